"""How a local method's tiles lie in a frame: a whole number of equal ones along each axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.block import Place
from ..._methods import method_of
from ..._methods.curve import Array
from ..._methods.method import Parameters
from ..._tasks.blocks import Blocks

_USUAL_TILES = 8
MOST_TILES = 256  # along one side: their tables then take 64 MB
_MANY_TILES, _SMALLEST_TILE = 4096, 4  # their histograms take 8 MB; smaller ones may not be more
_FEWEST_COARSE_PIXELS = 16  # along a tile's side, where a coarse resolution is measured


class Tiling(NamedTuple):
    rows: int
    columns: int
    depth: float | None
    """How many frames a tile spans, if it is a box."""
    warning: str = ""

    @classmethod
    def of(cls, parameters: Parameters, images: Sequence[Blocks]) -> Tiling | None:
        """Return the tiling of some images, or None if the method has one curve for a frame."""
        if method_of(parameters).tables is None:
            return None
        measured = images[0]
        tile, scale = vars(parameters)["tile"], measured.place.scale
        *depth, height, width = tile if isinstance(tile, tuple) else (tile, tile)
        counts, warning = [], ""
        for side, length in zip((height, width), measured.place.frame_shape, strict=True):
            wanted = max(round(length * scale / side), 1) if side else _USUAL_TILES
            most = max(length // _FEWEST_COARSE_PIXELS, _USUAL_TILES) if scale > 1 else length
            counts.append(min(wanted, most, length, MOST_TILES))
            if side and counts[-1] < wanted:
                warning = (
                    f"Tiles of {side} pixels are too many for so large a frame: they were made "
                    f"{length * scale / counts[-1]:.0f}. For finer ones, enhance a crop."
                )
        if depth and measured.layout.depth is None:
            depth, warning = [], "The tile's depth has no effect on a single frame."
        if images[1:] and (depth or len({image.place.frame_shape for image in images}) > 1):
            raise ValueError(
                "Images can share CLAHE's tiles only if their frames have one size, and the "
                "tiles no depth."
            )
        if (tiles := counts[0] * counts[1]) > _MANY_TILES and (
            tiles * _SMALLEST_TILE**2 > measured.height * measured.width
        ):
            raise ValueError(
                f"A tile of {tile} pixel(s) is too small to have a histogram, and {tiles} of them "
                f"would take too much memory. Give a tile of {_SMALLEST_TILE} pixels or more."
            )
        return cls(
            counts[0], counts[1], depth[0] / measured.place.depth_scale if depth else None, warning
        )

    @property
    def most_frames(self) -> int:
        """How many frames a block may have, for the histograms of their tiles to be few."""
        return max(_MANY_TILES // (self.rows * self.columns), 1)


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


def between_in_frame(tables: Array, place: Place) -> list[tuple[Array, Array]]:
    """Return `between_tiles` for the rows and the columns of a `place`."""
    shift = 0.5 / place.scale  # OpenCV measures from the corner of a pixel, at the finest
    axes = zip((place.rows, place.columns), place.frame_shape, tables.shape[-3:-1], strict=True)
    return [between_tiles(np.asarray(at), length, tiles, shift) for at, length, tiles in axes]


def table_at(tables: Array, place: Place) -> Array:
    """Return the 256 outputs at the one pixel of `place`, from (rows, columns, 256) tables."""
    for (before,), (share,) in between_in_frame(tables, place):
        tables = (1 - share) * tables[before] + share * tables[min(before + 1, len(tables) - 1)]
    return tables
