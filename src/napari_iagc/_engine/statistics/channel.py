"""`ChannelStatistics`: each estimate of one channel, made at most once and only if it is needed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..sample import Frame, Sample, counted, read
from .background import Background, background_of, is_telling
from .noise import TILE, NoiseModel, estimate_noise
from .range_estimate import RangeEstimate, estimate_range
from .search import estimate_ranges

_JUDGED_FRAMES = 3


class ChannelStatistics:
    """What the `sample` of a channel shows."""

    def __init__(
        self,
        sample: Sample,
        finest: Blocks | None = None,
        original: ChannelStatistics | None = None,
    ) -> None:
        """If the sample is of a coarse resolution, noise is measured in the `finest`."""
        self.sample, self._finest, self._original = sample, finest, original
        self.remembered: dict[Any, Any] = {}
        """For what later stages work out from these, and need twice."""

    def through(self, images: Sequence[Blocks]) -> ChannelStatistics:
        """Return the statistics of the same pixels in `images`, which are these corrected."""
        return ChannelStatistics(self.sample.through(images), original=self)

    @cached_property
    def range(self) -> RangeEstimate | None:
        """Black, white and what is not specimen. None if no pixel counts."""
        if self._original is None:
            return estimate_ranges([self.sample])[0]
        if not self.sample.images[0].is_corrected:
            return self._original.range
        return estimate_range(read([self.sample.windows], counted)[0])

    @property
    def valid_range(self) -> Range:
        return self.range.valid_range if self.range else (-np.inf, np.inf)

    @cached_property
    def noise(self) -> tuple[NoiseModel, ...]:
        """The noise of grey, or of each of red, green and blue."""
        if self._finest is not None:
            return ChannelStatistics(Sample([self._finest], full_scan=False)).noise
        tiles = self.sample.tiles(self.fullest, TILE, self.valid_range)
        return tuple(map(estimate_noise, np.moveaxis(tiles, -1, 0)))

    @cached_property
    def fullest(self) -> list[Frame]:
        """A few of the sampled frames that hold most, and so say most of the specimen."""
        valid_range = self.valid_range  # which reads the sample
        return self.sample.fullest(_JUDGED_FRAMES, valid_range)

    @cached_property
    def thumbnails(self) -> list[Array]:
        """Those of the `fullest` frames in which enough pixels count: (y, x, S), with NaN."""
        return list(filter(is_telling, self.sample.thumbnails(self.fullest, self.valid_range)))

    @cached_property
    def backgrounds(self) -> list[Background]:
        return list(map(background_of, self.thumbnails))

    @property
    def is_dark(self) -> bool:
        """Whether the frames show bright objects on a dark or hazy background."""
        return sum(each.darkness for each in self.backgrounds) >= 0


def read_together(channels: Sequence[ChannelStatistics]) -> None:
    """Estimate the ranges of an image's channels at once, so that no chunk is read twice."""
    estimates = estimate_ranges([channel.sample for channel in channels])
    for channel, estimate in zip(channels, estimates, strict=True):
        channel.range = estimate
