"""Noticing, as lazy data is enhanced, a specimen that the range's sample missed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._arrays.axes import LEADING
from ..._methods.curve import Array
from ..._tasks.blocks import Block
from ..correction import Correction
from ..measure.searching import lies_far_outside
from ..model.summary import describe_range


class RangeWatch:
    """Calls `tell` with a sentence, once, from whichever thread meets such a frame."""

    def __init__(self, limits: Array, tell: Callable[[str], None]) -> None:
        self._limits, self._tell, self._told = limits, tell, False

    def of(self, channels: Array) -> RangeWatch:
        return RangeWatch(self._limits[channels], self._tell)

    def check(self, block: Block, corrections: Sequence[Correction], channels: list[int]) -> Block:
        """Look at a block of these `channels`, and pass it on."""
        for pixels, correction, c in zip(block.pixels, corrections, channels, strict=True):
            low, high = self._limits[c].tolist()
            frames = (pixels[frame] for frame in np.ndindex(pixels.shape[LEADING]))
            if not self._told and any(
                lies_far_outside(frame, correction.range, (low, high), correction.nodata)
                for frame in frames
            ):
                self._told = True
                self._tell(
                    "Part of the image lies far outside the intensity range "
                    f"({describe_range(*correction.range)}), which came from a sample of it."
                )
        return block
