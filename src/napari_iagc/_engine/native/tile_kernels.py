"""The compiled loops of local methods: counting in tiles, and blending their tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import WHITE, Array
from .compiler import kernel
from .intrinsics import OCTET, gather_planes
from .kernels import STRIP

CELLS = WHITE + 2
"""For each tile: a cell for each level, and one more so that white has a next."""
GAIN_KNOTS = 16
"""For each level, in the table that applies a frame's gain."""


@kernel
def count_tiles(codes: Array, level_of: Array, rows: Array, edges: Array, counts: Array) -> None:
    """Count (Y, X) `codes` into (rows, columns, 4, levels): four tallies, taken in turn.

    `rows` has the tile of each row, and `edges` the columns at which tiles start and end.
    """
    for y in range(len(codes)):
        for tile in range(edges.size - 1):
            run, tallies = codes[y, edges[tile] : edges[tile + 1]], counts[rows[y], tile]
            turns = len(tallies)
            first, second = tallies[0], tallies[1 % turns]
            third, fourth = tallies[2 % turns], tallies[3 % turns]
            fours = run.size // 4 * 4
            for i in range(0, fours, 4):
                at = np.uintp(i)
                first[level_of[run[at]]] += 1
                second[level_of[run[at + np.uintp(1)]]] += 1
                third[level_of[run[at + np.uintp(2)]]] += 1
                fourth[level_of[run[at + np.uintp(3)]]] += 1
            for i in range(fours, run.size):
                first[level_of[run[i]]] += 1


@kernel
def to_levels(values: Array, low: Any, high: Any, gain: Array | None, levels: Array) -> None:
    """Write the float32 level of each value, after the frame's `gain` if it has one."""
    scale, white = type(low)(WHITE) / (high - low), np.float32(WHITE)
    for i in range(values.size):
        level = np.float32((type(low)(values[i]) - low) * scale)
        level = level if level > 0 else np.float32(0)  # also NaN
        levels[i] = level if level < white else white
    if gain is not None:
        for i in range(values.size):
            position = levels[i] * np.float32(GAIN_KNOTS)
            knot = np.uint32(position)
            levels[i] = gain[knot] + (position - np.float32(knot)) * (gain[knot + 1] - gain[knot])


@kernel
def from_levels(
    values: Array, levels: Array, ends: tuple[Any, ...], stretch: Any, whole: Any, out: Array
) -> None:
    """Write the `levels` that `values` have become, in the output's units.

    `ends` is black and white of the input and of the output. The others are None where they do not
    apply, and then cost nothing: `stretch` is output steps per input step, if their units differ,
    and `whole` is a half and the ends of an integer type.
    """
    low, high, black, white = ends
    step = (white - black) / type(low)(WHITE)
    for i in range(values.size):
        value = type(low)(values[i])
        inside = (value >= low) & (value <= high)
        result = black + levels[i] * step
        if stretch is not None:
            result = result if inside else (value - low) * stretch
        if whole is not None:
            half, least, most = whole
            result = np.floor(result + half)
            result = result if result > least else least  # also NaN
            result = result if result < most else most
        out[i] = result
        if stretch is None:
            out[i] = out[i] if inside else values[i]


@kernel
def map_tiles(
    levels: Array,
    start: int,
    cells: Array,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    scratch: tuple[Array, Array, Array],
    half: Any,
    out: Array,
) -> None:
    """Map a run of a frame's `levels`, which begins `start` pixels into the block.

    Bytes are rounded by adding `half`, which is None for floats. `cells` is (tile rows + 1, tile
    columns * `CELLS` * 2): each level's output, and its rise to the next tile on the right. `rows`
    has the tile row above each row and the share of the way down; `columns` the first cell of the
    tile on the left, and the share of the way across.
    """
    which, fetched, blended = scratch
    left, rise, next_left, next_rise = fetched[0], fetched[1], fetched[2], fetched[3]
    width, done = columns[0].size, 0
    while done < levels.size:
        y, x = divmod(start + done, width)
        run, tiles, across = (
            levels[done : done + min(width - x, STRIP)],
            columns[0][x:],
            columns[1][x:],
        )
        upper, lower, down = cells[rows[0][y]], cells[rows[0][y] + 1], rows[1][y]
        for i in range(0 if x and done else blended.size):  # once for each row
            blended[i] = upper[i] + down * (lower[i] - upper[i])
        target, done = out[done:], done + run.size
        for i in range(run.size):
            which[i] = 2 * (tiles[i] + np.uint32(np.int32(run[i])))
        for i in range(0, run.size if blended.size else 0, OCTET):  # past the end, stale but valid
            if half is None:
                gather_planes(blended, which, (left, rise, next_left, next_rise), i)
            else:
                gather_planes(blended, which, (left, rise), i)
        for i in range(0 if blended.size else run.size):  # narrow tiles are blended on the way
            for k in range(4):
                at = which[i] + k
                fetched[k, i] = upper[at] + down * (lower[at] - upper[at])
        if half is None:
            for i in range(run.size):
                below, above = (
                    left[i] + across[i] * rise[i],
                    next_left[i] + across[i] * next_rise[i],
                )
                target[i] = below + (run[i] - np.floor(run[i])) * (above - below)
        else:
            for i in range(run.size):
                target[i] = np.int32(left[i] + across[i] * rise[i] + half)
