"""Turning a grid of tables into a function on a block's grey values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.block import Block
from ..._arrays.units import Units, cast, compilable
from ..._methods.curve import WHITE, Array
from ..light.gains import changes, with_gain
from ..native.compiler import read_only
from ..native.intrinsics import LINE
from ..native.tile_kernels import CELLS, GAIN_KNOTS, map_tiles
from ..tones.tiling import between_in_frame
from ..tones.tones import Tones
from .lookup_tables import Mapper

_WIDE_TILE = 48  # pixels: from here on it pays to blend two rows of tables once for each row
_GAIN_LEVELS = np.minimum(np.arange(WHITE * GAIN_KNOTS + 2) / GAIN_KNOTS, WHITE)


def tile_mappers(tones: Tones, block: Block, units: Units) -> Iterator[tuple[slice, Mapper]]:
    """Yield each frame of the block, with its mapper."""
    assert tones.tiles is not None
    frames = block.pixels.shape[LEADING]
    tables = np.broadcast_to(tones.tiles, (*frames, *tones.tiles.shape[-3:]))
    gains = None if tones.gains is None else np.broadcast_to(tones.gains, frames)
    rows, columns = between_in_frame(tables, block.place)
    is_wide = block.place.frame_shape[1] >= _WIDE_TILE * tables.shape[-2]
    for i, frame in enumerate(np.ndindex(frames)):
        has_gain = gains is not None and changes(gains[frame])
        gain = (
            with_gain(gains[frame], _GAIN_LEVELS) if gains is not None and has_gain else np.empty(0)
        )
        yield slice(i, i + 1), _TileMapper(tables[frame], rows, columns, is_wide, gain, units)


class _TileMapper:
    """Maps one frame's pixels in order: all at once, or run after run."""

    def __init__(
        self,
        tables: Array,
        rows: tuple[Array, Array],
        columns: tuple[Array, Array],
        is_wide: bool,
        gain: Array,
        units: Units,
    ) -> None:
        # Only the tiles that the block lies between, the last repeated where the frame ends.
        for axis, (before, _) in enumerate((rows, columns)):
            tables = tables.take(np.arange(before[0], before[-1] + 2), axis, mode="clip")
        cells = np.empty((len(tables), tables.shape[1] - 1, CELLS, 2), np.float32)
        cells[:, :, :-1, 0], cells[:, :, :-1, 1] = tables[:, :-1], np.diff(tables, axis=1)
        cells[:, :, -1] = cells[:, :, -2]
        self._cells = cells.reshape(len(cells), -1)
        self._rows = rows[0] - rows[0][0], rows[1]
        self._columns = ((columns[0] - columns[0][0]) * CELLS).astype(np.uint32), columns[1]
        width = len(columns[0]) + LINE
        self._scratch = (
            np.zeros(width, np.uint32),
            *(np.zeros(length, np.float32) for length in (width, 2 * width, 2 * width)),
            np.zeros(self._cells.shape[1] * is_wide, np.float32),
        )
        self._gain, self._units, self._done = gain.astype(np.float32), units, 0

    def __call__(self, values: Array, out: Array) -> None:
        values = read_only(values.astype(compilable(values.dtype), copy=False).ravel())
        target = (
            out
            if out.dtype == compilable(out.dtype)
            else np.empty(out.shape, compilable(out.dtype))
        )
        ends, stretch, whole = _scalars(
            values.dtype, replace(self._units, dtype=target.dtype), self._gain.size > 0
        )
        grid = self._cells, self._rows, self._columns
        map_tiles(
            values,
            self._done,
            *grid,
            ends,
            self._gain,
            stretch,
            whole,
            self._scratch,
            target.ravel(),
        )
        self._done += values.size
        if target is not out:
            out[:] = target


def _scalars(dtype: np.dtype[Any], units: Units, has_gain: bool) -> tuple[Any, Any, Any]:
    """Return `ends`, `stretch` and `whole` for `map_tiles`."""
    if dtype == units.dtype == np.uint8 and (units.low, units.high) == (0, WHITE) and not has_gain:
        return None, None, None
    span, reach = units.high - units.low, max(abs(units.low), abs(units.high))
    is_narrow = np.can_cast(dtype, np.float32) and 1e-30 < reach * 1e-3 < span < 1e30
    real = np.float32 if is_narrow else np.float64
    black, white = units.black_and_white
    stretch = real((white - black) / span) if units.display else None
    ends = tuple(map(real, (units.low, units.high, black, white)))
    if units.dtype.kind == "f":
        return ends, stretch, None
    least, most = cast(np.array([-np.inf, np.inf]), units.dtype)
    return ends, stretch, (real(0.5), real(least), real(most))
