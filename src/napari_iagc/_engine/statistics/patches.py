"""A thumbnail, summed up in a coarse grid of patches."""

from __future__ import annotations

from functools import cached_property, reduce

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array


class Patches:
    """Arrays of (y, x), which are 0 where no pixel counts. Colour is summed up by its mean."""

    def __init__(self, thumbnail: Array, shape: Index) -> None:
        """Divide a (y, x, S) thumbnail, NaN where it does not count, evenly into a grid."""
        sides = thumbnail.shape[:2]
        self.sides = np.divide(sides, shape)
        """A patch's height and width, in the thumbnail's pixels."""
        self.pixels = float(self.sides.prod())
        self._starts = [-(-np.arange(n) * side // n) for n, side in zip(shape, sides, strict=True)]
        planes = np.moveaxis(thumbnail, -1, 0)
        self._grey = planes[0] if len(planes) == 1 else reduce(np.add, planes / len(planes))
        counts = sizes = np.outer(*map(_lengths, self._starts, sides))
        is_counted: Array = np.isfinite(self._grey)
        if not is_counted.all():
            counts, planes = (
                self._reduced(np.add, np.asarray(is_counted, float)),
                np.where(is_counted, planes, 0),
            )
            self._grey = np.where(is_counted, self._grey, -np.inf)
        self.filled = counts / sizes
        """The share of the patch's pixels that count."""
        sums = [self._reduced(np.add, plane.astype(float)) for plane in planes]
        self.colour = np.stack(sums, axis=-1) / np.maximum(counts, 1)[..., None]
        """(y, x, S): the mean of each component."""
        self.mean = sum(sums) / np.maximum(counts, 1) / len(sums)

    @classmethod
    def of(cls, thumbnail: Array, most: int) -> Patches:
        """Divide a thumbnail into at most so many patches a side, of at least 2 x 2 pixels."""
        return cls(thumbnail, tuple(min(most, max(side // 2, 1)) for side in thumbnail.shape[:2]))

    @cached_property
    def brightest(self) -> Array:
        return np.where(self.filled > 0, self._reduced(np.maximum, self._grey), 0).astype(float)

    def _reduced(self, how: np.ufunc, values: Array) -> Array:
        for starts in self._starts:  # whole rows at a time, in a third of `reduceat`'s time
            lengths = _lengths(starts, len(values))
            total = values[starts]
            for i in range(1, lengths.max()):
                if i < lengths.min():
                    how(total, values[starts + i], out=total)
                else:
                    longer = np.flatnonzero(lengths > i)
                    total[longer] = how(total[longer], values[starts[longer] + i])
            values = np.ascontiguousarray(total.T)
        return values


def _lengths(starts: Array, end: int) -> Array:
    return np.asarray(np.append(starts[1:], end) - starts)


def binned(values: Array, side: int) -> Array:
    """Return the means of a (y, x) array's whole squares of this `side`."""
    rows, columns = (length // side * side for length in values.shape)
    down = reduce(np.add, (values[i:rows:side, :columns] / side**2 for i in range(side)))
    return np.asarray(reduce(np.add, (down[:, i::side] for i in range(side))))


def mean_of(values: Array, weights: Array) -> float:
    """Return the weighted mean, as `np.average` does in five times as long."""
    return float(np.vdot(values, weights) / weights.sum())
