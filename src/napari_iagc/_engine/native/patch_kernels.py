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
    grey, above = np.empty(width), np.full(width, np.nan)
    edges = np.empty(columns + 1, np.uintp)
    for column in range(columns + 1):
        edges[column] = -(-column * width // columns)
    for y in range(height):
        row = y * rows // height
        for x in range(width):
            grey[x] = sample[y, x, 0]
        for s in range(1, samples):
            for x in range(width):
                grey[x] += sample[y, x, s]
        rise_before = np.nan
        for column in range(columns):
            start, stop = edges[column], edges[column + 1]
            count, total, brightest, twists, squares = 0, 0.0, -np.inf, 0.0, 0
            for x in range(start, stop):
                rise = grey[x] - above[x]
                twist, rise_before = abs(rise - rise_before), rise
                if twist < np.inf:
                    twists, squares = twists + twist, squares + 1
                if abs(grey[x]) < np.inf:
                    count, total, brightest = count + 1, total + grey[x], max(brightest, grey[x])
                    for s in range(1, samples):
                        colour[row, column, s] += sample[y, x, s]
                        total -= sample[y, x, s]
            colour[row, column, 0] += total
            if count and (sums[1, row, column] == 0 or brightest > sums[2, row, column] * samples):
                sums[2, row, column] = brightest / samples
            sums[0, row, column] += stop - start
            sums[1, row, column] += count
            sums[3, row, column] += twists / samples
            sums[4, row, column] += squares
        grey, above = above, grey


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
