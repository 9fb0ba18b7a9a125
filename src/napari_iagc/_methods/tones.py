"""Averages over histograms, one per row. Unlike percentiles, they never jump."""

from __future__ import annotations

import numpy as np

from .curve import LEVELS, Array


def average(values: Array, weights: Array) -> Array:
    """Return each row's weighted mean, as a column."""
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray((values * weights).sum(axis=-1, keepdims=True) / (total + 1e-300))


def band(histograms: Array, start: float, stop: float) -> Array:
    """Return weights that average over the pixels between two quantiles."""
    cdf = np.cumsum(histograms / histograms.sum(axis=-1, keepdims=True), axis=-1)
    return np.asarray(np.diff(cdf.clip(start, stop), prepend=start) / (stop - start))


def level_between(histograms: Array, start: float, stop: float) -> Array:
    """Return the mean level of the pixels between two quantiles, as a column."""
    return average(LEVELS, band(histograms, start, stop))
