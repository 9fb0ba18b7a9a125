"""From images of any type to the 0-255 planes that the metrics are defined on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.accepting import accept
from .._arrays.axes import Layout
from .._arrays.units import Range
from .._engine import Enhancement, Options
from .._methods.curve import WHITE, Array


def single_frame(image: Any, role: str = "image") -> Array:
    """Return one grey or colour frame, in memory."""
    array, layout = accept(image, None)
    if layout.axes == "YXC" and array.shape[-1] in (3, 4):  # xarray's usual name for RGB
        layout = Layout("YXS")
    if not set(layout.axes) <= set("YXS"):
        raise ValueError(
            f"The {role} must be one grey or RGB frame; got shape {tuple(array.shape)}. "
            f"Pick a frame, as in {role}[0]."
        )
    frame: Array = layout.canonical(np.asarray(array[...]))[0]
    return frame if "S" in layout.axes else frame[..., 0]


def range_of(frame: Array, options: Options) -> Range:
    """Return the intensity range that `options` give one frame."""
    low, high = Enhancement([frame], replace(options, axes=None)).ranges[0]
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
    low, high = range_of(frames[-1], options)
    if len(frames) > 1 and isinstance(options.intensity_range, str):
        check_same_units(*frames)
        least, most = _ends(frames[0])
        if least < most and (most <= low or least >= high):
            raise ValueError(
                f"The image ({least:g} to {most:g}) lies wholly outside the reference's range "
                f"({low:g} to {high:g}), so it would count as flat. Convert it to the same "
                "units, or give the intensity_range that they share."
            )
    return low, high


def _ends(frame: Array) -> Range:
    values = frame[..., :3] if frame.ndim == 3 else frame
    values = values[np.isfinite(values)] if frame.dtype.kind == "f" else values
    return (float(values.min()), float(values.max())) if values.size else (0, 0)


def check_same_units(image: Array, reference: Array) -> None:
    """Types may differ, but one range cannot serve both 0-1 and 0-255."""
    floats = image.dtype.kind == reference.dtype.kind == "f"
    if image.dtype.name == reference.dtype.name and not floats:
        return
    lower, higher = sorted(max(_ends(frame)[1], 0) for frame in (image, reference))
    if (0 < lower <= 1 and higher > 16) if floats else higher > 16 * lower:
        raise ValueError(
            f"The image is {image.dtype} and the reference is {reference.dtype}, evidently in "
            "other units. Convert one, or give the intensity_range that they share."
        )


def _plane(frame: Array, low: float, high: float) -> Array:
    if frame.ndim == 3:
        frame = np.maximum(np.maximum(frame[..., 0], frame[..., 1]), frame[..., 2])
    levels = (frame.astype(np.float64) - low) * WHITE / (high - low)
    return np.fmin(np.fmax(levels, 0, out=levels), WHITE, out=levels)  # NaN counts as black
