"""Curves on types too wide for a table of every value: a cubic for each small step in level.

Each stage is a loop of its own over a short strip, so that the arithmetic vectorises.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._arrays.units import Units, bounds
from ..._methods.curve import WHITE, Array
from .compiler import kernel, read_only
from .intrinsics import QUAD, cubic_quad
from .kernels import STRIP, scratch

_CELLS = 32 * WHITE  # a curve has a kink at each whole level, so no cell straddles one
_TOLERANCE = 2e-10 * WHITE  # levels, where a cubic's error peaks
CUBIC_LEVELS = np.arange(6 * _CELLS + 1) * WHITE / (6 * _CELLS)
"""Six to a cell: its cubic goes through every other one, and is checked at the rest."""

_FIT = np.linalg.inv(np.vander(np.arange(4) / 3, increasing=True))
_CHECK = np.vander(np.arange(1, 6, 2) / 6, 4, increasing=True)


def cubic_cells(outputs: Array, units: Units) -> Array:
    """Return (cells + 2, 4) coefficients, in `units`, for the `outputs` at `CUBIC_LEVELS`.

    They are NaN where no cubic fits, as near black, where a gamma curve is infinitely steep.
    The last two rows are for white and for black themselves.
    """
    starts = outputs[:-1:6]
    rises = [outputs[i::6][:_CELLS] - starts for i in range(7)]
    terms = [sum(_FIT[k, i] * rises[2 * i] for i in (1, 2, 3)) for k in (1, 2, 3)]
    misfit = np.zeros(_CELLS, bool)
    for powers, rise in zip(_CHECK, rises[1::2], strict=True):
        fitted = sum(power * term for power, term in zip(powers[1:], terms, strict=True))
        misfit |= abs(fitted - rise) > _TOLERANCE

    cells = scratch(np.float64, 4 * (_CELLS + 2)).reshape(-1, 4)
    for k, column in enumerate((starts, *terms)):
        cells[:_CELLS, k] = column
    cells[_CELLS:, 0] = outputs[-1], outputs[0]
    black, white = units.black_and_white
    cells *= (white - black) / WHITE
    cells[:, 0] += black
    cells[np.flatnonzero(misfit)] = np.nan
    return cells


def map_wide(values: Array, cells: Array | None, units: Units, out: Array) -> Array:
    """Fill `out` from flat `values`, and return the positions that `cells` have no answer for.

    Without `cells`, values are only converted to a display type.
    """
    black, white = units.black_and_white
    scales = tuple(map(float, (units.low, units.high, black, (white - black) / WHITE)))
    half = None if out.dtype.kind == "f" else 0.5
    limits = bounds(out.dtype) if units.display else None
    strips = scratch(np.int32), scratch(np.float64), scratch(np.float64)
    missed = np.empty(0 if cells is None else values.size, np.int32)
    return missed[: _map_wide(read_only(values), cells, scales, limits, half, strips, missed, out)]


@kernel
def _map_wide(
    values: Array,
    cells: Array | None,
    scales: tuple[float, ...],
    limits: tuple[float, float] | None,
    half: float | None,
    strips: tuple[Array, ...],
    missed: Array,
    out: Array,
) -> int:
    """`limits` are those of a display type, and `half` rounds to integers. None costs nothing."""
    low, high, black, gain = scales
    which, within, curved = strips
    scale, count = _CELLS / (high - low), 0
    for start in range(0, values.size, STRIP):
        strip, target = values[start : start + STRIP], out[start : start + STRIP]
        if cells is not None:
            for i in range(strip.size):
                value = np.float64(strip[i])
                position: Any = (value - low) * scale
                position = position if position < _CELLS - 1e-9 else _CELLS - 1e-9
                position = position if value < high else _CELLS
                position = position if value > low else _CELLS + 1
                which[i] = cell = np.int32(position)
                within[i] = position - cell
            for line in range(0, strip.size, 2 * QUAD):  # past a short strip, stale but valid cells
                cubic_quad(cells, which, within, curved, line)
                cubic_quad(cells, which, within, curved, line + QUAD)

        gaps = 0
        for i in range(strip.size):
            value, result = np.float64(strip[i]), curved[i]
            inside = (value >= low) & (value <= high) & (cells is not None)
            gaps += result != result
            if limits is not None:
                result = result if inside else black + (value - low) * WHITE / (high - low) * gain
            if half is not None:
                result = np.floor(result + half)
                result = result if result == result else 0.0
            if limits is not None:
                kept = (half is None) & (not abs(result) < np.inf)
                target[i] = result if kept else min(max(result, limits[0]), limits[1])
            elif inside:
                target[i] = result
            else:
                target[i] = strip[i]
        for i in range(strip.size if gaps else 0):
            if curved[i] != curved[i]:
                missed[count] = start + i
                count += 1
    return count
