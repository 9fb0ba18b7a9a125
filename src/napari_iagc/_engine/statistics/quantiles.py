"""Quantiles: of a small array, with weights, and of a whole sample of pixels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from ..native import kernels
from ..native.compiler import read_only
from ..pixels import as_floats, codes_of, is_small

_TAIL = 10_000  # one pixel in this many lies beyond each end: the 0.01 and 99.99 percentiles
_LONGEST_TAIL = 200  # and never more than one in this many


def quantiles(values: Array, *shares: float) -> Array:
    """Return quantiles as `np.nanquantile` does, in a fifth of its time. NaN if none counts."""
    ordered = np.sort(values, axis=None)
    ordered = ordered[: ordered.searchsorted(np.nan)] if ordered.dtype.kind == "f" else ordered
    if not ordered.size:
        return np.full(len(shares), np.nan)
    places = np.multiply(shares, len(ordered) - 1)
    below = places.astype(np.intp)
    lower, upper = ordered[[below, np.minimum(below + 1, len(ordered) - 1)]].astype(float)
    return np.asarray(lower + (places - below) * (upper - lower))


def row_medians(values: Array, weights: Array) -> Array:
    """Return the weighted median along the last axis, which is kept with length 1."""
    if weights.dtype == bool:  # sorting the values alone is far quicker
        middle = (np.maximum(weights.sum(axis=-1, keepdims=True), 1) - 1) // 2
        medians = np.take_along_axis(np.sort(np.where(weights, values, np.inf)), middle, axis=-1)
        return np.where(weights.any(axis=-1, keepdims=True), medians, 0)
    order = np.argsort(values, kind="stable")
    shares = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    middle = (shares >= shares[..., -1:] / 2).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, axis=-1), axis=-1)


class Distribution:
    """The pixels of a sample's rows, in order of value, to ask for many quantiles of them.

    `rows` are arrays of (rows, columns), with NaN where pixels do not count. Their columns are
    neighbours in the image, but their rows need not be.
    """

    def __init__(self, values: Array, ranks: Array, rows: Callable[[], Sequence[Array]]) -> None:
        """`values` ascend, and the i-th is that of the pixels from `ranks[i]` to `ranks[i + 1]`."""
        self.values, self._ranks, self._rows = values, ranks, rows
        self.size = int(ranks[-1] - ranks[0])

    @classmethod
    def of(cls, rows: Sequence[Array]) -> Distribution:
        flat = np.concatenate(rows, axis=None) if len(rows) > 1 else rows[0].ravel()
        if is_small(flat.dtype) and flat.dtype.kind != "f":  # counting is quicker than sorting
            counts = kernels.count_each_code(read_only(codes_of(flat)))
            least = int(np.iinfo(flat.dtype).min)
            counts = np.roll(counts, -least) if least else counts
            occurring = np.flatnonzero(counts > 0)
            ranks = np.concatenate([[0], counts[occurring].cumsum()])
            return cls(occurring + float(least), ranks, lambda: rows)
        values = np.sort(flat).astype(np.float64, copy=False)
        values = values[: values.searchsorted(np.nan)]
        return cls(values, np.arange(len(values) + 1, dtype=np.int32), lambda: rows)

    @cached_property
    def rows(self) -> Sequence[Array]:
        return self._rows()

    def within(self, low: float, high: float) -> Distribution:
        """Return it without the pixels below `low` or above `high`."""
        start, stop = self.values.searchsorted(low), self.values.searchsorted(high, "right")

        def rows() -> list[Array]:
            floats = map(as_floats, self.rows)
            bottom, top = np.float64(low), np.float64(high)
            return [np.where((part >= bottom) & (part <= top), part, np.nan) for part in floats]

        return Distribution(self.values[start:stop], self._ranks[start : stop + 1], rows)

    def negative(self) -> Distribution:
        """Return it with the signs changed, so that what serves the bright end serves the dark."""
        return Distribution(
            -self.values[::-1], -self._ranks[::-1], lambda: [-as_floats(p) for p in self.rows]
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
        dropped = max(1, self.size // _TAIL, min(frames, self.size // _LONGEST_TAIL))
        dropped = min(dropped, (self.size - 1) // 2)
        return self.at(dropped), self.at(self.size - 1 - dropped)
