"""No curve: the corrections of the light alone."""

from __future__ import annotations

from dataclasses import dataclass

from .curve import Array, unchanged
from .method import Method, Parameters, Statistics


@dataclass(frozen=True)
class NoCurve(Parameters):
    """No tone curve, and so no parameters."""


def _curves(parameters: NoCurve, statistics: Statistics) -> Array:
    return unchanged(len(statistics.histograms))


METHOD = Method(
    "none",
    "None",
    "No tone curve: only corrects uneven illumination, bleaching or flicker.",
    NoCurve,
    _curves,
)
