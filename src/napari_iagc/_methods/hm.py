"""Histogram modification (Arici, Dikbas and Altunbasak, 2009).

Cao et al. do not give the parameters they ran it with. The defaults here, and the rule
for the blend k, were fitted to their Tables 1-4.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, WHITE, Array, equalize, from_tables
from .method import IGNORED, Method, Parameters, Statistics, Tile, parameter

_END_LEVELS = 5


@dataclass(frozen=True)
class HM(Parameters):
    """Histogram modification: equalises a blend of a flat histogram and that of the edges.

    Parameters
    ----------
    threshold : float
        A pixel counts if it differs by more levels than this from the one two to its left.
    uniform_limit : float
        Greatest height, in pixels, of the flat histogram.
    stretch : float
        The six darkest and six brightest levels weigh this many times less.
    """

    threshold: float = parameter(
        2.0,
        "Edge threshold",
        "A pixel counts if it differs from its neighbour by more levels than this.",
        limits=(0, WHITE),
    )
    uniform_limit: float = parameter(
        500.0,
        "Flat share",
        "Greatest height of the flat histogram that is blended in. Higher is gentler.",
        limits=(1, 1e6),
    )
    stretch: float = parameter(
        6.0,
        "End stretch",
        "How strongly near-black and near-white levels are compressed.",
        limits=(1, 100),
    )


def _survey(parameters: HM, tile: Tile, histogram: Array) -> Array:
    """Return the histogram of the edge pixels, followed by kappa, the sum of all differences."""
    paired = (tile.levels != IGNORED) & (tile.left != IGNORED)
    differences = np.abs(tile.levels.astype(np.int16) - tile.left.astype(np.int16)) * paired
    edges = np.bincount(tile.levels[differences > parameters.threshold], minlength=len(LEVELS))
    return np.append(edges, differences.sum(dtype=np.int64))


def _curves(parameters: HM, statistics: Statistics) -> Array:
    edges, kappa = statistics.surveys[:, :-1], statistics.surveys[:, -1]
    # The blend is kappa over the next power of ten: 4711 gives 0.4711.
    k = np.array([total / 10 ** len(str(total)) for total in kappa.tolist()])[:, None]
    uniform = np.minimum(edges.mean(axis=-1, keepdims=True), parameters.uniform_limit)
    weights = (1 - k) * uniform + k * edges
    weights[:, np.minimum(LEVELS, WHITE - LEVELS) <= _END_LEVELS] /= parameters.stretch

    tables = np.tile(LEVELS, (len(edges), 1))
    has_edges = edges.any(axis=-1)
    tables[has_edges] = equalize(weights[has_edges])
    return from_tables(tables)


METHOD = Method(
    "hm",
    "Histogram modification",
    "A gentler equalisation, guided by edges. Its strength varies with image size.",
    HM,
    _curves,
    _survey,
)
