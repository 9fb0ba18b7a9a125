"""The compiled loops of `keep_detail`: filling a bilateral grid, and reading gains from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import WHITE, Array
from .compiler import helper, kernel
from .intrinsics import LINE, gather_line
from .tile_kernels import GAIN_KNOTS, blend_rows, to_levels, write

FLOOR = 4
"""Levels that are added before a logarithm or a ratio, which would magnify noise near black."""
_TINY = np.float32(1e-9)
LAYERS = 15
"""Of the grid, half a stop apart, from `FLOOR` to beyond white. The last stays empty."""
_FLOOR_BITS, _BITS_APART = int(np.float32(FLOOR).view(np.int32)), 1 << 22
LAYER_HEIGHTS = (_FLOOR_BITS + _BITS_APART * np.arange(LAYERS)).astype(np.int32).view(np.float32)
"""A float's bits grow as its logarithm does, nearly, and far more cheaply."""


@helper
def _to_layers(levels: Array, black: Any, heights: Array, layers: Array, shares: Array) -> None:
    """Find each level's height over `black`, the layer below that, and the share of the way up."""
    for i in range(levels.size):
        heights[i] = max(levels[i] - black, np.float32(0)) + np.float32(FLOOR)
    bits = heights.view(np.uint32)
    for i in range(levels.size):
        above = np.uint32(bits[i] - np.uint32(_FLOOR_BITS))
        layers[i] = above // np.uint32(_BITS_APART)
        shares[i] = np.int32(above % np.uint32(_BITS_APART)) * np.float32(1 / _BITS_APART)


@helper
def _add_row(
    valid: Array,
    cells: Array,
    heights: Array,
    layers: Array,
    shares: Array,
    counts: Array,
    sums: Array,
) -> None:
    for i in range(cells.size):
        if valid[i]:
            at, upper = cells[i] + layers[i], shares[i]
            lower = np.float32(1) - upper
            counts[at] += lower
            counts[at + np.uint32(1)] += upper
            sums[at] += lower * heights[i]
            sums[at + np.uint32(1)] += upper * heights[i]


@kernel
def fill_grid(
    values: Array,
    valid: Array,
    ends: tuple[Any, ...],
    frame_gain: Array,
    black: Any,
    rows: Array,
    columns: Array,
    scratch: tuple[Array, ...],
    grid: Array,
) -> None:
    """Add the `valid` ones of (y, x) `values` to a grid of (2, rows, columns * `LAYERS`).

    It takes their count and the sum of their heights. `rows` has the cell of each row, and
    `columns` that of each column, times `LAYERS`.
    """
    heights, layers, shares, levels = scratch[0], scratch[1], scratch[2], scratch[3]
    for y in range(len(values)):
        to_levels(values[y], ends[0], ends[1], frame_gain, levels)
        _to_layers(levels[: columns.size], black, heights, layers, shares)
        _add_row(valid[y], columns, heights, layers, shares, grid[0, rows[y]], grid[1, rows[y]])


@helper
def _find(cells: Array, layers: Array, levels: Array, nodes: Array, knots: Array) -> None:
    """Find each pixel's node in a row of the grid, and its knot in the curve's table."""
    for i in range(levels.size):
        nodes[i] = cells[i] + layers[i]
        knots[i] = np.int32(levels[i] * np.float32(GAIN_KNOTS))


@helper
def _fetch(table: Array, which: Array, count: int, pairs: Array) -> None:
    """Fetch pairs of a value and its rise to the next, each in one load."""
    source, target = table.view(np.uint64), pairs.view(np.uint64)
    for line in range(0, count, LINE):  # past the end, stale but valid indices
        gather_line(source, which, target, line)


@helper
def _mix(
    pairs: Array,
    across: Array,
    shares: Array,
    heights: Array,
    foot: Any,
    amount: Any,
    levels: Array,
) -> None:
    """Take `levels` through the curve, and then towards what their gains give, never past white."""
    left, right, curve = pairs[0], pairs[1], pairs[2]
    for i in range(levels.size):
        gain = left[2 * i] + shares[i] * left[2 * i + 1]
        gain += across[i] * (right[2 * i] + shares[i] * right[2 * i + 1] - gain)
        position = levels[i] * np.float32(GAIN_KNOTS)
        level = curve[2 * i] + (position - np.floor(position)) * curve[2 * i + 1]
        change = amount * (foot + heights[i] * gain - level)
        room = np.float32(WHITE) - level if change > 0 else level
        change, limit = min(max(change, -room), room), room * room + _TINY
        levels[i] = level + change * limit / (limit + change * change)  # at most half the room


@kernel
def map_keeping_detail(
    values: Array,
    start: int,
    grid: tuple[Array, tuple[Array, Array], tuple[Array, Array]],
    curve: tuple[Array, Any, Any],
    ends: tuple[Any, ...],
    frame_gain: Array,
    stretch: Any,
    whole: Any,
    scratch: tuple[Array, ...],
    out: Array,
) -> None:
    """Map a run of a frame's `values` by a `grid`: its gains, and where rows and columns lie in it.

    `curve` is a table with `GAIN_KNOTS` entries a level, its black, and the share of the detail
    to keep. Gains and entries come in pairs with their rise to the next. The rest is as for
    `map_tiles`.
    """
    (gains, (above, down), (cells, across)), (table, black, amount) = grid, curve
    heights, layers, shares, all_levels, knots, pairs, blended = scratch
    width, done = cells.size, 0
    while done < values.size:
        y, x = divmod(start + done, width)
        count = min(width - x, values.size - done)
        source, levels = values[done : done + count], all_levels[:count]
        blend_rows(gains[above[y]], gains[above[y] + 1], down[y], blended)
        to_levels(source, ends[0], ends[1], frame_gain, levels)
        _to_layers(levels, black, heights, layers, shares)
        _find(cells[x:], layers, levels, knots[0], knots[1])
        _fetch(blended, knots[0], count, pairs[0])
        _fetch(blended[2 * LAYERS :], knots[0], count, pairs[1])
        _fetch(table, knots[1], count, pairs[2])
        _mix(pairs, across[x:], shares, heights, table[0] - np.float32(FLOOR), amount, levels)
        write(source, levels, ends, stretch, whole, out[done : done + count])
        done += count
