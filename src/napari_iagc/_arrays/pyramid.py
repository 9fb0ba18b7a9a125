"""Multiscale images: which resolution is measured, and how the others relate to it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._methods.curve import Array
from .axes import LEADING, Layout
from .grid import Index
from .masks import align_mask, resample

_MOST_FRAME_PIXELS = 2048 * 2048
_MOST_SHARED_PIXELS = 1 << 28


def measured_resolution(shapes: Sequence[Index], layout: Layout, scope: str) -> int:
    """Return the finest resolution of bounded size, among those with the fewest frames.

    Where a pyramid shrinks Z, only so do all the slices behind a coarse one share its curve.
    """
    canonical = [layout.arrange(shape, 1) for shape in shapes]
    for resolution, (*leading, height, width, _) in enumerate(canonical):
        sharing = math.prod(leading[axis] for axis in layout.shared(scope))
        small = height * width <= min(_MOST_FRAME_PIXELS, _MOST_SHARED_PIXELS // sharing)
        if small and tuple(leading) == canonical[-1][LEADING]:
            return resolution
    return len(shapes) - 1


def frames_between(
    shapes: Sequence[Index], layout: Layout, resolution: int, measured: int
) -> list[Array]:
    """Return, along each leading axis of `resolution`, the frames of `measured` there."""
    way = 1 if measured >= resolution else -1
    leading = [
        layout.arrange(shapes[i], 1)[LEADING] for i in range(resolution, measured + way, way)
    ]
    frames = [np.arange(length) for length in leading[0]]
    for here, there in itertools.pairwise(leading):
        frames = [_carried(*axis) for axis in zip(frames, here, there, strict=True)]
    return frames


def _carried(positions: Array, here: int, there: int) -> Array:
    factor = max(round(here / there), 1)
    if there in (here // factor, -(-here // factor)):  # whole factors may leave a remainder
        return np.asarray(np.minimum(positions // factor, there - 1))
    return np.asarray(positions * there // here)


def mask_at(mask: Any, axes: str, finest: Index, shape: Index) -> Any:
    """Return a mask for the resolution of this `shape`. It may be given at that or the finest."""
    if mask is None or shape == finest:
        return mask
    try:
        return align_mask(mask, axes, shape)
    except ValueError:
        mask = align_mask(mask, axes, finest)
    pairs = zip(mask.shape, shape, strict=True)
    return resample(mask, [np.arange(new if old > 1 else 1) * old // new for old, new in pairs])
