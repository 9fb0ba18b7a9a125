"""The compiled loops of local methods: counting in tiles, and blending their tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import WHITE, Array
from .compiler import helper, kernel
from .intrinsics import LINE, gather_line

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


@helper
def blend_rows(upper: Array, lower: Array, down: Any, blended: Array) -> None:
    for i in range(blended.size):
        blended[i] = upper[i] + down * (lower[i] - upper[i])


@helper
def _fetch(which: Array, count: int, rows: tuple[Array, ...], down: Any, pairs: Array) -> None:
    """Fetch each pixel's cell: from the blended row if there is one, else blending on the way."""
    upper, lower, blended = rows
    if blended.size:
        cells, fetched = blended.view(np.uint64), pairs.view(np.uint64)
        for line in range(0, count, LINE):  # past the end, stale but valid cells
            gather_line(cells, which, fetched, line)
        return
    for i in range(count):
        for part in range(2):
            at = 2 * which[i] + part
            pairs[2 * i + part] = upper[at] + down * (lower[at] - upper[at])


@helper
def to_levels(values: Array, low: Any, high: Any, gain: Array, levels: Array) -> None:
    scale, white = type(low)(WHITE) / (high - low), np.float32(WHITE)
    for i in range(values.size):
        level = np.float32((type(low)(values[i]) - low) * scale)
        level = level if level > 0 else np.float32(0)  # also NaN
        levels[i] = level if level < white else white
    for i in range(values.size if gain.size else 0):
        position = levels[i] * np.float32(GAIN_KNOTS)
        knot = np.uint32(position)
        levels[i] = gain[knot] + (position - np.float32(knot)) * (gain[knot + 1] - gain[knot])


@helper
def write(
    values: Array, levels: Array, ends: tuple[Any, ...], stretch: Any, whole: Any, out: Array
) -> None:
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
    values: Array,
    start: int,
    cells: Array,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    ends: tuple[Any, ...] | None,
    gain: Array,
    stretch: Any,
    whole: Any,
    scratch: tuple[Array, ...],
    out: Array,
) -> None:
    """Map a run of a frame's `values`, which begins `start` pixels into the block.

    `cells` is (tile rows + 1, tile columns * `CELLS` * 2): each level's output, and its rise
    to the next tile on the right. `rows` has the tile row above each row and the share of the
    way down; `columns` the first cell of the tile on the left, and the share of the way across.

    The rest is None where it does not apply, and then costs nothing. `ends` is black and white
    of the input and the output, unless both are plain 8 bits; `stretch` is output steps per
    input step, if their units differ; `whole` is a half and the ends of an integer type.
    """
    which, levels, pairs, next_pairs, blended = scratch
    width, done = columns[0].size, 0
    while done < values.size:
        y, x = divmod(start + done, width)
        count = min(width - x, values.size - done)
        source, target = values[done : done + count], out[done : done + count]
        tiles, across = columns[0][x : x + count], columns[1][x : x + count]
        upper, lower, down = cells[rows[0][y]], cells[rows[0][y] + 1], rows[1][y]
        blend_rows(upper, lower, down, blended)
        done += count
        if ends is None:
            for i in range(count):
                which[i] = tiles[i] + np.uint32(source[i])
            _fetch(which, count, (upper, lower, blended), down, pairs)
            for i in range(count):
                target[i] = np.int32(pairs[2 * i] + across[i] * pairs[2 * i + 1] + np.float32(0.5))
        else:
            to_levels(source, ends[0], ends[1], gain, levels)
            for i in range(count):
                which[i] = tiles[i] + np.uint32(np.int32(levels[i]))
            _fetch(which, count, (upper, lower, blended), down, pairs)
            _fetch(which, count, (upper[2:], lower[2:], blended[2:]), down, next_pairs)
            for i in range(count):
                below = pairs[2 * i] + across[i] * pairs[2 * i + 1]
                above = next_pairs[2 * i] + across[i] * next_pairs[2 * i + 1]
                levels[i] = below + (levels[i] - np.floor(levels[i])) * (above - below)
            write(source, levels, ends, stretch, whole, target)
