"""Turning curves into functions on grey values, in the way that suits each type."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from ..._arrays.units import Units, bounds, compilable, equal_to
from ..._methods.curve import WHITE, Array, is_identity
from ..light.gains import changes
from ..native import kernels
from ..native.compiler import read_only
from ..native.wide_kernels import CUBIC_LEVELS, cubic_cells, map_wide
from ..pixels import all_values, can_pair, codes_of, is_small
from ..tones.tones import outputs

Curve: TypeAlias = Callable[[Array], Array]
"""From levels to a row of output levels for each frame."""
Mapper: TypeAlias = Callable[[Array, Array], None]
"""Fills its second argument from its first. Both have a row of pixels for each frame."""

_BATCH = 1 << 16  # curve values computed at once: few enough to stay in the cache
_SCRATCH = 1 << 20  # pixels for which scratch space is taken at once


def mappers(
    dtype: np.dtype[Any],
    curves: Array,
    gains: Array | None,
    units: Units,
    frame_pixels: int,
    *,
    one_by_one: bool,
    nodata: float | None = None,
) -> Iterator[tuple[slice, Mapper]]:
    """Yield runs of frames, each with its mapper. A lone curve serves all frames.

    In a small type, `nodata` is kept as it is. In others that is left to the caller.
    `frame_pixels` is the size of a whole frame, so that all its blocks are treated alike.
    """

    def run(start: int, count: int) -> slice:
        return slice(start, start + count) if len(curves) > 1 else slice(None)

    def curve(frames: slice) -> Curve:
        return functools.partial(outputs, curves[frames], None if gains is None else gains[frames])

    if is_small(dtype):
        table = _table(dtype, units, nodata)
        size = _BATCH // (len(table.levels) + 1) + 1
        for start in range(0, len(curves), size):
            entries = units.output(curve(run(start, size))(table.levels))
            count = 1 if one_by_one else size
            for i in range(0, len(entries), count):
                yield run(start + i, count), table.mapper(entries[i : i + count])
        return

    way = _way_for(dtype, units, frame_pixels)
    for i, identity in enumerate(is_identity(curves) & (gains is None or ~changes(gains))):
        frames = run(i, 1)
        yield frames, functools.partial(_convert, units) if identity else way(curve(frames), units)


def _way_for(
    dtype: np.dtype[Any], units: Units, frame_pixels: int
) -> Callable[[Curve, Units], Mapper]:
    """Return the quickest way to apply a curve to a wide type that keeps its precision."""
    span, reach = units.high - units.low, max(abs(units.low), abs(units.high))
    # float32 arithmetic needs a range that is neither near its limits nor lost in rounding.
    if dtype == np.float32 and 1e-30 < reach * 1e-5 < span < 1e30:
        return _by_interpolation
    if dtype.kind == "f":
        is_plain = dtype == compilable(dtype) and 1e-300 < span < 1e300
    else:
        is_plain = _holds_exactly(dtype, units)
        if is_plain and not units.display and 1 <= span <= _BATCH:
            return _by_entries
    repays_cubics = frame_pixels >= 2 * len(CUBIC_LEVELS)
    return _by_cubics if is_plain and repays_cubics else _by_formula


def _holds_exactly(dtype: np.dtype[Any], units: Units) -> bool:
    """Tell whether the range's whole numbers are all values of `dtype`, and of float64."""
    least, most = bounds(dtype)
    return max(least, -(2.0**53)) <= units.low and units.high <= min(most, 2.0**53)


class _Table:
    """For 8 and 16 bits: an exact entry for every value of the type."""

    def __init__(self, dtype: np.dtype[Any], units: Units, nodata: float | None) -> None:
        possible = all_values(dtype)
        with np.errstate(invalid="ignore", over="ignore"):  # float16 has signalling NaNs
            is_nodata = equal_to(possible, np.nan if nodata is None else nodata)
            self._inside = np.flatnonzero(units.inside(possible) & ~is_nodata)
            table = units.untouched(possible).copy()
        table[is_nodata] = units.kept(possible[is_nodata])
        self._table = codes_of(table)
        self.levels = units.levels(possible[self._inside])

    def mapper(self, entries: Array) -> Mapper:
        """Return the mapper that gives each frame its row of outputs at `levels`."""
        entries, table, inside = codes_of(entries), self._table.copy(), self._inside

        @functools.cache
        def pairs() -> Array:
            single = table.astype(np.uint16)
            single[inside] = entries[0]
            return (single[:, None] << 8 | single).ravel()

        def look_up(values: Array, out: Array) -> None:
            if can_pair(values) and out.itemsize == 1 and len(entries) == 1:
                none = np.empty((0, 0), np.uint16)
                kernels.look_up(values.view(np.uint16), pairs(), inside, none, out.view(np.uint16))
            else:
                kernels.look_up(codes_of(values), table, inside, entries, codes_of(out))

        return look_up


_table = functools.lru_cache(maxsize=8)(_Table)  # all blocks of a channel need the same


def _by_entries(curve: Curve, units: Units) -> Mapper:
    """For wide integers in a narrow range: an exact entry for every value in it."""
    whole = np.arange(math.ceil(units.low), math.floor(units.high) + 1).astype(units.dtype)
    entries = units.output(curve(units.levels(whole))[0])

    def look_up(values: Array, out: Array) -> None:
        kernels.look_up_from(read_only(values.ravel()), whole[0], entries, out.ravel())

    return look_up


def _by_interpolation(curve: Curve, units: Units) -> Mapper:
    """For float32: a fine table, interpolated."""
    low, high = units.low, units.high
    cells = kernels.float_cells(low + curve(kernels.FLOAT_TABLE_LEVELS)[0] * ((high - low) / WHITE))

    def interpolate(values: Array, out: Array) -> None:
        for part, target in _batches(values, out, _SCRATCH if units.display else out.size):
            mapped = np.empty_like(part) if units.display else target
            kernels.interpolate(part, low, high, cells, mapped)
            if units.display:
                _convert(units, mapped, target)

    return interpolate


def _by_cubics(curve: Curve, units: Units) -> Mapper:
    """For large frames of wider types: piece by piece, and by the formula where no piece fits."""
    cells, by_formula = cubic_cells(curve(CUBIC_LEVELS)[0], units), _by_formula(curve, units)

    def evaluate(values: Array, out: Array) -> None:
        for part, target in _batches(values, out, _SCRATCH):
            missed = map_wide(part, cells, units, target)
            exact = np.empty(missed.size, target.dtype)
            by_formula(part[missed], exact)
            target[missed] = exact

    return evaluate


def _by_formula(curve: Curve, units: Units) -> Mapper:
    """For all else: the curve itself, at each value."""

    def evaluate(values: Array, out: Array) -> None:
        for part, target in _batches(values, out, _BATCH):
            target[:] = units.untouched(part)
            inside = units.inside(part)
            target[inside] = units.output(curve(units.levels(part[inside]))[0])

    return evaluate


def _convert(units: Units, values: Array, out: Array) -> None:
    """For values that no curve changes."""
    if units.display:
        flat = values.ravel().astype(compilable(values.dtype), copy=False)
        map_wide(flat, None, units, out.ravel())
    else:
        out[:] = values


def _batches(values: Array, out: Array, size: int) -> Iterator[tuple[Array, Array]]:
    for start in range(0, out.size, size):
        yield values.ravel()[start : start + size], out.ravel()[start : start + size]
