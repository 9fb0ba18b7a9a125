"""A curve for frames that are filled: bright field, histology, EM. It is not from the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, WHITE, Array, from_tables, ramp
from .histogram_measures import equalised, level_between
from .method import Method, Parameters, Statistics, parameter

_TAIL = 0.003  # the share of the pixels whose mean is black, and likewise white
_MARGIN = 4.0  # levels left for what lies beyond them


@dataclass(frozen=True)
class Brightfield(Parameters):
    """For bright field, histology and EM: a stretch that keeps glass white.

    Parameters
    ----------
    depth : float
        How far the darkest parts go towards black, from 0 to 1. Stains keep their colours
        at about 0.6.
    midtones : float
        From 0 to 1: how much contrast the commonest tones take from the rare ones.
    """

    depth: float = parameter(
        1.0,
        "Depth",
        "How far the darkest parts go towards black. Lower it to keep the colours of stains.",
        limits=(0, 1),
    )
    midtones: float = parameter(
        0.4,
        "Midtones",
        "More contrast for the commonest tones. 0 is a plain stretch.",
        limits=(0, 1),
    )


def _curves(parameters: Brightfield, statistics: Statistics) -> Array:
    histograms = statistics.histograms
    darkest, white = level_between(histograms, 0, _TAIL), level_between(histograms, 1 - _TAIL, 1)
    glass = level_between(histograms, 0.85, 1)  # white for a stain, whatever sparkles above it
    white += ramp(parameters.depth, 1, 0.6) * (glass - white)
    black = parameters.depth * darkest
    stretched = (LEVELS - black) / np.maximum(white - black, 1e-3)

    inside = stretched.clip(0, 1)
    blended = stretched + parameters.midtones * (equalised(histograms, inside) - inside)
    low = _MARGIN * parameters.depth
    return from_tables((low + (WHITE - _MARGIN - low) * blended).clip(0, WHITE))


METHOD = Method(
    "brightfield",
    "Bright field",
    "Stretches bright field, histology and EM over the whole range, and keeps glass white.",
    Brightfield,
    _curves,
)
