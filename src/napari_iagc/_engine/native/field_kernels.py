"""The compiled loop that evens out the light in a frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import Array
from .compiler import helper, kernel


@helper
def _widen(nodes: Array, left: Array, across: Array, row: Array) -> None:
    """Interpolate a row of (2, nodes, components) into (2, pixels * components of the image)."""
    step, last = row.shape[1] // left.size, np.uintp(nodes.shape[1] - 1)
    for part in range(2):
        for s in range(step):
            values, target = nodes[part, :, min(s, nodes.shape[2] - 1)], row[part, s::step]
            for x in range(left.size):
                node = np.uintp(left[x])
                start, end = values[node], values[min(node + np.uintp(1), last)]
                # Alpha, the fourth sample, keeps a gain of 1 and an offset of 0.
                target[x] = start + across[x] * (end - start) if s < 3 else 1 - part


@helper
def _evened(sample: Any, gain: Any, offset: Any, limits: Any, whole: Any) -> Any:
    low, high, saturated, ceiling = limits
    before = type(low)(sample)
    value = before * gain + offset if (before >= low) & (before <= high) else before
    value = ceiling if (before >= saturated) & (value < ceiling) else value
    if whole is not None:
        value = np.floor(value + np.float32(0.5))
        value = value if value > whole[0] else whole[0]
        value = value if value < whole[1] else whole[1]
    return value


@kernel
def even_out(
    frame: Array,
    field: Array,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    limits: tuple[Any, ...],
    whole: tuple[Any, Any] | None,
    scratch: Array,
    out: Array,
) -> None:
    """Write value * gain + offset for the values that `limits`, an `Exempt`, leave.

    `frame` and `out` are (Y, X * S), and `field` is (2, nodes, nodes, components). `rows` and
    `columns` hold the node before each pixel, and how far it is to the next. `whole` has the
    least and greatest value of an integer type. `scratch` is (2, 2, X * S).
    """
    upper, lower, widened = scratch[0], scratch[1], -2
    for y in range(len(frame)):
        node, down = rows[0][y], rows[1][y]
        if node != widened:
            upper, lower = lower, upper
            if node != widened + 1:
                _widen(field[:, node], columns[0], columns[1], upper)
            _widen(field[:, min(node + 1, field.shape[1] - 1)], columns[0], columns[1], lower)
            widened = node
        for i in range(frame.shape[1]):
            gain = upper[0, i] + down * (lower[0, i] - upper[0, i])
            offset = upper[1, i] + down * (lower[1, i] - upper[1, i])
            out[y, i] = _evened(frame[y, i], gain, offset, limits, whole)


@kernel
def even_out_by_pixel(
    frame: Array,
    field: Array,
    origin: tuple[int, int],
    limits: tuple[Any, ...],
    whole: tuple[Any, Any] | None,
    out: Array,
) -> None:
    """Like `even_out`, for a (2, Y, X * S) field with a node at every sample of the whole frame."""
    top, left = origin
    for y in range(len(frame)):
        gains, offsets = field[0, top + y, left:], field[1, top + y, left:]
        for i in range(frame.shape[1]):
            out[y, i] = _evened(frame[y, i], gains[i], offsets[i], limits, whole)
