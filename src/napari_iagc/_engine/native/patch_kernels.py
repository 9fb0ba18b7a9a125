"""Compiled loops for estimating shading from a frame's patches."""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array
from .compiler import kernel


@kernel
def add_up(sample: Array, colour: Array, sums: Array) -> None:
    """Sum a sample of (y, x, samples) into patches, leaving out pixels that are not finite.

    `colour` is (y, x, samples). `sums` is (5, y, x): all pixels, those that count, the brightest,
    the twists of squares of four pixels, and how many such squares there are.
    """
    height, width, samples = sample.shape
    rows, columns = colour.shape[:2]
    column_of = np.arange(width) * columns // width
    above = np.full(width, np.nan)
    for y in range(height):
        row, rise_before = y * rows // height, np.nan
        for x in range(width):
            column, grey = column_of[x], 0.0
            for s in range(samples):
                grey += sample[y, x, s]
            grey /= samples
            rise = grey - above[x]
            twist, rise_before, above[x] = abs(rise - rise_before), rise, grey
            sums[0, row, column] += 1
            if not np.isfinite(grey):
                continue
            for s in range(samples):
                colour[row, column, s] += sample[y, x, s]
            if sums[1, row, column] == 0 or grey > sums[2, row, column]:
                sums[2, row, column] = grey
            sums[1, row, column] += 1
            if np.isfinite(twist):
                sums[3, row, column] += twist
                sums[4, row, column] += 1


@kernel
def flood(reached: Array, passable: Array) -> None:
    """Raise `reached` to that of its neighbours, as far as `passable` lets, until it settles."""
    rows, columns = reached.shape
    changed = True
    while changed:
        changed = False
        for backwards in range(2):
            for i in range(rows):
                y = rows - 1 - i if backwards else i
                for j in range(columns):
                    x = columns - 1 - j if backwards else j
                    along = max(reached[y, max(x - 1, 0)], reached[y, min(x + 1, columns - 1)])
                    across = max(reached[max(y - 1, 0), x], reached[min(y + 1, rows - 1), x])
                    best = min(max(along, across), passable[y, x])
                    if best > reached[y, x]:
                        reached[y, x], changed = best, True
