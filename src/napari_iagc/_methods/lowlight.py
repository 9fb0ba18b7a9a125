"""A curve for photographs taken in the dark. This method is not from the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, WHITE, Array, from_tables
from .histogram_measures import average, level_between
from .method import Method, Parameters, Statistics

_TAIL = 0.004  # the share of the pixels that marks each end of the histogram
_NORMAL_MEAN = 115
_HEADROOM = 0.02  # left for lamps, which may be far brighter than the rest
_FOOT = 0.001  # without it, a gamma is infinitely steep at black
_STEEPEST = 2.5  # times the plain gain that would reach a normal mean
_GAMMA_LIMITS = (0.05, 3.0)


@dataclass(frozen=True)
class LowLight(Parameters):
    """For photographs taken in the dark: a stretch, and the gamma that gives a normal mean."""


def _curves(parameters: LowLight, statistics: Statistics) -> Array:
    histograms = statistics.histograms
    black = level_between(histograms, 0, _TAIL) / 3  # the darkest pixels need not be black
    white = level_between(histograms, 1 - _TAIL, 1)
    x = ((LEVELS - black) / np.maximum(white - black, 1)).clip(0)
    x = np.minimum(x, 1 + _HEADROOM * (x - 1) / x[:, -1:]) / (1 + _HEADROOM)

    def lifted(gamma: Array) -> Array:
        foot = _FOOT**gamma
        return np.asarray(WHITE * ((x + _FOOT) ** gamma - foot) / ((1 + _FOOT) ** gamma - foot))

    low, high = (np.full_like(white, limit) for limit in _GAMMA_LIMITS)
    for _ in range(20):  # bisection
        gamma = (low + high) / 2
        too_bright = average(lifted(gamma), histograms) > _NORMAL_MEAN
        low, high = np.where(too_bright, gamma, low), np.where(too_bright, high, gamma)
    # Where lamps force a strong gamma, it would turn the last few counts into a garish fog.
    line = _STEEPEST * _NORMAL_MEAN * x / np.maximum(average(x, histograms), 1e-9)
    return from_tables(np.minimum(lifted(gamma), line).clip(0, WHITE))


METHOD = Method(
    "lowlight",
    "Low light",
    "Brings a photograph taken in the dark to a normal brightness, noise and all.",
    LowLight,
    _curves,
)
