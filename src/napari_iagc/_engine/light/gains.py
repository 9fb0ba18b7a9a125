"""A frame's *gain*: the straight line that takes its background to a target, in levels."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._arrays.grid import Index
from ..._arrays.units import Range
from ..._methods.curve import WHITE, Array

GAIN = np.dtype([("background", float), ("target", float), ("gain", float)])
"""``target + gain * (level - background)``, so that a camera's offset is not amplified."""
_KNEE = 0.9 * WHITE  # above it a gain eases off, so that nothing clips


def changes(gains: Any) -> Array:
    """Tell for each gain whether it changes anything."""
    return np.asarray((gains["gain"] != 1) | (gains["target"] != gains["background"]))


def ranges_before(gains: Array, black_and_white: Range) -> Array:
    """Return, for each frame, the (low, high) that its gain takes to black and white."""
    low, step = black_and_white[0], (black_and_white[1] - black_and_white[0]) / WHITE
    black = gains["background"] - gains["target"] / gains["gain"]
    ends = np.stack([low + step * black, low + step * (black + WHITE / gains["gain"])], axis=-1)
    return np.where(changes(gains)[..., None], ends, black_and_white)


def line(gain: Any, levels: Any) -> Array:
    """Return `levels` after a gain, in proportion and unbounded."""
    return np.asarray(gain["target"] + gain["gain"] * (levels - gain["background"]))


def combined(first: Array | None, then: Array, shape: Index) -> Array:
    """Return, in this `shape`, the gains that do what `first` and `then` do in turn."""
    result = np.array(np.broadcast_to(then, shape))
    if first is not None:
        result["background"] = (
            first["background"] + (then["background"] - first["target"]) / first["gain"]
        )
        result["gain"] *= first["gain"]
    return result


def straight(factors: Array, blacks: Array, backgrounds: Array) -> Array:
    """Return gains for ``black + factor * level`` that `with_gain` does not bend at `backgrounds`.

    It eases off below the target, and above the knee unless the target is higher.
    """
    overshoots = blacks + factors * WHITE > WHITE
    is_bright = blacks + factors * backgrounds > _KNEE
    result = np.empty(factors.shape, GAIN)
    result["gain"] = factors
    result["target"] = np.where((blacks >= 0) | (overshoots & is_bright), WHITE, 0)
    result["background"] = (result["target"] - blacks) / factors
    return result


def _ease(excess: Array, reach: Any, room: float) -> Array:
    """Squeeze 0..`reach` into 0..`room`, with slope 1 at 0."""
    if reach <= room:
        return excess
    return np.asarray(room * excess / (excess + room * (1 - excess / reach)))


def with_gain(gain: Any, levels: Array) -> Array:
    """Return `levels` after one frame's gain, monotone and still within 0 to 255."""
    if not changes(gain):
        return levels

    toe = np.clip(gain["target"], 0, WHITE)
    knee = max(_KNEE, toe)
    result = line(gain, levels)
    above, below = result > knee, result < toe
    result[above] = knee + _ease(result[above] - knee, line(gain, WHITE) - knee, WHITE - knee)
    result[below] = toe - _ease(toe - result[below], toe - line(gain, 0), toe)
    return result.clip(0, WHITE)
