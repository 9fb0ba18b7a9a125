"""What `correct_shading` finds for each channel, before any frame is corrected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays.grid import Index
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..option_checks import FlatAndDark
from ..options import Options
from ..sample import thumbnail_stride
from ..statistics.background import background_of, is_telling
from ..statistics.channel import ChannelStatistics
from ..statistics.intensity_range import find_ranges
from .emitted import emitted_light
from .fields import field_of
from .flat_field import FLAT_FIELD_FRAMES, estimate_flat_field
from .measured_flat import measured_field
from .transmitted import transmitted_light

DARK, FILLED = "dark", "filled"
"""What lights a frame: its own bright objects, on a dark or hazy background; or a lamp."""
_NODES = 49
_JUDGED_FRAMES = 5
_NOTABLE_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class Shading:
    """How one channel is evened out: by one field, or by one estimated from each frame."""

    field: Array | None
    valid_range: Range
    """Values beyond these are not light from the specimen, and stay as they are."""
    kind: str = ""
    """What the frames show. It is judged once, or a movie would flicker between kinds."""
    black: float = 0.0
    size: float | None = None
    """`shading_size`, in pixels of the finest resolution."""
    note: str = ""
    warning: str = ""

    @cached_property
    def is_idle(self) -> bool:
        """Whether it changes nothing, as when the frames did not tell light from specimen."""
        field = self.field
        return field is not None and bool((field[0] == 1).all() and not field[1].any())

    def estimate(self, thumbnail: Array, pixels_apart: float) -> Array:
        """Return the field of one frame, whose thumbnail's pixels lie so far apart."""
        size = self.size and self.size / pixels_apart
        nodes = tuple(np.clip(thumbnail.shape[:2], 2, _NODES).tolist())
        if not is_telling(thumbnail):
            gain, offset = np.ones(nodes), np.zeros((*nodes, 1))
        elif self.kind == DARK:
            gain, offset = emitted_light(thumbnail, size, nodes)
        else:
            gain, offset = transmitted_light(thumbnail, size, self.black, nodes)
        return field_of(gain[..., None], offset)


def kind_of(thumbnails: Sequence[Array]) -> str:
    """Tell from some of its frames whether a channel is `DARK` or `FILLED`."""
    votes = [background_of(each).darkness for each in thumbnails if is_telling(each)]
    return DARK if sum(votes) >= 0 else FILLED


def find_shading(
    channel: ChannelStatistics,
    options: Options,
    frame_shape: Index,
    which: tuple[int, int],
) -> Shading | None:
    """Return a channel's shading, if `options` ask for one. It is common to the sample's images.

    `frame_shape` is that of the finest resolution, and `which` the channel and how many there are.
    """
    mode, sample, first = options.correct_shading, channel.sample, channel.sample.images[0]
    if not mode:
        return None
    if mode != "frame" and len(sizes := {(i.height, i.width) for i in sample.images}) > 1:
        raise ValueError(f"One flat field cannot serve frames of different sizes: {sorted(sizes)}.")
    (raw,) = find_ranges([channel], ["auto"])
    (black, _), (low, high) = raw.range, raw.valid_range
    judged = sample.thumbnails(sample.spread(_JUDGED_FRAMES), raw.valid_range)
    if mode == "frame":
        return Shading(None, (low, high), kind_of(judged), black, options.shading_size)
    note = warning = ""
    if isinstance(mode, FlatAndDark):
        field, note = measured_field(mode, first, frame_shape, which)
    else:
        pixels_apart = thumbnail_stride(first) * first.place.scale
        size = options.shading_size and options.shading_size / pixels_apart
        frames = sample.thumbnails(sample.spread(FLAT_FIELD_FRAMES), raw.valid_range)
        gain, offset, warning = estimate_flat_field(frames, size, black)
        field = field_of(gain, offset)
    # These values may be measured, so the brightest are corrected too, unless they are fill.
    if first.dtype.kind == "f":
        return Shading(field, (low, np.inf), note=note, warning=warning)
    high = float(np.iinfo(first.dtype).max - 1) if np.isfinite(high) else high
    warning = warning or _clipping(field, judged, first.dtype)
    return Shading(field, (low, high), note=note, warning=warning)


def _clipping(field: Array, frames: Sequence[Array], dtype: np.dtype[Any]) -> str:
    """Say so if the correction takes a sample's pixels past the top of their integer type."""
    samples = np.stack(frames)  # (frames, y, x, samples)
    rows, columns = (
        np.linspace(0, n - 1, m).round().astype(int)
        for n, m in zip(field.shape[1:3], samples.shape[1:3], strict=True)
    )
    gain, offset = field.take(rows, axis=1).take(columns, axis=2)
    top = np.iinfo(dtype).max
    share = np.mean((samples < top) & (samples * gain + offset > top + 0.5))
    if share < _NOTABLE_SHARE:
        return ""
    return (
        f"Evening out the light takes {share:.1%} of the pixels past {top}, where they clip. "
        "To keep them, convert the image to floats first."
    )
