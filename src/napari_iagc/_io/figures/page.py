"""The layout: pictures in rows and columns with their names, drawn in bands from the top."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image

from ..._methods.curve import Array
from .composite import TILE_SIDE, Composite, pieces
from .encoders import ROWS_PER_STRIP
from .lettering import fitted
from .marks import INTENSITY_BAR_HEIGHT, intensity_bar
from .sheet import Raster

LETTERS_ACROSS = 56  # font sizes across a panel's pictures: at 8 points 158 mm, a page's width
_BAND_PIXELS = 1 << 26
_LEAST_ROOM = 6  # font sizes, for the name of a flat or a narrow picture

Stamp = tuple[Image.Image, int, int]
"""An RGBA image, and the row and the column of its top left corner."""


@dataclass(frozen=True, eq=False)
class Cell:
    composite: Composite | None
    """None where a sample lacks the channel."""
    grid: Raster
    title: str = ""
    colour: tuple[int, ...] = ()
    """Of a line under the title: the channel's colour in the merge."""
    has_intensity_bar: bool = False

    @property
    def micrometres(self) -> float | None:
        """The size of its pixels on the page."""
        if not (self.composite and self.composite.micrometres):
            return None
        return float(
            self.composite.micrometres * abs(self.grid.step[0]) / self.composite.pixel_size
        )


class Row(NamedTuple):
    name: str
    cells: Sequence[Cell]


def span(rows: Sequence[Row]) -> float:
    """Return how many pixels fill a printed page's width. One or two columns fill part of it."""
    width = max(cell.grid.shape[1] for row in rows for cell in row.cells)
    height = sum(max(cell.grid.shape[0] for cell in row.cells) for row in rows)
    return max(width * max(len(rows[0].cells), 3), 0.75 * height)


class Page:
    """Rows on white, with lettering that is `size` pixels tall. A `bare` page is its one cell."""

    def __init__(self, rows: Sequence[Row], *, bare: bool) -> None:
        self.rows, self.places = rows, {rows[0].cells[0]: (0, 0)}
        self.shape, self.names = rows[0].cells[0].grid.shape, list[Stamp]()
        self.size = min(max(round(math.sqrt(math.prod(self.shape)) / 28), 12), 1000)
        if not bare:
            self.size = min(max(round(span(rows) / LETTERS_ACROSS), 8), 1000)
            self._lay_out()

    def _lay_out(self) -> None:
        size, gap = self.size, max(self.size // 3, 2)
        least = _LEAST_ROOM * size
        width = max(least, *(cell.grid.shape[1] for row in self.rows for cell in row.cells))
        heights = [max(cell.grid.shape[0] for cell in row.cells) for row in self.rows]
        labels = [
            fitted(row.name, size, max(height, least)).rotate(90, expand=True)
            for row, height in zip(self.rows, heights, strict=True)
        ]
        margin = gap + max(label.width for label in labels) * any(row.name for row in self.rows)
        top = gap
        for row, label, height in zip(self.rows, labels, heights, strict=True):
            lefts = [margin + column * (width + gap) for column in range(len(row.cells))]
            if any(cell.title for cell in row.cells):
                titles = [fitted(cell.title, size, width) for cell in row.cells]
                top += max(title.height for title in titles) + gap
                for cell, title, left in zip(row.cells, titles, lefts, strict=True):
                    middle = left + (width - title.width) // 2
                    self.names.append((title, top - gap - title.height, middle))
                    if cell.colour:
                        line = Image.new("RGBA", (width, gap * 2 // 3), cell.colour)
                        self.names.append((line, top - gap, left))
            height = max(height, label.height)
            self.names.append((label, top + (height - label.height) // 2, margin - label.width))
            for cell, left in zip(row.cells, lefts, strict=True):
                down, across = cell.grid.shape
                self.places[cell] = top + (height - down) // 2, left + (width - across) // 2
            top += height + gap
            if any(cell.has_intensity_bar for cell in row.cells):
                top += round(INTENSITY_BAR_HEIGHT * size) + gap
        self.shape = top, margin + len(self.rows[0].cells) * (width + gap)

    def intensity_bars(self) -> Iterator[Stamp]:
        """Yield them. This may read data, for a lazy result's curve."""
        for cell, (top, left) in self.places.items():
            if cell.composite and cell.has_intensity_bar:
                height, width = cell.grid.shape
                inset = width // 16  # which keeps its numbers from its neighbours'
                bar = intensity_bar(cell.composite.sheets[0], width - 2 * inset, self.size)
                yield bar, top + height + self.size // 4, left + inset

    def in_corner(self, cell: Cell, image: Image.Image, *, top_left: bool = False) -> Stamp:
        """Return an image placed in a cell's bottom right corner, or else its `top_left`."""
        (top, left), (height, width), margin = self.places[cell], cell.grid.shape, self.size // 2
        if top_left:
            return image, top + margin // 2, left + margin
        return image, top + height - margin - image.height, left + width - margin - image.width

    def bands(self, point: Array | None, stamps: Iterable[Stamp]) -> Iterator[Array]:
        """Yield the page as (rows, X, 3) uint8, at `point` or else at each composite's own."""
        (height, width), stamps = self.shape, [*self.names, *stamps]
        drawers = {
            cell: cell.composite.frame(cell.grid, cell.composite.point if point is None else point)
            for cell in self.places
            if cell.composite
        }
        strips = max(min(TILE_SIDE, _BAND_PIXELS // width) // ROWS_PER_STRIP, 1)
        for rows in pieces(range(height), strips * ROWS_PER_STRIP):
            band = Image.new("RGB", (width, len(rows)), "white")
            for cell, draw in drawers.items():
                top, left = self.places[cell]
                if own := range(max(rows.start - top, 0), min(rows.stop - top, cell.grid.shape[0])):
                    band.paste(Image.fromarray(draw(own)), (left, top + own.start - rows.start))
            for image, top, left in stamps:
                band.paste(image, (left, top - rows.start), image)
            yield np.asarray(band)
