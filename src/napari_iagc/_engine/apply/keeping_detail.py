"""`keep_detail`: each pixel takes the gain that the curve gives to its neighbourhood.

A neighbourhood is the pixels nearby that are about as bright, so it ends at an object's edge and
leaves no halo there; only a step of under a stop and a half counts as detail. They are found in a
bilateral grid (Chen, Paris and Durand, 2007): cells across the frame, with layers of brightness.
The cells are fixed to the frame, so a block with a margin around it comes out exactly as it does in
the whole frame.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.block import Block, Place, Positions
from ..._arrays.units import Units, compilable
from ..._methods.curve import Array, evaluate
from ..native.compiler import read_only
from ..native.detail_kernels import FLOOR, LAYER_HEIGHTS, LAYERS, fill_grid, keep_detail
from ..native.kernels import STRIP, scratch
from ..native.tile_kernels import GAIN_KNOTS, to_levels
from ..pixels import Pixels
from ..plan.plan import DETAIL_MARGIN
from ..tones.tiling import between_tiles, tile_of
from ..tones.tones import Tones
from .lookup_tables import Mapper
from .tile_mapping import FINE_LEVELS, RunMapper, gain_table, scalars

_CELL = DETAIL_MARGIN // 4  # pixels: wider than foci, and narrower than most nuclei
_STEP = 3  # pixels between those that are counted
_FEW = 1e-6  # pixels
_UNSEEN = 0.5  # levels: the curve's black is the last level that it lifts by no more


class _Axis(NamedTuple):
    """Where a block's rows, or columns, lie among the cells that it needs."""

    cells: int
    counted: Array
    """The cell of each that is counted, those of the margin too."""
    before: Array
    share: Array
    """The cell whose centre comes before each that is mapped, and the share of the way on."""


def _axis(around: Positions, own: Positions, length: int, scale: float) -> _Axis:
    count = max(round(length / max(_CELL / scale, _STEP)), 1)
    cells = tile_of(np.asarray(around), length, count)
    first = max(int(cells[0]) - 1, 0)
    before, share = between_tiles(np.asarray(own), length, count, 0)
    return _Axis(
        int(cells[-1]) + 2 - first,
        cells[-around[0] % _STEP :: _STEP] - first,
        before - first,
        share,
    )


def detail_mappers(
    tones: Tones, around: Block, place: Place, units: Units, amount: float
) -> Iterator[tuple[slice, Mapper]]:
    """Yield each frame of the block at `place`, with its mapper. `around` is it with its margin."""
    frames = around.pixels.shape[LEADING]
    curves = np.broadcast_to(tones.curves, frames)
    gains = None if tones.gains is None else np.broadcast_to(tones.gains, frames)
    rows = _axis(around.place.rows, place.rows, place.frame_shape[0], place.scale)
    columns = _axis(around.place.columns, place.columns, place.frame_shape[1], place.scale)
    top, left = (-start % _STEP for start in around.place.origin)
    for i, frame in enumerate(np.ndindex(frames)):
        if i == 0 or tones.curves.size > 1:
            table = evaluate(curves[frame][None], FINE_LEVELS)[0].astype(np.float32)
        counted = around.pixels[frame][None, top::_STEP, left::_STEP]
        pixels = Pixels(replace(around, pixels=counted, mask=None))
        gain = gain_table(None if gains is None else gains[frame])
        yield slice(i, i + 1), _DetailMapper(pixels, rows, columns, table, amount, gain, units)


class _DetailMapper(RunMapper):
    def __init__(
        self,
        counted: Pixels,
        rows: _Axis,
        columns: _Axis,
        table: Array,
        amount: float,
        gain: Array | None,
        units: Units,
    ) -> None:
        super().__init__(gain, units)
        black = np.float32(FINE_LEVELS[np.count_nonzero(table <= table[0] + _UNSEEN) - 1])
        gains = _gains(self._counted(counted, rows, columns, black), table, black)
        between = (rows.before, rows.share), (columns.before.astype(np.uint32), columns.share)
        places = scratch(np.uint32, 2 * STRIP).reshape(-1, STRIP)
        lines = scratch(np.float32, 8 * STRIP).reshape(-1, STRIP)
        numbers, blended = (black, np.float32(amount)), np.zeros(gains.shape[1], np.float32)
        self._grid = gains, *between, table, numbers, places, lines, blended

    def _counted(self, pixels: Pixels, rows: _Axis, columns: _Axis, black: Any) -> Array:
        """Return the grid of counts and sums of the pixels' heights over `black`."""
        values = read_only(pixels.values[0].astype(compilable(pixels.values.dtype), copy=False))
        low, high = scalars(values.dtype, self._units)[0][:2]
        heights = np.empty(pixels.shape[1:], np.float32)
        to_levels(values, low, high, self.gain, heights.ravel())
        heights = (heights - (black - FLOOR)).clip(FLOOR)
        valid = np.ones(heights.size, bool) if pixels.valid is None else pixels.valid
        grid = np.zeros((2, rows.cells, LAYERS, columns.cells), np.float32)
        cells = rows.counted, columns.counted.astype(np.uintp)
        fill_grid(heights, valid.reshape(heights.shape), *cells, grid)
        return grid

    def map_levels(self, levels: Array, start: int, out: Array) -> None:
        keep_detail(levels, start, *self._grid, out)


def _gains(grid: Array, table: Array, black: Any) -> Array:
    """Return rows of gains and their rises, from a grid of counts and sums. See `keep_detail`."""
    grid = _blurred(_blurred(grid, 1), 3)
    grid *= grid[0].copy()  # which lets the commonest brightness prevail, as in a median
    counts, heights = _blurred(grid, 2)
    heights += _FEW * LAYER_HEIGHTS[:, None]  # an empty node is its own
    counts += _FEW
    heights /= counts
    knots = np.multiply(heights, GAIN_KNOTS, out=counts)
    knots += (black - FLOOR) * GAIN_KNOTS + 0.5
    gains = (table + (FLOOR - table[0])).take(knots.astype(np.intp), mode="clip")
    gains /= heights
    pairs = np.zeros((*gains.shape, 2), np.float32)
    pairs[..., 0] = gains
    np.subtract(gains[:, 1:], gains[:, :-1], out=pairs[:, :-1, :, 1])
    return pairs.reshape(len(pairs), -1)


def _blurred(grid: Array, axis: int) -> Array:
    """Return each node doubled, plus its neighbours along an axis."""
    result = grid + grid
    source, target = np.moveaxis(grid, axis, 0), np.moveaxis(result, axis, 0)
    target[1:] += source[:-1]
    target[:-1] += source[1:]
    return result
