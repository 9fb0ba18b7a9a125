"""Moving a (y, x) float32 array between scales, with the same arithmetic at every pixel."""

from __future__ import annotations

import numpy as np

from .._methods.curve import Array
from .statistics.patches import binned


def blurred(values: Array) -> Array:
    """Return the binomial mean of each value and its eight neighbours."""
    sums = np.pad(values / 16, 1, "edge")
    for _ in range(2):
        sums = sums[:-1] + sums[1:]
        sums = sums[:, :-1] + sums[:, 1:]
    return np.asarray(sums)


def halved(values: Array) -> Array:
    """Return an array of even sides, smoothed, at half its size."""
    return binned(blurred(values), 2)


def doubled(values: Array) -> Array:
    """Return an array at twice its size, interpolated linearly."""
    for axis in (1, 0):
        result = np.empty(np.multiply(values.shape, (2 - axis, 1 + axis)), values.dtype)
        source, target = (values.T, result.T) if axis else (values, result)
        steps = (source[1:] - source[:-1]) * np.float32(0.25)
        np.add(source[:-1], steps, out=target[1:-1:2])
        np.subtract(source[1:], steps, out=target[2::2])
        target[0], target[-1] = source[0], source[-1]
        values = result
    return values
