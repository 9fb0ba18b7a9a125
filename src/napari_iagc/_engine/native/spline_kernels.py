"""Compiled fits of a spline surface, ``rows @ coefficients @ columns.T``, to a frame's patches.

`rows` and `columns` hold each cubic spline's value at each patch, of which four in a row at most
are not 0. The coefficients are square, and flattened where they are unknowns.
"""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array
from .compiler import helper, kernel


@kernel
def solve_in_place(matrix: Array, right: Array) -> None:
    """Turn `right` into the solution of symmetric, positive equations, and spoil `matrix`."""
    size = len(right)
    ends, row = np.empty(size, np.intp), np.empty(size)
    for i in range(size):
        end = size
        while end > i + 1 and matrix[i, end - 1] == 0:  # distant splines do not overlap
            end -= 1
        ends[i], pivot = end, max(matrix[i, i], 1e-12)
        for k in range(i, end):  # a copy, which the compiler knows not to be written to below
            row[k] = matrix[i, k]
        for j in range(i + 1, end):
            factor = row[j] / pivot
            for k in range(np.uintp(j), np.uintp(end)):
                matrix[j, k] -= factor * row[k]
            right[j] -= factor * right[i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, ends[i]):
            right[i] -= matrix[i, j] * right[j]
        right[i] /= max(matrix[i, i], 1e-12)


@helper
def _dot(left: Array, right: Array, start: int, stop: int) -> float:
    total = 0.0
    for i in range(np.uintp(start), np.uintp(stop)):
        total += left[i] * right[i]
    return total


@kernel
def fit_surface(
    values: Array, weights: Array, rows: Array, columns: Array, penalty: Array, surface: Array
) -> Array:
    """Return the coefficients of the penalised least-squares fit, and write it to `surface`."""
    (height, width), count = values.shape, rows.shape[1]
    matrix, right = penalty.copy(), np.zeros(count * count)
    # Sum down the columns first, which runs along memory.
    pairs, sums = np.zeros((count, count, width)), np.zeros((count, width))
    for y in range(height):
        for a in range(count):
            if rows[y, a] == 0:
                continue
            for x in range(width):
                sums[a, x] += rows[y, a] * weights[y, x] * values[y, x]
            for b in range(a, min(a + 4, count)):
                product = rows[y, a] * rows[y, b]
                for x in range(width):
                    pairs[a, b, x] += product * weights[y, x]
    both = np.empty(width)
    for c in range(count):
        for a in range(count):
            right[a * count + c] = _dot(columns[:, c], sums[a], 0, width)
        for d in range(c, min(c + 4, count)):
            first, stop = width, 0  # where both splines are more than 0
            for x in range(width):
                both[x] = columns[x, c] * columns[x, d]
                if both[x] != 0:
                    first, stop = min(first, x), x + 1
            for a in range(count):
                for b in range(a, min(a + 4, count)):  # the upper triangle is enough
                    total = _dot(both, pairs[a, b], first, stop)
                    matrix[a * count + c, b * count + d] += total
                    matrix[a * count + d, b * count + c] += total * (c != d)
    solve_in_place(matrix, right)

    for a in range(count):
        for x in range(width):
            sums[a, x] = 0
            for c in range(count):
                sums[a, x] += right[a * count + c] * columns[x, c]
    for y in range(height):
        surface[y] = 0
        for a in range(count):
            if rows[y, a] != 0:
                for x in range(width):
                    surface[y, x] += rows[y, a] * sums[a, x]
    return right


@kernel
def weigh_for_floor(values: Array, surface: Array, filled: Array, reach: float, out: Array) -> None:
    """Weigh patches so that a surface sinks: less the higher above it, and more below it."""
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            above = values[y, x] - surface[y, x]
            high = 1 + (max(above, 0.0) / reach) ** 2
            low = 1 + 7 * min(max((-above - 1) / 3, 0.0), 1.0)
            out[y, x] = filled[y, x] * low / (high * high)


@kernel
def spreads(values: Array, surface: Array, filled: Array) -> tuple[float, float, float]:
    """Return the surface's spread, the values' usual distance from it, and that of those below."""
    count = total = squares = roots = below = depths = 0.0
    for y in range(values.shape[0]):
        for x in range(values.shape[1]):
            weight, above = filled[y, x], values[y, x] - surface[y, x]
            count += weight
            total += weight * surface[y, x]
            squares += weight * surface[y, x] ** 2
            roots += weight * np.sqrt(np.sqrt(np.float32(abs(above))))  # far ones hardly count
            below += weight * (above < 0)
            depths += weight * min(above, 0.0) ** 2
    spread = np.sqrt(max(squares / count - (total / count) ** 2, 0.0))
    return spread, (roots / count) ** 4, np.sqrt(depths / (below + 1e-9))
