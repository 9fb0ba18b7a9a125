"""How a local method's tiles lie in a frame: a whole number of equal ones along each axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._arrays.grid import Index
from .._methods import method_of
from .._methods.curve import Array
from .._methods.method import Parameters
from .._tasks.blocks import Blocks, Place

_USUAL_TILES = 8
_MOST_TILES = 256  # along one side: their tables then take 64 MB
_FEWEST_COARSE_PIXELS = 16  # along a tile's side, where a coarse resolution is measured


class Tiling(NamedTuple):
    rows: int
    columns: int
    depth: float | None
    """How many frames a tile spans, if it is a box."""
    caution: str = ""

    @classmethod
    def of(cls, parameters: Parameters, measured: Blocks) -> Tiling | None:
        """Return the tiling of an image, or None if the method has one curve for a frame."""
        if method_of(parameters).tables is None:
            return None
        tile, scale = vars(parameters)["tile"], measured.place.scale
        *depth, height, width = tile if isinstance(tile, tuple) else (tile, tile)
        counts, caution = [], ""
        for side, length in zip((height, width), measured.place.frame_shape, strict=True):
            wanted = max(round(length * scale / side), 1) if side else _USUAL_TILES
            most = max(length // _FEWEST_COARSE_PIXELS, _USUAL_TILES) if scale > 1 else length
            counts.append(min(wanted, most, length, _MOST_TILES))
            if side and counts[-1] < wanted:
                caution = (
                    f"Tiles of {side} pixels are too many for so large a frame: they were made "
                    f"{length * scale / counts[-1]:.0f}. For finer ones, enhance a crop."
                )
        if depth and measured.layout.depth is None:
            depth, caution = [], "The tile's depth has no effect on a single frame."
        return cls(
            counts[0], counts[1], depth[0] / measured.place.depth_scale if depth else None, caution
        )


def tile_of(positions: Array, length: int, tiles: int) -> Array:
    """Return the tile that each pixel, or frame, counts in."""
    return np.asarray((2 * positions + 1) * tiles // (2 * length))


def between_tiles(positions: Array, length: int, tiles: int, shift: float) -> tuple[Array, Array]:
    """Return the tile whose centre comes before each position, and the share of the way on.

    Positions are taken `shift` short of a pixel's middle.
    """
    along = ((positions + 0.5 - shift) * tiles / length - 0.5).clip(0, tiles - 1)
    before = along.astype(np.intp)
    return before, (along - before).astype(np.float32)


def between_in_frame(tables: Array, place: Place, shape: Index) -> list[tuple[Array, Array]]:
    """Return `between_tiles` for the rows and the columns of a block of this `shape`."""
    shift = 0.5 / place.scale  # OpenCV measures from the corner of a pixel, at the finest
    axes = zip(place.origin, shape, place.frame_shape, tables.shape[-3:-1], strict=True)
    return [
        between_tiles(np.arange(start, start + count), length, tiles, shift)
        for start, count, length, tiles in axes
    ]


def table_at(tables: Array, place: Place) -> Array:
    """Return the 256 outputs at the first pixel of `place`, from (rows, columns, 256) tables."""
    for (before,), (share,) in between_in_frame(tables, place, (1, 1)):
        tables = (1 - share) * tables[before] + share * tables[min(before + 1, len(tables) - 1)]
    return tables
