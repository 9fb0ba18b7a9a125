"""Contrast-limited adaptive histogram equalisation (Zuiderveld, 1994), as OpenCV has it.

This file has one tile's table. Cutting frames into tiles, and blending, are the engine's.
"""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np

from .._messages import bad_value
from .curve import LEVELS, Array, equalize, from_tables
from .method import Method, Parameters, Statistics, parameter


def _tile(value: object) -> int | tuple[int, ...] | None:
    if value is None:
        return None
    sides = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    numbers = [float(n) for n in sides if isinstance(n, Real) and not isinstance(n, bool)]
    if not 1 <= len(sides) <= 3 or sum(n >= 1 and n.is_integer() for n in numbers) < len(sides):
        raise bad_value(
            "CLAHE.tile", f"must be a whole number of pixels, (y, x) or (z, y, x); got {value!r}."
        )
    return tuple(map(int, numbers)) if numbers[1:] else int(numbers[0])


@dataclass(frozen=True)
class CLAHE(Parameters):
    """Local contrast: each tile is equalised, with a limit on the slope.

    Parameters
    ----------
    tile : int, (y, x) or (z, y, x), optional
        In pixels; by default an eighth of the frame. It is adjusted so that a whole number
        of tiles fill the frame. With a depth, tiles are boxes: 3D CLAHE.
    clip : float
        The greatest slope: OpenCV's ``clipLimit`` and Fiji's maximum slope.
    """

    tile: int | tuple[int, ...] | None = parameter(
        None,
        "Tile size",
        "The side of a tile in pixels, or y,x or z,y,x. By default an eighth of the frame.",
        check=_tile,
    )
    clip: float = parameter(
        3.0, "Maximum slope", "Higher gives more contrast, and more noise.", limits=(0.01, 256)
    )


def _tables(parameters: CLAHE, histograms: Array) -> Array:
    """Return a table for each of (..., 256) histograms."""
    bins, pixels = len(LEVELS), histograms.sum(axis=-1, keepdims=True)
    # 1. Cut off the peaks.
    clipped = np.minimum(histograms, (parameters.clip * pixels / bins).astype(np.int64).clip(1))
    # 2. Share out what was cut off, in whole pixels: the remainder goes to evenly spaced bins.
    each, remainder = np.divmod(pixels - clipped.sum(axis=-1, keepdims=True), bins)
    turn, between = np.divmod(np.arange(bins), bins // remainder.clip(1))
    # 3. Equalise.
    return equalize(clipped + each + ((between == 0) & (turn < remainder)))


def _curves(parameters: CLAHE, statistics: Statistics) -> Array:
    return from_tables(_tables(parameters, statistics.histograms))


METHOD = Method(
    "clahe",
    "CLAHE",
    "Local contrast: brings out detail in dim and bright parts alike, and their noise too.",
    CLAHE,
    _curves,
    tables=_tables,
)
