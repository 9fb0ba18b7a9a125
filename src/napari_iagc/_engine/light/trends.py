"""Running figures along a sequence, from (frames, neighbours) tables with a row for each frame.

A row is the same whichever block its frame is in, and so is whatever is worked out from it.
"""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array


def neighbours(own: slice, radius: int, length: int) -> tuple[Array, Array]:
    """Return the positions within `radius` of each at `own`, and which of them exist."""
    near = np.arange(own.start, own.stop)[:, None] + np.arange(-radius, radius + 1)
    return near.clip(0, length - 1), (near >= 0) & (near < length)


def mean(values: Array, weights: Array) -> Array:
    """Return each row's weighted mean, as a column; 0 where nothing has weight."""
    total = weights.sum(axis=1, keepdims=True)
    return np.asarray((values * weights).sum(axis=1, keepdims=True) / np.where(total, total, 1))


def line_through(values: Array, weights: Array, sigma: float) -> Array:
    """Return the straight line through each row that fits best around its middle.

    Unlike a running mean, its middle follows a steady trend right to the ends of a sequence.
    """
    times = np.arange(values.shape[1]) - values.shape[1] // 2
    weights = weights * np.exp(-0.5 * (times / sigma) ** 2)
    times = times - mean(times, weights)
    slope = mean(times * values, weights) / mean(times**2, weights).clip(1e-9)
    return np.asarray(mean(values, weights) + slope * times)
