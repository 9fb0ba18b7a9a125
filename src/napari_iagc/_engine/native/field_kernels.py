"""The compiled loop that evens out the light in a frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import Array
from .compiler import helper, kernel


@helper
def _widen(nodes: Array, left: Array, across: Array, row: Array) -> None:
    """Interpolate a row of (2, nodes, samples) into (2, pixels * samples of the image)."""
    step = row.shape[1] // left.size
    for part in range(2):
        for x in range(left.size):
            right = min(left[x] + 1, nodes.shape[1] - 1)
            for s in range(step):
                sample = min(s, nodes.shape[2] - 1)
                start, end = nodes[part, left[x], sample], nodes[part, right, sample]
                # Alpha, the fourth sample, keeps a gain of 1 and an offset of 0.
                row[part, x * step + s] = start + across[x] * (end - start) if s < 3 else 1 - part


@helper
def blend_rows(upper: Array, lower: Array, down: Any, blended: Array) -> None:
    for i in range(blended.size):
        blended[i] = upper[i] + down * (lower[i] - upper[i])


@helper
def _even_row(
    source: Array, gains: Array, offsets: Array, limits: Any, whole: Any, out: Array
) -> None:
    low, high = limits
    for i in range(source.size):
        before = type(low)(source[i])
        is_light = (before >= low) & (before <= high)
        value = before * gains[i] + offsets[i] if is_light else before
        if whole is not None:
            value = np.floor(value + np.float32(0.5))
            value = value if value > whole[0] else whole[0]
            value = value if value < whole[1] else whole[1]
        out[i] = value


@kernel
def even_out(
    frame: Array,
    field: Array,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    limits: tuple[Any, Any],
    whole: tuple[Any, Any] | None,
    scratch: Array,
    out: Array,
) -> None:
    """Write value * gain + offset for the values within `limits`; copy the others.

    `frame` and `out` are (Y, X * S), and `field` is (2, nodes, nodes, samples). `rows` and
    `columns` hold the node before each pixel, and how far it is to the next. `whole` has the
    least and greatest value of an integer type. `scratch` is (3, 2, X * S).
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
        for part in range(2):
            blend_rows(upper[part], lower[part], down, scratch[2, part])
        _even_row(frame[y], scratch[2, 0], scratch[2, 1], limits, whole, out[y])


@kernel
def even_out_by_pixel(
    frame: Array,
    field: Array,
    origin: tuple[int, int],
    limits: tuple[Any, Any],
    whole: tuple[Any, Any] | None,
    out: Array,
) -> None:
    """Like `even_out`, for a (2, Y, X * S) field with a node at every sample of the whole frame."""
    top, left = origin
    for y in range(len(frame)):
        gains, offsets = field[0, top + y, left:], field[1, top + y, left:]
        _even_row(frame[y], gains, offsets, limits, whole, out[y])
