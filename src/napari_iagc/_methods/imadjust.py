"""A linear stretch that saturates both tails, as MATLAB's imadjust does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, WHITE, Array, from_tables
from .method import Method, Parameters, Statistics, parameter


@dataclass(frozen=True)
class Imadjust(Parameters):
    """A linear stretch, as MATLAB's ``imadjust``.

    Parameters
    ----------
    saturated : float
        Fraction of the pixels that turn black, and likewise white.
    """

    saturated: float = parameter(
        0.01,
        "Saturated",
        "Fraction of the pixels that turn black, and likewise white.",
        limits=(0, 0.49),
    )


def _limits(cdf: Array, saturated: float) -> Array:
    return np.stack([np.argmax(cdf > saturated, axis=-1), np.argmax(cdf >= 1 - saturated, axis=-1)])


def _curves(parameters: Imadjust, statistics: Statistics) -> Array:
    cumulative = np.cumsum(statistics.histograms, axis=-1)
    cdf = cumulative / cumulative[:, -1:]
    limits = _limits(cdf, parameters.saturated)
    # Where nearly all pixels share a level, stretch from the lowest to the highest instead.
    low, high = np.where(limits[0] < limits[1], limits, _limits(cdf, 0))[..., None]
    return from_tables(np.clip(WHITE * (LEVELS - low) / (high - low), 0, WHITE))


METHOD = Method(
    "imadjust",
    "Linear stretch",
    "Stretches linearly and saturates the darkest and brightest pixels, like auto-contrast.",
    Imadjust,
    _curves,
)
