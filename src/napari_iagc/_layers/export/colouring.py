"""napari's colouring and blending, done in NumPy: at any size, and in any thread."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from napari.layers import Image

from ..._arrays.units import Range
from ..._methods.curve import Array

_STEPS = 4096  # of a colormap; far finer than the 256 levels that come out


@dataclass(frozen=True)
class Appearance:
    """A layer's display settings."""

    limits: Range
    gamma: float
    opacity: float
    blending: str
    colours: Array | None
    """RGBA for: black and below, each step, white and above, NaN. None for an RGB layer."""

    @classmethod
    def of(cls, layer: Image) -> Appearance:
        values = np.array([0, *(np.arange(_STEPS) + 0.5) / _STEPS, 1, np.nan])
        colours = None if layer.rgb else layer.colormap.map(values).astype(np.float32)
        low, high = map(float, layer.contrast_limits)
        return cls((low, high), layer.gamma, layer.opacity, str(layer.blending), colours)

    def between(self, limits: Range) -> Appearance:
        return replace(self, limits=limits)

    @property
    def covers(self) -> bool:
        """Whether nothing shows through it."""
        if self.blending in ("additive", "minimum", "multiplicative"):
            return False
        solid = self.colours is None or bool(self.colours[:-1, 3].min() == 1)
        return self.blending == "opaque" or (self.opacity == 1 and solid)

    def scaled(self, pixels: Array) -> Array:
        """Return (Y, X) or (Y, X, S) pixels as float32 in which the limits are 0 and 1."""
        low, high = self.limits
        exact = np.result_type(pixels.dtype, np.float32)  # wide types keep their digits
        with np.errstate(over="ignore"):
            values = np.subtract(pixels, low, dtype=exact)
            values /= (high - low) or 1
            scaled: Array = values.astype(np.float32, copy=False)
        if self.colours is None and pixels.shape[-1] == 4:
            opaque = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
            scaled[..., 3] = pixels[..., 3] / opaque
        return scaled

    def coloured(self, scaled: Array) -> Array:
        """Return (Y, X, 4) RGBA from 0 to 1."""
        values = scaled.clip(0, 1)
        if self.colours is None:
            rgba = np.ones((*values.shape[:2], 4), np.float32)
            rgba[..., : values.shape[-1]] = np.nan_to_num(values, copy=False)
            rgba[..., :3] **= self.gamma
            return rgba
        if self.gamma != 1:
            values **= self.gamma
        steps = np.ceil(values * _STEPS) + (values == 1)
        steps[np.isnan(steps)] = _STEPS + 2
        return np.asarray(self.colours.take(steps.astype(np.intp), axis=0))


def blended(
    shape: tuple[int, int], layers: Iterable[tuple[Appearance, Array, Array | None]]
) -> Array:
    """Return (Y, X, 3) uint8 of layers on black, from the bottom up.

    Each comes with its scaled pixels, and with where it lies unless that is everywhere.
    """
    canvas = np.zeros((*shape, 3), np.float32)
    for index, (look, scaled, inside) in enumerate(layers):
        rgba = look.coloured(scaled)
        colour, alpha = rgba[..., :3], rgba[..., 3:] * np.float32(look.opacity)
        blending = look.blending
        if index == 0:  # napari keeps the canvas's own colour from showing in the blend
            blending = "opaque" if blending == "minimum" else "additive"
        match blending:
            case "opaque":
                drawn = colour
            case "additive":
                drawn = np.minimum(canvas + colour * alpha, 1)
            case "minimum":
                drawn = np.minimum(canvas, colour)
            case "multiplicative":
                drawn = canvas * colour
            case _:
                drawn = canvas + (colour - canvas) * alpha
        canvas = drawn if inside is None else np.where(inside[..., None], drawn, canvas)
    return np.asarray(canvas * 255 + 0.5).astype(np.uint8)
