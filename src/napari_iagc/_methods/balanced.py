"""A continuous correction for any exposure. This method is not from the paper.

Everything it reads from the histogram is an average, never a single percentile or a
threshold, so the curve changes continuously with the image.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .agcwd import adaptive_gamma
from .curve import LEVELS, WHITE, Array, from_tables, ramp
from .histogram_measures import average, band, level_between
from .iagc import IAGC
from .method import Method, Parameters, Statistics, parameter

_TAIL = 0.004  # the share of the pixels that marks each end of the histogram
_NARROWEST = WHITE / 6  # a histogram is stretched at most sixfold, or noise would fill the range
_MIDDLE_GREY = 105 / WHITE  # the geometric mean of a well-exposed image
_GAMMA_LIMITS = (0.5, 3.5)  # 0.5 is the paper's truncation
_SLOPE = 0.02  # kept beyond the ends of the stretch, so that nothing clips
_LEEWAY = 4 / WHITE  # how far empty background may end above IAGC's


@dataclass(frozen=True)
class Balanced(Parameters):
    """A continuous correction for any exposure, which keeps an empty background dark.

    Parameters
    ----------
    strength : float
        From 0, which changes nothing, to 1.
    """

    strength: float = parameter(
        1.0, "Strength", "How much to correct: 0 changes nothing.", limits=(0, 1)
    )


def _curves(parameters: Balanced, statistics: Statistics) -> Array:
    histograms = statistics.histograms
    p = histograms / histograms.sum(axis=-1, keepdims=True)
    cdf = np.cumsum(p, axis=-1)
    middle = band(histograms, 0.45, 0.55)
    darkest, dark, median, white = (
        level_between(histograms, *ends)
        for ends in ((0, _TAIL), (0.05, 0.15), (0.45, 0.55), (1 - _TAIL, 1))
    )

    # 1. Stretch to the white point. The darkest pixels need not be black: go part of the way.
    span = np.maximum(white - darkest / 3, _NARROWEST)
    x = (1 - _SLOPE) * ((LEVELS - darkest / 3) / span).clip(0, 1) + _SLOPE * LEVELS / WHITE

    # 2. Apply the gamma that takes the geometric mean to middle grey.
    log_mean = average(np.log(x.clip(min=_SLOPE)), p).clip(max=-1e-6)
    y = x ** np.clip(np.log(_MIDDLE_GREY) / log_mean, *_GAMMA_LIMITS)

    # 3. Blend in a mild equalisation, for local contrast: half, less if the histogram is narrow.
    roots = np.sqrt(p)
    equalised = np.cumsum(roots, axis=-1) - (roots + roots[:, :1]) / 2
    share = 0.5 * np.minimum((white - darkest) / _NARROWEST, 1) ** 2
    y += share * (equalised / equalised[:, -1:] - y)

    # 4. If the darker half of the pixels is one narrow, dark peak, it is empty background.
    #    Hold it just below where IAGC would put it, and give the levels saved to the specimen.
    width = np.maximum(white - darkest, _NARROWEST)
    empty = ramp((median - dark) / width, 0.15, 0.08) * ramp((median - darkest) / width, 0.45, 0.3)
    paper = (LEVELS / WHITE) ** np.maximum(IAGC.tau, adaptive_gamma(histograms, IAGC.alpha_dimmed))
    now = average(y, middle).clip(1e-9, 1 - 1e-9)
    drop = empty * (now - 0.9 * average(paper, middle)).clip(min=0)
    y -= drop * np.minimum(y / now, (1 - y) / (1 - now))
    #    A peak of only a few levels is too coarse for an average to hold, so cap each of them.
    cap = paper + _LEEWAY + ramp(cdf - p, 0.5, 0.6)  # out of reach above the median
    y -= empty * ramp(median - dark, 12, 6) * (y - cap).clip(min=0)

    return from_tables(LEVELS + parameters.strength * (WHITE * y.clip(0, 1) - LEVELS))


METHOD = Method(
    "balanced",
    "Balanced",
    "Corrects any exposure smoothly, without flicker, and keeps empty background dark.",
    Balanced,
    _curves,
)
