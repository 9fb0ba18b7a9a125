"""The compiled loops of `keep_detail`: filling a bilateral grid, and reading gains from it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import WHITE, Array
from .compiler import kernel
from .intrinsics import OCTET, gather_planes
from .kernels import STRIP
from .tile_kernels import GAIN_KNOTS

FLOOR = np.float32(4)
"""Levels that are added before a logarithm or a ratio, which would magnify noise near black."""
LAYERS = 15
"""Of the grid, half a stop apart, from `FLOOR` to beyond white. The last stays empty."""
_FLOOR_BITS, _BITS_APART = FLOOR.view(np.uint32), np.uint32(1 << 22)
LAYER_HEIGHTS = (_FLOOR_BITS + _BITS_APART * np.arange(LAYERS, dtype=np.uint32)).view(np.float32)
"""A float's bits grow as its logarithm does, nearly, and far more cheaply."""
_PER_BIT, _KNOTS, _WHITE, _TINY = map(np.float32, (1 / _BITS_APART, GAIN_KNOTS, WHITE, 1e-9))


@kernel
def fill_grid(heights: Array, valid: Array, rows: Array, columns: Array, grid: Array) -> None:
    """Add the `valid` ones of (y, x) `heights` to a grid of (2, rows, `LAYERS`, columns).

    It takes their count and their sum. `rows` and `columns` have the cell of each.
    """
    for y in range(rows.size):
        counts, sums = grid[0, rows[y]], grid[1, rows[y]]
        for x in range(columns.size):
            if valid[y, x]:
                height, column = heights[y, x], columns[x]
                above = np.uint32(np.float32(height).view(np.uint32) - _FLOOR_BITS)
                layer, upper = (
                    np.uintp(above // _BITS_APART),
                    np.float32(np.int32(above % _BITS_APART)) * _PER_BIT,
                )
                lower = np.float32(1) - upper
                counts[layer, column] += lower
                sums[layer, column] += lower * height
                counts[layer + np.uintp(1), column] += upper
                sums[layer + np.uintp(1), column] += upper * height


@kernel
def keep_detail(
    levels: Array,
    start: int,
    gains: Array,
    rows: tuple[Array, Array],
    columns: tuple[Array, Array],
    table: Array,
    numbers: tuple[Any, Any],
    places: Array,
    lines: Array,
    blended: Array,
    out: Array,
) -> None:
    """Map a run of a frame's `levels` into `out`. It begins `start` pixels into the block.

    They go through the `table`, which has `GAIN_KNOTS` entries a level, and then towards what the
    `gains` give. Each row of those is (`LAYERS`, columns, 2): a gain, and its rise to the next
    layer. `rows` and `columns` have the cell before each pixel, and the share of the way on.
    `numbers` are the curve's black, and the share of the detail to keep. `places`, `lines` and
    `blended` are scratch.
    """
    black, amount = numbers
    heights, shares, below, beyond = lines[0], lines[1], lines[2], lines[3]
    left, left_rise, right, right_rise = lines[4], lines[5], lines[6], lines[7]
    width, layer_size, done = columns[0].size, np.uint32(gains.shape[1] // LAYERS), 0
    nodes, knots, foot = places[0], places[1], table[0] - FLOOR
    while done < levels.size:
        y, x = divmod(start + done, width)
        run, cells, across = (
            levels[done : done + min(width - x, STRIP)],
            columns[0][x:],
            columns[1][x:],
        )
        upper, lower, down = gains[rows[0][y]], gains[rows[0][y] + 1], rows[1][y]
        for i in range(0 if x and done else upper.size):  # once for each row
            blended[i] = upper[i] + down * (lower[i] - upper[i])
        target, done = out[done:], done + run.size
        for i in range(run.size):
            heights[i] = height = (run[i] - black if run[i] > black else np.float32(0)) + FLOOR
            above = np.uint32(np.float32(height).view(np.uint32) - _FLOOR_BITS)
            nodes[i] = np.uint32(above // _BITS_APART * layer_size) + 2 * cells[i]
            shares[i] = np.float32(np.int32(above % _BITS_APART)) * _PER_BIT
            knots[i] = np.int32(run[i] * _KNOTS)
        for i in range(0, run.size, OCTET):  # past the end, stale but valid places
            gather_planes(blended, nodes, (left, left_rise, right, right_rise), i)
            gather_planes(table, knots, (below, beyond), i)
        for i in range(run.size):
            gain = left[i] + shares[i] * left_rise[i]
            gain += across[i] * (right[i] + shares[i] * right_rise[i] - gain)
            position = run[i] * _KNOTS
            level = below[i] + (position - np.floor(position)) * (beyond[i] - below[i])
            change = amount * (foot + heights[i] * gain - level)
            room = _WHITE - level if change > 0 else level
            change = change if change < room else room
            change = change if change > -room else -room
            limit = room * room + _TINY
            target[i] = level + change * limit / (limit + change * change)  # at most half the room
