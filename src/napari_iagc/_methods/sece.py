"""Spatial entropy-based contrast enhancement (Celik, 2014)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, Array, equalize, from_tables
from .method import IGNORED, Method, Parameters, Statistics, Tile

# The grid has about one cell per level. Only a frame 500 times wider than high wants more.
_MOST_CELLS = 384


@dataclass(frozen=True)
class SECE(Parameters):
    """Spatial entropy-based contrast enhancement, which has no parameters."""


def _round(value: float) -> int:
    return max(1, math.floor(value + 0.5))


def _survey(parameters: SECE, tile: Tile, histogram: Array) -> Array:
    """Count each level in each cell of a grid laid over the frame."""
    height, width = tile.frame_shape
    occupied = np.count_nonzero(histogram)
    m = min(_round(math.sqrt(occupied * height / width)), _MOST_CELLS)
    n = min(_round(math.sqrt(occupied * width / height)), _MOST_CELLS // m)

    rows = (tile.origin[0] + np.arange(tile.levels.shape[0])) // _round(height / m)
    columns = (tile.origin[1] + np.arange(tile.levels.shape[1])) // _round(width / n)
    rows, columns = rows[rows < m], columns[columns < n]  # pixels past the grid do not count
    bins = IGNORED + 1
    index = (rows * n * bins)[:, None] + columns * bins
    index += tile.levels[: len(rows), : len(columns)]
    return np.bincount(index.ravel(), minlength=_MOST_CELLS * bins).reshape(-1, bins)[:, :IGNORED]


def _table(counts: Array) -> Array:
    p = counts / counts.sum(axis=0).clip(min=1)
    entropy = -(p * np.log2(p, out=np.zeros_like(p), where=p > 0)).sum(axis=0)
    if np.count_nonzero(entropy) < 2:  # the weights below would be 0 / 0 or S / 0
        return LEVELS
    return equalize(entropy / (entropy.sum() - entropy))


def _curves(parameters: SECE, statistics: Statistics) -> Array:
    return from_tables(np.array([_table(counts) for counts in statistics.surveys]))


METHOD = Method(
    "sece",
    "Spatial entropy (SECE)",
    "A mild equalisation that favours levels spread over the whole image.",
    SECE,
    _curves,
    _survey,
)
