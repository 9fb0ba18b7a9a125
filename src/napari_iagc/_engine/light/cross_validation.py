"""Fitting a surface to many frames, as stiffly as lets some of them best predict the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..statistics.surfaces import Equations, Splines, roughness

_FOLDS = 4
_ORDER = 3  # of the derivative that is penalised: a Gaussian spot's logarithm costs nothing


class Surface(NamedTuple):
    """A fit, with what is known of its worth."""

    coefficients: Array
    error: float = 0.0
    """Its standard error, by the jackknife."""
    certainty: float = 1.0
    """The share of its variance that is not chance."""


class StackFit:
    """Fits (frames, y, x) values. A fit halves waves of its `wavelength`, in frame widths."""

    def __init__(self, shape: Index, spans: int) -> None:
        """`spans` is how many cubic pieces there are along the longer side."""
        self._spans = tuple(max(1, round(spans * side / max(shape))) for side in shape)
        self._splines = Splines.on_patches(shape, self._spans)

    def _equations(self, sums: Array, weights: Array) -> Equations:
        scale = math.prod(self._spans) / max(float(weights.sum()), 1e-30)
        return self._splines.equations(scale * sums.astype(float), scale * weights.astype(float))

    def _penalty(self, wavelength: float) -> Array:
        stiffness = (wavelength * max(self._spans) / (2 * np.pi)) ** (2 * _ORDER)
        bending = roughness(_ORDER, self._spans, is_round=True)
        return np.asarray(
            stiffness * bending + 1e-6 * roughness(0, self._spans)
        )  # if weights are 0

    def fit(self, values: Array, weights: Array, wavelength: float) -> Surface:
        equations = self._equations((weights * values).sum(axis=0), weights.sum(axis=0))
        return Surface(equations.solve(self._penalty(wavelength)))

    def evaluate(self, surface: Surface, positions: Sequence[Array] | None = None) -> Array:
        """Return a surface at each pixel, or at `positions` along y and x, from 0 to 1."""
        splines = self._splines if positions is None else Splines.at(positions, self._spans)
        return splines.surface(surface.coefficients)

    def validated(
        self, values: Array, weights: Array, wavelengths: Sequence[float], inside: Array
    ) -> Surface:
        """Return the fit that cross-validates best, with its worth at the pixels `inside`.

        Neighbouring frames are left out together, since they may show the same specimen.
        """
        sums, totals = (
            np.array([fold.sum(axis=0, dtype=float) for fold in np.array_split(part, _FOLDS)])
            for part in (weights * values, weights)
        )
        all_sums, total = sums.sum(axis=0), totals.sum(axis=0)
        others = [self._equations(all_sums - sums[k], total - totals[k]) for k in range(_FOLDS)]
        penalties = list(map(self._penalty, wavelengths))
        fits = np.array(  # (wavelengths, folds, y, x)
            [
                [self._splines.surface(rest.solve(penalty)) for rest in others]
                for penalty in penalties
            ]
        )
        best = int((totals * fits**2 - 2 * sums * fits).sum(axis=(1, 2, 3)).argmin())
        seen = fits[best][:, inside]
        seen = seen - seen.mean(axis=1, keepdims=True)
        chance = (_FOLDS - 1) * seen.var(axis=0).mean()
        certainty = max(0.0, 1 - chance / max(seen.mean(axis=0).var(), 1e-30))
        coefficients = self._equations(all_sums, total).solve(penalties[best])
        return Surface(coefficients, math.sqrt(chance), certainty)
