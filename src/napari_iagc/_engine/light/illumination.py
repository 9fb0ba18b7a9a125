"""What `correct_shading` finds for each channel, before any frame is corrected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays.grid import Index, spread
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..measure.intensity_range import find_ranges
from ..options import Options
from ..shading_option import FlatAndDark
from .fields import field_of
from .flat.flat_field import FLAT_FIELD_FRAMES, estimate_flat_field
from .frame.shading import estimate_shading, kind_of
from .lattices import Lattices
from .measured_flat import measured_field

_JUDGED_FRAMES = 5
_NOTABLE_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class Shading:
    """How one channel is evened out: by one field, or by one estimated from each frame."""

    field: Array | None
    limits: Range
    """Values beyond these are not light from the specimen, and stay as they are."""
    kind: str = ""
    """What the frames show. It is judged once, or a movie would flicker between kinds."""
    black: float = 0.0
    size: float | None = None
    """`shading_size`, in pixels of the finest resolution."""
    remark: str = ""
    doubt: str = ""

    @cached_property
    def is_idle(self) -> bool:
        """Whether it changes nothing, as when the frames did not tell light from specimen."""
        field = self.field
        return field is not None and bool((field[0] == 1).all() and not field[1].any())

    def estimate(self, sample: Array, pixels_apart: float) -> Array:
        size = self.size and self.size / pixels_apart
        return field_of(*estimate_shading(sample, size, self.black, self.kind))


def find_shading(images: Sequence[Blocks], options: Options, frame_shape: Index) -> list[Shading]:
    """Return each channel's shading, common to `images`, whose finest frames have this shape."""
    mode, first = options.correct_shading, images[0]
    if mode != "frame" and len(sizes := {(image.height, image.width) for image in images}) > 1:
        raise ValueError(f"One flat field cannot serve frames of different sizes: {sorted(sizes)}.")
    raw = find_ranges(images, replace(options, intensity_range="auto"), thorough=False)
    shadings, can_clip = [], first.dtype.kind != "f"
    for c, ((black, _), (low, high)) in enumerate(
        zip(raw.ranges.tolist(), raw.limits.tolist(), strict=True)
    ):
        lattices = [Lattices(image, c, options.nodata, (low, high)) for image in images]
        if mode == "frame":
            kind = kind_of(_samples(lattices, _JUDGED_FRAMES))
            shadings.append(Shading(None, (low, high), kind, black, options.shading_size))
            continue
        # These values may be measured, so the brightest are corrected too, unless they are fill.
        is_filled = np.isfinite(high) and can_clip
        limits = low, float(np.iinfo(first.dtype).max - 1) if is_filled else np.inf
        if isinstance(mode, FlatAndDark):
            field, remark = measured_field(mode, first, frame_shape, c)
            doubt = ""
            if can_clip:
                doubt = _clipping(field, _samples(lattices, _JUDGED_FRAMES), first.dtype)
            shadings.append(Shading(field, limits, remark=remark, doubt=doubt))
        else:
            pixels_apart = lattices[0].stride * first.place.scale
            size = options.shading_size and options.shading_size / pixels_apart
            samples = _samples(lattices, FLAT_FIELD_FRAMES)
            gain, offset, doubt = estimate_flat_field(samples, size, black)
            field = field_of(gain, offset)
            if can_clip and not doubt:
                doubt = _clipping(field, samples, first.dtype)
            shadings.append(Shading(field, limits, doubt=doubt))
    return shadings


def _clipping(field: Array, frames: Sequence[Array], dtype: np.dtype[Any]) -> str:
    """Say so if the correction takes a sample's pixels past the top of their integer type."""
    judged = spread(len(frames), _JUDGED_FRAMES)
    samples = np.stack([frames[i] for i in judged])  # (frames, y, x, samples)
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


def _samples(images: Sequence[Lattices], count: int) -> list[Array]:
    """Return about `count` frames, spread over all images."""
    chosen = [images[i] for i in spread(len(images), count)]
    each = count // len(chosen)
    return [sample for image in chosen for sample in image.of_frames(image.spread_frames(each))]
