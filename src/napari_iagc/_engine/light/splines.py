"""Smooth surfaces through weighted pixels: penalised B-splines (Eilers and Marx, 1996).

Products are kept small, and equations are solved by a kernel. Anything larger wakes the threads
of NumPy's linear algebra, which then spin for a tenth of a second beside those that do the work.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array
from ..native.spline_kernels import solve_in_place
from ..statistics.surfaces import centres, cubic_splines, roughness_along

_FOLDS = 4
_ORDER = 3  # of the derivative that is penalised: a Gaussian spot's logarithm costs nothing


class Equations(NamedTuple):
    """The normal equations of a weighted fit, which serve for any stiffness."""

    matrix: Array
    vector: Array


class Surface(NamedTuple):
    """A fit, with what is known of its worth."""

    coefficients: Array
    error: float
    """Its standard error, by the jackknife."""
    certainty: float
    """The share of its variance that is not chance."""


class Splines:
    """The surfaces over frames of one shape."""

    def __init__(self, shape: tuple[int, ...], spans: int) -> None:
        """`spans` is how many cubic pieces there are along the longer side."""
        self._spans = [max(1, round(spans * side / max(shape))) for side in shape]
        self._y, self._x = self._bases([centres(side) for side in shape])
        self._pairs = [np.einsum("pi,pj->ijp", basis, basis) for basis in (self._y, self._x)]
        rows, columns = self._y.shape[1], self._x.shape[1]
        self._penalty = sum(
            math.comb(_ORDER, k)
            * np.kron(roughness_along(rows, k), roughness_along(columns, _ORDER - k))
            for k in range(_ORDER + 1)
        )

    def _bases(self, positions: list[Array]) -> list[Array]:
        """Return, for y and for x, the (positions, knots) values of the cubic B-splines."""
        axes = zip(positions, self._spans, strict=True)
        return [cubic_splines(along, spans + 3) for along, spans in axes]

    def equations(self, sums: Array, weights: Array) -> Equations:
        """Set up the fit to a (y, x) map, given as its `weights` and its weighted `sums`."""
        scale = math.prod(self._spans) / max(float(weights.sum()), 1e-30)
        y, x = self._pairs
        pairs = (y @ weights)[:, None] @ x.transpose(0, 2, 1)  # (i, j, i', j')
        vector = (self._y.T @ sums @ self._x).ravel()
        matrix = pairs.reshape(len(vector), -1)
        return Equations(matrix * scale, vector * scale)

    def solve(self, equations: Equations, wavelength: float) -> Array:
        """Return the coefficients of the fit that halves waves of this share of the longer side."""
        stiffness = (wavelength * max(self._spans) / (2 * np.pi)) ** (2 * _ORDER)
        matrix = equations.matrix + stiffness * self._penalty
        matrix.flat[:: len(matrix) + 1] += 1e-6  # for a map with next to no weight
        coefficients = equations.vector.copy()
        solve_in_place(matrix, coefficients)
        return coefficients

    def fit(self, values: Array, weights: Array, wavelength: float) -> Array:
        """Return the coefficients for (frames, y, x) `values`."""
        equations = self.equations((weights * values).sum(axis=0), weights.sum(axis=0))
        return self.solve(equations, wavelength)

    def evaluate(self, coefficients: Array, positions: list[Array] | None = None) -> Array:
        """Evaluate at each pixel, or at `positions` along y and x, from 0 to 1."""
        y, x = (self._y, self._x) if positions is None else self._bases(positions)
        return np.asarray(y @ coefficients.reshape(y.shape[1], -1) @ x.T)

    def validated(
        self, values: Array, weights: Array, wavelengths: Sequence[float], inside: Array
    ) -> Surface:
        """Fit (frames, y, x) `values`, as stiffly as lets some frames best predict the others.

        Its worth is judged at the pixels `inside`. Neighbouring frames are left out together,
        since they may show the same specimen.
        """
        sums, totals = (
            np.array([fold.sum(axis=0, dtype=float) for fold in np.array_split(part, _FOLDS)])
            for part in (weights * values, weights)
        )
        all_sums, total = sums.sum(axis=0), totals.sum(axis=0)
        others = [self.equations(all_sums - sums[k], total - totals[k]) for k in range(_FOLDS)]
        fits = np.array(  # (wavelengths, folds, y, x)
            [[self.evaluate(self.solve(rest, length)) for rest in others] for length in wavelengths]
        )
        best = int((totals * fits**2 - 2 * sums * fits).sum(axis=(1, 2, 3)).argmin())
        seen = fits[best][:, inside]
        seen = seen - seen.mean(axis=1, keepdims=True)
        chance = (_FOLDS - 1) * seen.var(axis=0).mean()
        certainty = max(0.0, 1 - chance / max(seen.mean(axis=0).var(), 1e-30))
        coefficients = self.solve(self.equations(all_sums, total), wavelengths[best])
        return Surface(coefficients, math.sqrt(chance), certainty)
