"""The tone curve that every method returns.

A curve maps a level l (0 to 255, and anything between) through three stages, each
given at the 256 whole levels and interpolated linearly between them:

``table``  the output level itself, as in histogram equalisation
``lift``   a gamma applied to the image, which brightens: Eq. (1) of the paper
``lower``  a gamma applied to the negative, which darkens: Algorithm 1

A method fills in one stage and leaves the others at the identity. Because all curves
have this one form, any of them can be averaged, which is how flicker is smoothed.
Curves are NumPy records, so a method handles many frames in one call.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

WHITE = 255
LEVELS = np.arange(WHITE + 1, dtype=np.float64)
IDENTITY = {"table": LEVELS, "lift": np.ones_like(LEVELS), "lower": np.ones_like(LEVELS)}

# Only IAGC's gate tells "dimmed", "bright" and "normal" apart. "blank" frames are
# constant or have no valid pixel, and never reach a method.
CLASSES = ("dimmed", "bright", "normal", "enhanced", "blank")

CURVE = np.dtype(
    [
        *((stage, np.float64, LEVELS.shape) for stage in IDENTITY),
        ("class", "U8"),
        ("mean", np.float64),  # mean level of the pixels it was fitted to
        ("span", np.float64),  # from their lowest level to their highest
    ]
)

VERDICT = np.dtype([(name, CURVE[name]) for name in ("class", "mean")])
"""What a summary needs of a curve."""


def unchanged(count: int, frame_class: str = "enhanced") -> Array:
    """Return `count` identity curves."""
    curves = np.zeros(count, CURVE)
    for stage, knots in IDENTITY.items():
        curves[stage] = knots
    curves["class"] = frame_class
    return curves


def from_tables(tables: Array) -> Array:
    """Return a curve for each row of 256 output levels."""
    curves = unchanged(len(tables))
    curves["table"] = tables
    return curves


def equalize(weights: Array) -> Array:
    """Return the table that equalises each row of weights: T(l) = 255 c(l)."""
    cumulative = np.cumsum(weights, axis=-1, dtype=np.float64)
    # Rounding can carry 255 c / c a hair above 255.
    return np.minimum(WHITE * cumulative / cumulative[..., -1:], WHITE)


def ramp(value: Any, zero: float, one: float) -> Any:
    """Return a weight that goes from 0 at `zero` to 1 at `one`: a threshold with no jump."""
    return np.clip((value - zero) / (one - zero), 0, 1)


def uses(curves: Array, stage: str) -> Array:
    """Tell for each curve whether `stage` does anything."""
    return np.asarray((curves[stage] != IDENTITY[stage]).any(axis=-1))


def is_identity(curves: Array) -> Array:
    """Tell for each curve whether it leaves every level alone."""
    return np.asarray(~np.any([uses(curves, stage) for stage in IDENTITY], axis=0))


def evaluate(curves: Array, levels: Array) -> Array:
    """Return each curve's unrounded output at `levels`, one row per curve."""
    below = levels.astype(np.intp)
    fraction = levels - below

    def interpolate(knots: Array) -> Array:
        slopes = np.zeros_like(knots)
        slopes[:, :-1] = knots[:, 1:] - knots[:, :-1]
        between = slopes.take(below, axis=1)
        between *= fraction
        between += knots.take(below, axis=1)
        return between

    output = np.broadcast_to(levels, (len(curves), len(levels)))
    for stage, apply in _STAGES.items():
        rows = uses(curves, stage)
        if rows.all():
            output = apply(output, interpolate(curves[stage]))
        elif rows.any():
            output = output.copy()
            output[rows] = apply(output[rows], interpolate(curves[stage][rows]))
    return output


def weakened(curves: Array, strength: float) -> Array:
    """Return curves that go only this share of the way from the identity."""
    if strength == 1:
        return curves
    weaker = curves.ravel().copy()
    tables = LEVELS + strength * (evaluate(weaker, LEVELS) - LEVELS)
    for stage, knots in (IDENTITY | {"table": tables}).items():
        weaker[stage] = knots
    return weaker.reshape(curves.shape)


def _gamma(levels: Array, gamma: Array) -> Array:
    """Eq. (1) without its rounding. Black stays black even where gamma is 0."""
    output: Array = np.power(levels / WHITE, gamma)
    output *= WHITE
    output[levels == 0] = 0
    return output


def _table(levels: Array, table: Array) -> Array:
    return table


def _gamma_of_negative(levels: Array, gamma: Array) -> Array:
    return WHITE - _gamma(WHITE - levels, gamma)


_STAGES = {"table": _table, "lift": _gamma, "lower": _gamma_of_negative}
