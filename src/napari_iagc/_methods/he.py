"""Histogram equalisation."""

from __future__ import annotations

from dataclasses import dataclass

from .curve import Array, equalize, from_tables
from .method import Method, Parameters, Statistics


@dataclass(frozen=True)
class HE(Parameters):
    """Histogram equalisation, which has no parameters."""


def _curves(parameters: HE, statistics: Statistics) -> Array:
    return from_tables(equalize(statistics.histograms))


METHOD = Method(
    "he",
    "Histogram equalisation",
    "Uses all grey levels equally. The harshest: it also amplifies background noise.",
    HE,
    _curves,
)
