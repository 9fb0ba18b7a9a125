"""The compiled loops that even out the light in a frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import Array
from .compiler import kernel


@kernel
def widen(nodes: Array, left: Array, right: Array, across: Array, out: Array) -> None:
    """Interpolate each row of `nodes`: an item of `out` lies `across` from `left` to `right`."""
    for y in range(len(nodes)):
        for i in range(across.size):
            start = nodes[y, left[i]]
            out[y, i] = start + across[i] * (nodes[y, right[i]] - start)


@kernel
def even_out(
    frame: Array,
    field: Array,
    rows: Array,
    downs: Array,
    left: int,
    limits: tuple[Any, ...],
    whole: tuple[Any, Any] | None,
    out: Array,
) -> None:
    """Write value * gain + offset for the values that `limits`, an `Exempt`, leave.

    `frame` and `out` are (Y, X * S). `field` is (2, rows, samples), and the frame begins at its
    sample `left`. `rows` has the field's row above each of the frame's, and `downs` the share of
    the way to the next. `whole` has the least and greatest value of an integer type.
    """
    low, high, saturated, ceiling = limits
    for y in range(len(frame)):
        upper, down = np.uintp(rows[y]), downs[y]
        lower = upper + np.uintp(down > 0)
        for i in range(frame.shape[1]):
            at, before = np.uintp(left + i), type(low)(frame[y, i])
            gain, offset = field[0, upper, at], field[1, upper, at]
            gain += down * (field[0, lower, at] - gain)
            offset += down * (field[1, lower, at] - offset)
            value = before * gain + offset if (before >= low) & (before <= high) else before
            value = ceiling if (before >= saturated) & (value < ceiling) else value
            if whole is not None:
                value = np.floor(value + np.float32(0.5))
                value = value if value > whole[0] else whole[0]
                value = value if value < whole[1] else whole[1]
            out[y, i] = value
