"""Smooth surfaces over a frame: penalised B-splines (Eilers and Marx, 1996), and blurs.

A surface is ``rows @ coefficients @ columns.T``, so fitting one takes only small matrices. Larger
products wake the threads of NumPy's linear algebra, which then spin beside those that do the work.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array

SPANS = (5, 5)
"""How many cubic pieces a surface has down and across, unless it has to be more supple."""


class Equations(NamedTuple):
    """The normal equations of a weighted fit, which serve for any stiffness."""

    matrix: Array
    right: Array

    def solve(self, penalty: Array) -> Array:
        """Return the flat coefficients that balance the misfit against a `roughness`."""
        return np.linalg.solve(self.matrix + penalty, self.right)


class Splines:
    """The surfaces at all combinations of some rows and columns."""

    def __init__(self, rows: Array, columns: Array) -> None:
        """Each is (positions, splines): the value of each cubic B-spline at each position."""
        self.bases = rows, columns

    @classmethod
    @functools.lru_cache(maxsize=64)
    def on_patches(cls, shape: Index, spans: Index = SPANS) -> Splines:
        """Return those at the centres of a grid of patches."""
        return cls.at(list(map(centres, shape)), spans)

    @classmethod
    @functools.lru_cache(maxsize=64)
    def on_nodes(cls, shape: Index) -> Splines:
        """Return those at nodes that are spread evenly from edge to edge."""
        return cls.at([np.linspace(0, 1, count) for count in shape], SPANS)

    @classmethod
    def at(cls, positions: Sequence[Array], spans: Index) -> Splines:
        """Return those at positions along y and x, from 0 to 1 across the frame."""
        bases = []
        for along, count in zip(positions, spans, strict=True):
            distance = np.abs(along[:, None] * count + 1 - np.arange(count + 3))
            bases.append(((2 - distance).clip(0) ** 3 - 4 * (1 - distance).clip(0) ** 3) / 6)
        return cls(*bases)

    @functools.cached_property
    def _pairs(self) -> list[Array]:
        return [np.einsum("pi,pj->ijp", basis, basis) for basis in self.bases]

    def equations(self, sums: Array, weights: Array) -> Equations:
        """Set up the fit to a (y, x) map, given as its weighted `sums` and its `weights`."""
        (rows, columns), (down, across) = self.bases, self._pairs
        pairs = (down @ weights)[:, None] @ across.transpose(0, 2, 1)  # (i, j, i', j')
        right = (rows.T @ sums @ columns).ravel()
        return Equations(pairs.reshape(len(right), -1), right)

    def surface(self, coefficients: Array) -> Array:
        rows, columns = self.bases
        return np.asarray(rows @ coefficients.reshape(rows.shape[1], -1) @ columns.T)


def centres(count: int) -> Array:
    """Return where `count` patches lie, from 0 to 1 across the frame."""
    return (np.arange(count) + 0.5) / count


@functools.cache
def roughness(order: int, spans: Index = SPANS, *, is_round: bool = False) -> Array:
    """Return the quadratic form that sums a surface's squared derivatives of this order.

    If it `is_round`, mixed derivatives count as often as they occur, and so all directions alike.
    """

    def along(axis: int, order: int) -> Array:
        differences = np.diff(np.eye(spans[axis] + 3), order, axis=0)
        return np.asarray(differences.T @ differences)

    shares = [math.comb(order, n) ** is_round for n in range(order + 1)]
    return np.asarray(
        sum(w * np.kron(along(0, n), along(1, order - n)) for n, w in enumerate(shares))
    )


SOLVABLE = 1e-3 * roughness(1) + 1e-9 * roughness(0)
"""A slight penalty that keeps a surface level where no data holds it."""


def fit(values: Array, weights: Array, penalty: Array) -> tuple[Array, Array]:
    """Return the coefficients that best fit the patches' `values`, and their surface."""
    splines = Splines.on_patches(values.shape)
    coefficients = splines.equations(weights * values, weights).solve(penalty)
    return coefficients, splines.surface(coefficients)


@functools.lru_cache(maxsize=64)
def _gaussian(count: int, sigma: float, nodes: int | None) -> Array:
    places = centres(count) if nodes is None else np.linspace(0, 1, nodes)
    distance = ((places[:, None] - centres(count)) * count / max(sigma, 0.5)) ** 2 / 2
    weights = np.exp(-np.minimum(distance, 50))  # denormal numbers would be slow
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def blur(values: Array, sigma: float, nodes: Index | None = None) -> Array:
    """Return the Gaussian mean around each patch, or each node. `sigma` is in patches."""
    rows, columns = (
        _gaussian(count, sigma, nodes[axis] if nodes else None)
        for axis, count in enumerate(values.shape)
    )
    return np.asarray(rows @ values @ columns.T)


def nearby(extreme: np.ufunc, values: Array, reach: Sequence[int]) -> Array:
    """Return the least or the greatest value within (y, x) patches of each."""
    for axis, distance in enumerate(reach):
        places = np.arange(values.shape[axis]) + np.arange(-distance, distance + 1)[:, None]
        values = extreme.reduce(values.take(places, axis, mode="clip"), axis)
    return values
