"""Smoothing curves along time, against flicker."""

from __future__ import annotations

import math

import numpy as np

from ..._methods.curve import IDENTITY, Array

# A frame within so few levels holds at most camera noise, as with the shutter closed.
# Its curve says nothing about its neighbours', and counts only where all are like it.
_NEARLY_BLANK_SPAN = 8
_NEARLY_BLANK_WEIGHT = 1e-3


def radius(sigma: float) -> int:
    """Return how many frames to each side take part."""
    return math.ceil(3 * sigma)


def neighbours(centre: int, length: int, sigma: float) -> tuple[Array, Array]:
    """Return the frames that take part in smoothing one, and their weights."""
    near = np.arange(max(centre - radius(sigma), 0), min(centre + radius(sigma) + 1, length))
    with np.errstate(over="ignore"):
        return near, np.exp(-0.5 * ((near - centre) / sigma) ** 2)


def smooth(curves: Array, axis: int, own: slice, sigma: float) -> Array:
    """Return the curves at `own`, each averaged with its neighbours by Gaussian weights."""
    curves = np.moveaxis(curves, axis, 0)
    blank = curves["class"] == "blank"
    weights = np.where(curves["span"] < _NEARLY_BLANK_SPAN, _NEARLY_BLANK_WEIGHT, 1.0) * ~blank
    smoothed = curves[own].copy()
    for i, centre in enumerate(range(own.start, own.stop)):
        near, bell = neighbours(centre, len(curves), sigma)
        # Sums run along the first axis, in order, so no chunking changes their rounding.
        shares = (weights[near].T * bell).T * ~blank[centre]
        shares /= shares.cumsum(axis=0)[-1].clip(min=1e-300)
        for stage in IDENTITY:
            # As differences, so that a run of equal curves stays exactly what it is.
            differences = curves[stage][near] - curves[stage][centre]
            smoothed[stage][i] += (differences * shares[..., None]).sum(axis=0)
    for stage, knots in IDENTITY.items():
        smoothed[stage] = smoothed[stage].clip(0, knots[-1])
    return np.moveaxis(smoothed, 0, axis)
