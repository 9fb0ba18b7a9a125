"""Turning a grid of tables into a function on a block's grey values."""

from __future__ import annotations

from abc import ABC, abstractmethod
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
from ..native.kernels import STRIP, scratch
from ..native.tile_kernels import CELLS, GAIN_KNOTS, from_levels, map_tiles, to_levels
from ..tones.tiling import between_in_frame
from ..tones.tones import Tones
from .lookup_tables import Mapper

_WIDE_TILE = 48  # pixels: from here on it pays to blend two rows of tables once for each row
_BAND = 1 << 15  # pixels whose levels stay in the second cache
FINE_LEVELS = np.minimum(np.arange(WHITE * GAIN_KNOTS + 4) / GAIN_KNOTS, WHITE)


def tile_mappers(tones: Tones, block: Block, units: Units) -> Iterator[tuple[slice, Mapper]]:
    """Yield each frame of the block, with its mapper."""
    assert tones.tiles is not None
    frames = block.pixels.shape[LEADING]
    tables = np.broadcast_to(tones.tiles, (*frames, *tones.tiles.shape[-3:]))
    gains = None if tones.gains is None else np.broadcast_to(tones.gains, frames)
    rows, columns = between_in_frame(tables, block.place)
    is_wide = block.place.frame_shape[1] >= _WIDE_TILE * tables.shape[-2]
    for i, frame in enumerate(np.ndindex(frames)):
        gain = gain_table(None if gains is None else gains[frame])
        yield slice(i, i + 1), _TileMapper(tables[frame], rows, columns, is_wide, gain, units)


def gain_table(gain: Array | None) -> Array | None:
    """Return a frame's gain at the `FINE_LEVELS`, or None if it changes none."""
    if gain is None or not changes(gain):
        return None
    return with_gain(gain, FINE_LEVELS).astype(np.float32)


class RunMapper(ABC):
    """Maps one frame's pixels, by where they lie. They come in order: at once, or run after run."""

    def __init__(self, gain: Array | None, units: Units) -> None:
        self.gain, self._units, self._done = gain, units, 0

    def __call__(self, values: Array, out: Array) -> None:
        values = read_only(values.astype(compilable(values.dtype), copy=False).ravel())
        dtype = compilable(out.dtype)
        target = out if out.dtype == dtype else np.empty(out.shape, dtype)
        self.run(values, self._done, replace(self._units, dtype=dtype), target.ravel())
        self._done += values.size
        if target is not out:
            out[:] = target

    def run(self, values: Array, start: int, units: Units, out: Array) -> None:
        """Map flat `values`, which begin `start` pixels into the frame's part of the block."""
        ends, stretch, whole = scalars(values.dtype, units)
        bands = np.empty((2, _BAND), np.float32)
        for at in range(0, values.size, _BAND):
            some = values[at : at + _BAND]
            levels, mapped = bands[0, : some.size], bands[1, : some.size]
            to_levels(some, ends[0], ends[1], self.gain, levels)
            self.map_levels(levels, start + at, mapped)
            from_levels(some, mapped, ends, stretch, whole, out[at : at + _BAND])

    @abstractmethod
    def map_levels(self, levels: Array, start: int, out: Array) -> None:
        """Map float32 `levels` into `out`."""


class _TileMapper(RunMapper):
    def __init__(
        self,
        tables: Array,
        rows: tuple[Array, Array],
        columns: tuple[Array, Array],
        is_wide: bool,
        gain: Array | None,
        units: Units,
    ) -> None:
        super().__init__(gain, units)
        # Only the tiles that the block lies between, the last repeated where the frame ends.
        for axis, (before, _) in enumerate((rows, columns)):
            tables = tables.take(np.arange(before[0], before[-1] + 2), axis, mode="clip")
        cells = np.empty((len(tables), tables.shape[1] - 1, CELLS, 2), np.float32)
        cells[:, :, :-1, 0], cells[:, :, :-1, 1] = tables[:, :-1], np.diff(tables, axis=1)
        cells[:, :, -1] = cells[:, :, -2]
        cells = cells.reshape(len(cells), -1)
        firsts = ((columns[0] - columns[0][0]) * CELLS).astype(np.uint32)
        blended = np.zeros(cells.shape[1] * is_wide, np.float32)
        spare = scratch(np.uint32), scratch(np.float32, 4 * STRIP).reshape(4, -1), blended
        self._grid = cells, (rows[0] - rows[0][0], rows[1]), (firsts, columns[1]), spare

    def run(self, values: Array, start: int, units: Units, out: Array) -> None:
        is_plain = values.dtype == out.dtype == np.uint8 and (units.low, units.high) == (0, WHITE)
        if is_plain and self.gain is None:
            map_tiles(values, start, *self._grid, np.float32(0.5), out)
        else:
            super().run(values, start, units, out)

    def map_levels(self, levels: Array, start: int, out: Array) -> None:
        map_tiles(levels, start, *self._grid, None, out)


def scalars(dtype: np.dtype[Any], units: Units) -> tuple[Any, Any, Any]:
    """Return `ends`, `stretch` and `whole` for `from_levels`."""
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
