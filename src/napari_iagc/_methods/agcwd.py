"""Adaptive gamma correction with weighting distribution (Huang, Cheng and Chiu, 2013)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import Array, unchanged
from .method import Method, Parameters, Statistics, parameter

ALPHA_LIMITS = (0.01, 5)


@dataclass(frozen=True)
class AGCWD(Parameters):
    """Adaptive gamma correction with weighting distribution, which always brightens.

    Parameters
    ----------
    alpha : float
        Exponent of the histogram's weighting, Eq. (2) of Cao et al.
    """

    alpha: float = parameter(
        0.75,
        "Weighting",
        "How closely the curve follows the histogram. Higher is stronger.",
        limits=ALPHA_LIMITS,
    )


def adaptive_gamma(histograms: Array, alpha: float) -> Array:
    """Return gamma(l) = 1 - c_w(l), from the weighted histogram of Eq. (2)."""
    lowest = histograms.min(axis=-1, keepdims=True)
    spread = histograms.max(axis=-1, keepdims=True) - lowest
    weights = np.where(spread > 0, (histograms - lowest) / spread.clip(min=1), 1.0) ** alpha
    cumulative = np.cumsum(weights, axis=-1)
    return 1 - cumulative / cumulative[..., -1:]


def _curves(parameters: AGCWD, statistics: Statistics) -> Array:
    curves = unchanged(len(statistics.histograms))
    curves["lift"] = adaptive_gamma(statistics.histograms, parameters.alpha)
    return curves


METHOD = Method(
    "agcwd",
    "AGCWD",
    "IAGC's predecessor. Always brightens, and can wash out bright areas.",
    AGCWD,
    _curves,
)
