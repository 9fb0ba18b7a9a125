"""Turning curves into functions on grey values, in the way that suits each type."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from ..._arrays.units import Units
from ..._methods.curve import WHITE, Array, is_identity
from ..channel import all_values, can_pair, codes_of, is_small
from ..correction import outputs
from ..light.sequence.fading import is_faded
from ..native import kernels

Mapper: TypeAlias = Callable[[Array, Array], None]
"""Fills its second argument from its first. Both have a row of pixels for each frame."""

_BATCH = 1 << 16  # curve values computed at once: few enough to stay in the cache


def mappers(
    dtype: np.dtype[Any], curves: Array, fades: Array | None, units: Units, *, one_by_one: bool
) -> Iterator[tuple[slice, Mapper]]:
    """Yield runs of frames, each with its mapper. A lone curve serves all frames."""

    def run(start: int, count: int) -> slice:
        return slice(start, start + count) if len(curves) > 1 else slice(None)

    def curve(frames: slice) -> Callable[[Array], Array]:
        return functools.partial(outputs, curves[frames], None if fades is None else fades[frames])

    if is_small(dtype):
        table = _Table(dtype, units)
        size = _BATCH // (len(table.levels) + 1) + 1
        for start in range(0, len(curves), size):
            entries = units.output(curve(run(start, size))(table.levels))
            count = 1 if one_by_one else size
            for i in range(0, len(entries), count):
                yield run(start + i, count), table.mapper(entries[i : i + count])
        return

    # float32 arithmetic needs a range that is neither near its limits nor lost in rounding.
    span, reach = units.high - units.low, max(abs(units.low), abs(units.high))
    tabulate = dtype == np.float32 and 1e-30 < reach * 1e-5 < span < 1e30
    for i, identity in enumerate(is_identity(curves) & (fades is None or ~is_faded(fades))):
        frames = run(i, 1)
        if tabulate and not identity:
            levels = curve(frames)(kernels.FLOAT_TABLE_LEVELS)[0]
            cells = kernels.float_cells(units.low + levels * (span / WHITE))
            yield frames, functools.partial(_interpolate, cells, units)
        else:
            yield frames, functools.partial(_evaluate, None if identity else curve(frames), units)


class _Table:
    """For 8 and 16 bits: an exact entry for every value of the type."""

    def __init__(self, dtype: np.dtype[Any], units: Units) -> None:
        possible = all_values(dtype)
        with np.errstate(invalid="ignore"):  # float16 has signalling NaNs
            self._inside = np.flatnonzero(units.inside(possible))
            self._table = codes_of(units.untouched(possible).copy())
        self.levels = units.levels(possible[self._inside])

    def mapper(self, entries: Array) -> Mapper:
        """Return the mapper that gives each frame its row of outputs at `levels`."""
        entries, table, inside = codes_of(entries), self._table, self._inside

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


def _interpolate(cells: Array, units: Units, values: Array, out: Array) -> None:
    """For float32: a fine table, interpolated."""
    mapped = np.empty_like(values) if units.display else out
    kernels.interpolate(values.ravel(), units.low, units.high, cells, mapped.ravel())
    if units.display:
        _evaluate(None, units, mapped, out)


def _evaluate(
    curve: Callable[[Array], Array] | None, units: Units, values: Array, out: Array
) -> None:
    """For wider types, which no table matches: the curve itself, at each value."""
    for start in range(0, out.size, _BATCH):
        part, target = (array.ravel()[start : start + _BATCH] for array in (values, out))
        target[:] = units.untouched(part)
        if curve is not None:
            inside = units.inside(part)
            target[inside] = units.output(curve(units.levels(part[inside]))[0])
