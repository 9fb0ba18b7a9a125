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
        source, target = frame[y], out[y]
        gains, offsets, next_gains, next_offsets = upper[0], upper[1], lower[0], lower[1]
        for i in range(source.size):
            gain = gains[i] + down * (next_gains[i] - gains[i])
            value = source[i] * gain + (offsets[i] + down * (next_offsets[i] - offsets[i]))
            if whole is not None:
                value = min(max(np.floor(value + np.float32(0.5)), whole[0]), whole[1])
            target[i] = value
        for i in range(source.size):
            if not ((source[i] >= limits[0]) & (source[i] <= limits[1])):
                target[i] = source[i]
