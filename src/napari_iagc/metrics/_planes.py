"""From images of any type to the 0-255 planes that the metrics are defined on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.arrays import accept
from .._engine.blocks import Blocks
from .._engine.intensity import find_ranges
from .._engine.options import Options, Range
from .._methods.curve import WHITE, Array


def single_frame(image: Any, role: str = "image") -> Array:
    """Return one grey or colour frame, in memory."""
    array, layout = accept(image, None)
    if layout.axes not in ("YX", "YXS"):
        raise ValueError(
            f"The {role} must be one grey or RGB frame; got shape {tuple(array.shape)}. "
            f"Pick a frame, as in {role}[0]."
        )
    return np.asarray(array[...])


def range_of(frame: Array, options: Options) -> Range:
    """Return the intensity range that `options` give one frame."""
    low, high = find_ranges([Blocks(*accept(frame, None), options.mask)], options)[0]
    return float(low), float(high)


def check_alike(image: Array, reference: Array) -> None:
    if image.shape[:2] != reference.shape[:2]:
        raise ValueError(
            f"The image and the reference differ in shape: {image.shape} and {reference.shape}."
        )


def planes(metric: str, side: int, images: Sequence[Any], intensity_range: Any) -> list[Array]:
    """Return V of an image and perhaps its reference, both scaled by the last one's range."""
    frames = [single_frame(*pair) for pair in zip(images, ("image", "reference"), strict=False)]
    check_alike(frames[0], frames[-1])
    if min(frames[0].shape[:2]) < side:
        raise ValueError(
            f"The image is too small for {metric}, which needs at least {side} x {side} "
            f"pixels; got shape {frames[0].shape}."
        )
    low, high = shared_range(frames, Options.parse({"intensity_range": intensity_range}))
    return [_plane(frame, low, high) for frame in frames]


def shared_range(frames: Sequence[Array], options: Options) -> Range:
    """Return the range of the last frame, the reference, if it can serve them all."""
    if len(frames) > 1 and isinstance(options.intensity_range, str):
        check_same_units(*frames)
    return range_of(frames[-1], options)


def check_same_units(image: Array, reference: Array) -> None:
    """Types may differ, but one range cannot serve both 0-1 and 0-255."""
    if image.dtype.name == reference.dtype.name or image.dtype.kind == reference.dtype.kind == "f":
        return
    tops = sorted(np.max(a, initial=0, where=np.isfinite(a)) * 1.0 for a in (image, reference))
    if tops[1] > 16 * tops[0]:
        raise ValueError(
            f"The image is {image.dtype} and the reference is {reference.dtype}, evidently in "
            "other units. Convert one, or give the intensity_range that they share."
        )


def _plane(frame: Array, low: float, high: float) -> Array:
    if frame.ndim == 3:
        frame = np.maximum(np.maximum(frame[..., 0], frame[..., 1]), frame[..., 2])
    levels = (frame.astype(np.float64) - low) * WHITE / (high - low)
    return np.fmin(np.fmax(levels, 0, out=levels), WHITE, out=levels)  # NaN counts as black
