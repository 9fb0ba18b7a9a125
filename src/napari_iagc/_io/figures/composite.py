"""Sheets that make one picture, and that picture's pixels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._methods.curve import Array
from .colouring import blended
from .sheet import Raster, Sheet

TILE_SIDE = 2048  # in pixels read, which bounds memory whatever the picture's size


@dataclass(frozen=True, eq=False)
class Composite:
    """Sheets, from the bottom up, as a viewer shows them."""

    sheets: Sequence[Sheet]
    point: Array
    """Where the sliders are."""
    name: str = ""
    columns: Sequence[int] = ()
    """In a panel, the column of each sheet."""
    crop: Array | None = None
    """(2, 2): the least and the greatest world coordinates on the screen."""
    direction: tuple[int, int] = (1, 1)
    """-1 for an axis of the screen that is flipped."""
    marks_clipped: bool = False

    def changed(self, change: Callable[[Sheet], Sheet]) -> Composite:
        return replace(self, sheets=list(map(change, self.sheets)))

    @cached_property
    def pixel_size(self) -> float:
        return min(sheet.pixel_size for sheet in self.sheets)

    @cached_property
    def bounds(self) -> Array:
        edges = np.concatenate([sheet.bounds for sheet in self.sheets])
        return np.array([edges.min(0), edges.max(0)])

    @property
    def micrometres(self) -> float | None:
        """The size of its finest pixels, if all sheets are calibrated alike."""
        unit, *others = {sheet.micrometres for sheet in self.sheets}
        return unit * self.pixel_size if unit and not others else None

    def grid(self, zoom: float = 1, *, on_screen: bool = False) -> Raster:
        """Return `zoom` pixels for each of the finest sheet's, over all or what is in sight."""
        low, direction = self.bounds[0], np.array(self.direction)
        first, stop = np.zeros(2), ((self.bounds[1] - low) / self.pixel_size).round().clip(1)
        if on_screen and self.crop is not None:
            seen = ((self.crop - low) / self.pixel_size).round().clip(first, stop)
            first, stop = seen if (seen[0] < seen[1]).all() else (first, stop)
        rows, columns = ((stop - first) * zoom).round(6).clip(1).astype(int).tolist()
        step = direction * self.pixel_size / zoom
        corner = low + self.pixel_size * np.where(direction > 0, first, stop)
        return Raster(corner + step / 2, step, (rows, columns))

    def frame(self, grid: Raster, point: Array) -> Callable[[range], Array]:
        """Return a function that draws some rows of the picture at `point`: (rows, X, 3) uint8."""
        looks = [sheet.look_at(point, grid) for sheet in self.sheets]
        shrink = max(1, *(sheet.resolution_for(grid)[1] for sheet in self.sheets))
        side = math.ceil(TILE_SIDE / shrink)

        def tile(part: Raster) -> Array:
            layers = (
                (look, *drawn)
                for sheet, look in zip(self.sheets, looks, strict=True)
                if (drawn := sheet.drawn(part, point, look))
            )
            return blended(part.shape, layers, mark_clipped=self.marks_clipped)

        def draw(rows: range) -> Array:
            across = pieces(range(grid.shape[1]), side)
            strips = (
                [tile(grid.part(down, each)) for each in across] for down in pieces(rows, side)
            )
            return np.vstack(list(map(np.hstack, strips)))

        return draw


def pieces(whole: range, length: int) -> list[range]:
    return [whole[start : start + length] for start in range(0, len(whole), length)]
