"""napari's colouring and blending, done in NumPy: at any size, and in any thread."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import WHITE, Array

_STEPS = 4096  # of a colormap; far finer than the 256 levels that come out
LEVELS_OF_TABLE = np.array([0, *(np.arange(_STEPS) + 0.5) / _STEPS, 1, np.nan])
"""What the rows of a colour table are for: black and below, each step, white and above, NaN."""
_BURNT = 240 / WHITE  # looks white
_MOST_BURNT = 0.004  # of the frames sampled, so that the others stay under 1%
_HEADROOM_STEP = 1.04  # a change of brightness that is hard to see
_TOO_DARK, _TOO_BRIGHT = (0, 0, 1), (1, 0, 0)  # as in Fiji's HiLo
_ROUNDING = 1e-6  # of float32, on a scale of 0 to 1


def colour_table(colour: Sequence[float] | Array) -> Array:
    """Return the table that runs from black to this red, green and blue, each from 0 to 1."""
    table = np.ones((len(LEVELS_OF_TABLE), 4), np.float32)
    table[:, :3] = np.outer(np.nan_to_num(LEVELS_OF_TABLE), colour)
    return table


@dataclass(frozen=True)
class Appearance:
    """A layer's display settings."""

    limits: Range
    colours: Array | None
    """RGBA for each of `LEVELS_OF_TABLE`. None for an RGB layer."""
    gamma: float = 1
    opacity: float = 1
    blending: str = "additive"
    ceiling: float = np.inf
    """The greatest value that the data can hold, at which it is clipped even if that looks grey."""

    @property
    def hue(self) -> tuple[bool, ...]:
        """Whether its white is mostly red, green and blue. Empty for an RGB layer."""
        return () if self.colours is None else tuple((self.colours[-2, :3] > 0.5).tolist())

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
    shape: tuple[int, int],
    layers: Iterable[tuple[Appearance, Array, Array | None]],
    *,
    mark_clipped: bool = False,
) -> Array:
    """Return (Y, X, 3) uint8 of layers on black, from the bottom up.

    Each comes with its scaled pixels, and with where it lies unless that is everywhere.
    `mark_clipped` shows where any layer is at its white in red, and all at their black in blue.
    """
    canvas = np.zeros((*shape, 3), np.float32)
    covered, lit, saturated = np.zeros((3, *shape), bool)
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
        if mark_clipped:
            (low, high), where = look.limits, True if inside is None else inside
            values = np.atleast_3d(scaled)[..., :3].max(-1)
            white = min((look.ceiling - low) / ((high - low) or 1), 1)
            covered |= where
            lit |= where & ~(values <= 0)
            saturated |= where & (values >= white - _ROUNDING)
    if mark_clipped:
        canvas[covered & ~lit], canvas[saturated] = _TOO_DARK, _TOO_BRIGHT
    return np.asarray(canvas * 255 + 0.5).astype(np.uint8)


def headroom(tables: Sequence[Array], channels: Sequence[Array]) -> float:
    """Return the least factor on white at which few pixels of a sum are burnt in every colour.

    Each channel is (frames, pixels), scaled from 0 to 1. Its table, (256, 3), is the light it adds.
    """
    lit = np.max(tables, axis=1).sum(axis=0) > 0.5

    def burnt(factor: float) -> float:
        light: Array = np.zeros(())  # (frames, pixels, 3)
        for channel, table in zip(channels, tables, strict=True):
            shares = np.nan_to_num(channel / factor).clip(0, 1)
            light = light + table.astype(np.float32)[(shares * WHITE + 0.5).astype(np.uint8)]
        return float((light[..., lit] >= _BURNT).all(axis=-1).mean(axis=-1).max())

    if not lit.any() or burnt(1) <= _MOST_BURNT:
        return 1.0
    enough, too_little = float(len(channels)), 1.0
    allowed = _MOST_BURNT + burnt(enough)  # what dimming cannot cure
    while enough / too_little > _HEADROOM_STEP:
        middle = (enough * too_little) ** 0.5
        enough, too_little = (middle, too_little) if burnt(middle) <= allowed else (enough, middle)
    return enough
