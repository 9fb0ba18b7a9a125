"""Improved adaptive gamma correction (Cao, Huang, Tian, Huang, Wang and Zhi)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .agcwd import ALPHA_LIMITS, adaptive_gamma
from .curve import WHITE, Array, unchanged
from .method import Method, Parameters, Statistics, mean_level, parameter


@dataclass(frozen=True)
class IAGC(Parameters):
    """Improved adaptive gamma correction. The defaults are the paper's.

    Parameters
    ----------
    mode : {"auto", "dimmed", "bright"}
        ``"auto"`` lets the mean brightness choose the branch, and leaves normal images
        unchanged. The others force a branch.
    target : float
        Mean level (of 255) of a well-exposed image: T_t in Eq. (3).
    tolerance : float
        Relative distance from `target` within which an image is normal: tau_t.
    tau : float
        Lowest gamma for dimmed images, Eq. (5). It protects their bright regions.
    alpha_dimmed, alpha_bright : float
        Exponent of the histogram's weighting in each branch, Eq. (2).

    Examples
    --------
    >>> IAGC(mode="dimmed").tau
    0.5
    """

    mode: str = parameter(
        "auto",
        "Treat as",
        "auto decides by mean brightness and leaves normal images alone; "
        "dimmed always brightens; bright always darkens.",
        choices=("auto", "dimmed", "bright"),
    )
    target: float = parameter(
        112.0, "Normal mean", "Mean brightness, of 255, of a well-exposed image.", limits=(1, WHITE)
    )
    tolerance: float = parameter(
        0.3,
        "Tolerance",
        "How far the mean may be from normal, as a fraction, before the image is corrected.",
        limits=(0, 10),
    )
    tau: float = parameter(
        0.5,
        "Lowest gamma",
        "Limits the brightening of dim images. Lower is stronger; 1 changes nothing.",
        limits=(0, 1),
    )
    alpha_dimmed: float = parameter(
        0.75,
        "Weighting, dim",
        "How closely the curve follows a dim image's histogram. Higher is stronger.",
        limits=ALPHA_LIMITS,
    )
    alpha_bright: float = parameter(
        0.25,
        "Weighting, bright",
        "How closely the curve follows a bright image's histogram. Higher is stronger.",
        limits=ALPHA_LIMITS,
    )


def _curves(p: IAGC, statistics: Statistics) -> Array:
    histograms = statistics.histograms
    curves = unchanged(len(histograms), "normal" if p.mode == "auto" else p.mode)
    if p.mode == "auto":
        t = (mean_level(histograms) - p.target) / p.target  # Eq. (3)
        curves["class"][t < -p.tolerance] = "dimmed"
        curves["class"][t > p.tolerance] = "bright"

    # Algorithm 2: gamma from the truncated CDF, Eq. (5).
    dimmed = curves["class"] == "dimmed"
    curves["lift"][dimmed] = np.maximum(p.tau, adaptive_gamma(histograms[dimmed], p.alpha_dimmed))

    # Algorithm 1: gamma of the negative, Eq. (4), whose histogram is ours reversed.
    bright = curves["class"] == "bright"
    curves["lower"][bright] = adaptive_gamma(histograms[bright, ::-1], p.alpha_bright)[:, ::-1]
    return curves


METHOD = Method(
    "iagc",
    "IAGC",
    "Brightens dim images, darkens bright ones, and leaves normal ones alone.",
    IAGC,
    _curves,
)
