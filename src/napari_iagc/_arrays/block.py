"""`Block`: the pixels that one task works on, where they lie, and which of them count."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from .._methods.curve import Array

Positions: TypeAlias = range | Array
"""Rows, or columns, in ascending order."""


class Place(NamedTuple):
    """Where pixels lie. A preview's crop and a pyramid's coarse resolution differ only in this."""

    rows: Positions
    columns: Positions
    frame_shape: tuple[int, int]
    """The whole frame, at this resolution."""
    scale: float = 1.0
    """How many pixels of the finest resolution lie along one of these."""
    depth_scale: float = 1.0
    """The same for frames, along the depth of a volume."""

    @classmethod
    def of_frame(cls, shape: tuple[int, int]) -> Place:
        return cls(range(shape[0]), range(shape[1]), shape)

    @property
    def origin(self) -> tuple[int, int]:
        """The row and column, in the frame, of the first pixel."""
        return int(self.rows[0]), int(self.columns[0])

    def at(self, rows: Positions, columns: Positions) -> Place:
        """Return the place of some of these pixels, which are counted from the first."""
        top, left = self.origin
        return self._replace(rows=shifted(rows, top), columns=shifted(columns, left))

    def grown(self, margin: int, within: Place) -> Place:
        """Return this rectangle with a margin on each side, as far as it lies `within` another."""
        rows, columns = (
            range(max(own[0] - margin, outer[0]), min(own[-1] + margin, outer[-1]) + 1)
            for own, outer in ((self.rows, within.rows), (self.columns, within.columns))
        )
        return self._replace(rows=rows, columns=columns)


def shifted(positions: Positions, by: int) -> Positions:
    if isinstance(positions, range):
        return range(positions.start + by, positions.stop + by, positions.step)
    return positions + by


class ValidValues(NamedTuple):
    """The values that are light from the specimen. Others stay out of all statistics."""

    low: float = -np.inf
    high: float = np.inf
    """Beyond `low` and `high` lie fill values and outliers."""
    nodata: float | None = None


@dataclass(frozen=True)
class Block:
    """Part of one channel, as (1, frames..., Y, X, S). S is 1, or 3 or 4 for colour."""

    pixels: Array
    mask: Array | None
    """(1, frames..., Y, X): the region that statistics come from."""
    place: Place
    valid: ValidValues = ValidValues()

    def cropped(self, place: Place) -> Block:
        """Return a view of the rectangle at `place`, such as the block without its margin."""
        top, left = np.subtract(place.origin, self.place.origin).tolist()
        rows, columns = slice(top, top + len(place.rows)), slice(left, left + len(place.columns))
        mask = None if self.mask is None else self.mask[..., rows, columns]
        return replace(self, pixels=self.pixels[..., rows, columns, :], mask=mask, place=place)
