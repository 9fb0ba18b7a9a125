"""`Distribution`: the sampled pixels of one channel, in order of value and in place."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from ..channel import codes_of, is_small
from ..native import kernels
from ..native.compiler import read_only

_TAIL = 10_000  # one pixel in this many lies beyond each end: the 0.01 and 99.99 percentiles
_TILES = 16  # along each side of a frame
_GLANCE = 1 << 14  # pixels in which most specimens already show
_STRUCTURE = 1.08  # how much more pixels differ from distant ones than from near ones


class Distribution:
    """Pieces of frames, each (rows, columns) with NaN where pixels do not count.

    A piece's columns are neighbours in the image. Its rows need not be.
    """

    def __init__(self, values: Array, ranks: Array, pieces: Callable[[], Sequence[Array]]) -> None:
        """`values` ascend, and the i-th is that of the pixels from `ranks[i]` to `ranks[i + 1]`."""
        self.values, self._ranks, self._pieces = values, ranks, pieces
        self.size = int(ranks[-1] - ranks[0])

    @classmethod
    def of(cls, pieces: Sequence[Array]) -> Distribution:
        flat = np.concatenate(pieces, axis=None) if len(pieces) > 1 else pieces[0].ravel()
        if is_small(flat.dtype) and flat.dtype.kind != "f":  # counting is quicker than sorting
            counts = kernels.count_each_code(read_only(codes_of(flat)))
            least = int(np.iinfo(flat.dtype).min)
            counts = np.roll(counts, -least) if least else counts
            occurring = np.flatnonzero(counts > 0)
            ranks = np.concatenate([[0], counts[occurring].cumsum()])
            return cls(occurring + float(least), ranks, lambda: pieces)
        values = np.sort(flat).astype(np.float64, copy=False)
        values = values[: values.searchsorted(np.nan)]
        return cls(values, np.arange(len(values) + 1, dtype=np.int32), lambda: pieces)

    @cached_property
    def pieces(self) -> Sequence[Array]:
        return self._pieces()

    def within(self, low: float, high: float) -> Distribution:
        """Return it without the pixels below `low` or above `high`."""
        start, stop = self.values.searchsorted(low), self.values.searchsorted(high, "right")

        def pieces() -> list[Array]:
            floats = map(as_floats, self.pieces)
            bottom, top = np.float64(low), np.float64(high)
            return [np.where((piece >= bottom) & (piece <= top), piece, np.nan) for piece in floats]

        return Distribution(self.values[start:stop], self._ranks[start : stop + 1], pieces)

    def negative(self) -> Distribution:
        """Return it with the signs changed, so that what serves the bright end serves the dark."""
        return Distribution(
            -self.values[::-1], -self._ranks[::-1], lambda: [-as_floats(p) for p in self.pieces]
        )

    def at(self, rank: int) -> float:
        """Return the value of the pixel that `rank` others precede."""
        place = self._ranks.dtype.type(self._ranks[0] + rank)
        return float(self.values[self._ranks.searchsorted(place, "right") - 1])

    def quantile(self, share: float) -> float:
        return self.at(round(share * (self.size - 1)))

    def above(self, value: float) -> int:
        """Count the pixels that are greater than `value`."""
        return int(self._ranks[-1] - self._ranks[self.values.searchsorted(value, "right")])

    def below(self, value: float) -> int:
        """Count the pixels that are less than `value`."""
        return int(self._ranks[self.values.searchsorted(value)] - self._ranks[0])

    @property
    def ends(self) -> Range:
        return float(self.values[0]), float(self.values[-1])

    @property
    def varies(self) -> bool:
        return bool(self.size and self.values[0] < self.values[-1])

    def tails(self, frames: int) -> Range:
        """Return the 0.01 and 99.99 percentiles, if the pixels are from so many `frames`."""
        # A hot pixel recurs in every frame, so at least that many are dropped.
        dropped = max(1, self.size // _TAIL, min(frames, self.size // 200))
        dropped = min(dropped, (self.size - 1) // 2)
        return self.at(dropped), self.at(self.size - 1 - dropped)

    @cached_property
    def _band_peaks(self) -> list[Array]:
        """For each piece, (tiles, columns): the highest value that two neighbours both reach."""
        wide = (piece for piece in self.pieces if piece.shape[1] > 1)
        return [_highest_in_bands(np.minimum(piece[:, 1:], piece[:, :-1])) for piece in wide]

    @property
    def frame_peaks(self) -> list[float]:
        """Like `peaks`, for each piece that has one, the highest first."""
        peaks = (float(np.fmax.reduce(tops, None)) for tops in self._band_peaks)
        return sorted((peak for peak in peaks if not np.isnan(peak)), reverse=True)

    @cached_property
    def peaks(self) -> Array:
        """For each tile of the frame, the highest value that two neighbours both reach."""
        by_width: dict[int, Array] = {}
        for tops in self._band_peaks:
            by_width[tops.shape[1]] = np.fmax(by_width.get(tops.shape[1], tops), tops)
        peaks = np.full((_TILES, _TILES), -np.inf)
        for width, tops in by_width.items():
            starts = np.arange(_TILES) * width // _TILES
            np.fmax(peaks, np.fmax.reduceat(tops, starts, axis=1), out=peaks)
        return peaks

    def shows_specimen(self, black: float, white: float) -> bool:
        """Tell whether a picture with this range would show more than noise and uneven light.

        In noise a pixel differs as much from those nearby as from those further away.
        """
        if not 0 < white - black < np.inf:
            return False
        glance = sum(piece.size for piece in self.pieces) // _GLANCE
        for step in (glance, 1) if glance > 1 else (1,):
            rows = [piece[i % step :: step] for i, piece in enumerate(self.pieces)]
            if step > 1 and len({part.shape[1] for part in rows}) == 1:
                rows = [np.concatenate(rows)]
            near, *further = np.sum([_roughness(part, black, white) for part in rows], axis=0)
            # In a few pixels, chance alone makes a difference.
            if any(
                total * near[1] > (_STRUCTURE + 12 / count**0.5) * near[0] * count
                for total, count in further
                if count
            ):
                return True
        return False


def as_floats(values: Array) -> Array:
    """Return them in the smallest floats that hold them, and so can hold NaN too."""
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)


def _highest_in_bands(rows: Array) -> Array:
    """Return (tiles, columns): the highest values in each horizontal band."""
    if len(rows) < _TILES:
        return rows[np.arange(_TILES) * len(rows) // _TILES]
    even = len(rows) // _TILES * _TILES
    tops: Array = np.fmax.reduce(rows[:even].reshape(_TILES, -1, rows.shape[1]), axis=1)
    if even < len(rows):
        tops[-1] = np.fmax(tops[-1], np.fmax.reduce(rows[even:]))
    return tops


def _roughness(rows: Array, black: float, white: float) -> Array:
    """Return, for a short distance and two longer ones, a sum of squares and how many it has.

    They are of third differences, to which a tilt or a dome in the lighting adds nothing.
    """
    sums = np.zeros((3, 2))
    with np.errstate(over="ignore", invalid="ignore"):
        levels = np.clip((as_floats(rows) - black) / (white - black), 0, 1)
    for i, lag in enumerate((2, 6, min(max(rows.shape[1] // 20, 4), 48))):
        slopes = levels[:, lag:] - levels[:, :-lag]
        bends = slopes[:, lag:] - slopes[:, :-lag]
        squares = np.square(bends[:, lag:] - bends[:, :-lag])
        total = squares.sum()
        if np.isnan(total):
            squares = squares[~np.isnan(squares)]
            total = squares.sum()
        sums[i] = total, squares.size
    return sums
