"""Smooth surfaces over a frame: stiff splines, and blurs.

A surface is ``rows @ coefficients @ columns.T``, so fitting one takes only small matrices.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..._methods.curve import Array
from ..native.spline_kernels import fit_surface, solve_in_place

SPLINES = 8
"""How many cubic splines span each side."""


def centres(count: int) -> Array:
    """Return where `count` patches lie, from 0 to 1 across the frame."""
    return (np.arange(count) + 0.5) / count


def cubic_splines(places: Array, count: int) -> Array:
    """Return (places, count): each of so many cubic B-splines, at `places` from 0 to 1."""
    distance = np.abs(places[:, None] * (count - 3) + 1 - np.arange(count))
    return np.asarray(((2 - distance).clip(0) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6)


def roughness_along(count: int, order: int) -> Array:
    """Return the quadratic form that sums the squared differences of a row of coefficients."""
    differences = np.diff(np.eye(count), order, axis=0)
    return np.asarray(differences.T @ differences)


@functools.lru_cache(maxsize=64)
def splines(count: int, *, nodes: bool = False) -> Array:
    """Return (count, SPLINES): each spline at patches' centres, or at nodes from edge to edge."""
    return cubic_splines(np.linspace(0, 1, count) if nodes else centres(count), SPLINES)


@functools.cache
def roughness(order: int) -> Array:
    """Return the quadratic form that sums a surface's squared derivatives of this order."""
    along = functools.partial(roughness_along, SPLINES)
    return np.asarray(sum(np.kron(along(n), along(order - n)) for n in range(order + 1)))


SOLVABLE = 1e-3 * roughness(1) + 1e-9 * roughness(0)
"""A slight penalty that keeps a surface level where no data holds it."""


class Design:
    """Weighted least squares for values at all combinations of some rows and columns."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self._rows, self._columns = rows, columns
        self._row_pairs, self._column_pairs = (
            (basis[:, :, None] * basis[:, None]).reshape(len(basis), SPLINES**2)
            for basis in (rows, columns)
        )

    def equations(self, values: Array, weights: Array) -> tuple[Array, Array]:
        """Return the matrix and the right side of the normal equations."""
        pairs = self._row_pairs.T @ weights @ self._column_pairs
        matrix = pairs.reshape((SPLINES,) * 4).transpose(0, 2, 1, 3).reshape(pairs.shape)
        return matrix, (self._rows.T @ (weights * values) @ self._columns).ravel()

    def surface(self, coefficients: Array) -> Array:
        return np.asarray(self._rows @ coefficients @ self._columns.T)


def solve(matrix: Array, right: Array) -> Array:
    """Return the coefficients, (SPLINES, SPLINES), that solve normal equations. Both are spoilt."""
    solve_in_place(matrix, right)
    return right.reshape(SPLINES, SPLINES)


def fit(values: Array, weights: Array, penalty: Array) -> tuple[Array, Array]:
    """Return the coefficients that best fit the patches' `values`, and their surface."""
    rows, columns = (splines(count) for count in values.shape)
    surface = np.empty(values.shape)
    values, weights = np.ascontiguousarray(values), np.ascontiguousarray(weights)
    coefficients = fit_surface(values, weights, rows, columns, penalty, surface)
    return coefficients.reshape(SPLINES, SPLINES), surface


def on_patches(coefficients: Array, shape: tuple[int, ...]) -> Array:
    """Return a surface at the centres of a grid of patches."""
    return np.asarray(splines(shape[0]) @ coefficients @ splines(shape[1]).T)


def at_nodes(coefficients: Array, nodes: tuple[int, int]) -> Array:
    """Return a surface at nodes that are spread evenly from edge to edge."""
    rows, columns = (splines(count, nodes=True) for count in nodes)
    return np.asarray(rows @ coefficients @ columns.T)


@functools.lru_cache(maxsize=64)
def _gaussian(count: int, sigma: float, nodes: int | None) -> Array:
    places = centres(count) if nodes is None else np.linspace(0, 1, nodes)
    distance = ((places[:, None] - centres(count)) * count / max(sigma, 0.5)) ** 2 / 2
    weights = np.exp(-np.minimum(distance, 50))  # denormal numbers would be slow
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def blur(values: Array, sigma: float, nodes: tuple[int, int] | None = None) -> Array:
    """Return the Gaussian mean around each patch, or each node. `sigma` is in patches."""
    rows, columns = (
        _gaussian(count, sigma, nodes[axis] if nodes else None)
        for axis, count in enumerate(values.shape)
    )
    return np.asarray(rows @ values @ columns.T)


def stiffening(size: float | None, sample: Array) -> float:
    """Return how much stiffer a surface must be to pass under objects of `size` pixels."""
    return 1.0 if size is None else float(np.clip(4 * size / max(sample.shape[:2]), 1, 4)) ** 4


def nearby(extreme: np.ufunc, values: Array, reach: Sequence[int]) -> Array:
    """Return the least or the greatest value within (y, x) patches of each."""
    for axis, distance in enumerate(reach):
        places = np.arange(values.shape[axis]) + np.arange(-distance, distance + 1)[:, None]
        values = extreme.reduce(values.take(places, axis, mode="clip"), axis)
    return values


def floor_under(
    values: Array, filled: Array, window: Array, nodes: tuple[int, int]
) -> tuple[Array, Array]:
    """Return, at patches and at nodes, what is left without the peaks that fit in `window`.

    This is a grey opening, smoothed. `window` is (y, x), in patches.
    """
    reach = np.minimum(np.ceil(window / 2), values.shape).astype(int).tolist()
    lowest = nearby(np.minimum, np.where(filled > 0, values, np.inf), reach)
    opened = nearby(np.maximum, np.where(filled > 0, lowest, -np.inf), reach)
    opened = np.where(filled > 0, opened, 0)
    opened = filled * (opened - np.average(opened, weights=filled))
    sigma = max(float(window.min()) / 4, 1)
    return (
        blur(opened, sigma) / (blur(filled, sigma) + 1e-3),
        blur(opened, sigma, nodes) / (blur(filled, sigma, nodes) + 1e-3),
    )
