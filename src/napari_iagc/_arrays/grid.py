"""How axes are cut into blocks."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._methods.curve import Array
from .block import Positions, shifted

Index: TypeAlias = tuple[int, ...]


class Grid:
    """The lengths of the blocks along each axis, as in a dask array's chunks."""

    def __init__(self, chunks: Sequence[Index]) -> None:
        self.chunks = tuple(chunks)
        self.counts = tuple(map(len, chunks))
        self.edges = [[0, *itertools.accumulate(map(int, lengths))] for lengths in chunks]
        self.shape = tuple(edges[-1] for edges in self.edges)

    @classmethod
    def regular(cls, shape: Sequence[int], block: Sequence[int]) -> Grid:
        splits = (divmod(length, size) for length, size in zip(shape, block, strict=True))
        return cls(
            [
                (size,) * n + (rest,) * (rest > 0)
                for size, (n, rest) in zip(block, splits, strict=True)
            ]
        )

    def __iter__(self) -> Iterator[Index]:
        return itertools.product(*map(range, self.counts))

    def slices(self, block: Index) -> tuple[slice, ...]:
        """Return what a block covers, along as many of the first axes as it names."""
        return tuple(
            slice(edges[i], edges[i + 1]) for edges, i in zip(self.edges, block, strict=False)
        )

    def positions(self, block: Index) -> list[Array]:
        return [np.arange(part.start, part.stop) for part in self.slices(block)]

    def all_positions(self) -> list[Array]:
        return [np.arange(length) for length in self.shape]

    def window(self, block: Index, axis: int, radius: int) -> tuple[list[Array], slice]:
        """Return a block's positions, widened along `axis`, and where its own are in them."""
        positions, own = self.positions(block), self.slices(block)[axis]
        start = max(own.start - radius, 0)
        positions[axis] = np.arange(start, min(own.stop + radius, self.shape[axis]))
        return positions, slice(own.start - start, own.stop - start)

    def block_at(self, axis: int, position: int) -> int:
        return bisect.bisect_right(self.edges[axis], position) - 1

    def split(self, axis: int, positions: Positions) -> list[tuple[int, Any]]:
        """Return each block that ascending `positions` touch, and where inside it."""
        edges, parts, start = self.edges[axis], [], 0
        while start < len(positions):
            block = self.block_at(axis, int(positions[start]))
            stop = bisect.bisect_left(positions, edges[block + 1], start)
            parts.append((block, shifted(positions[start:stop], -edges[block])))
            start = stop
        return parts


def spread(length: int, count: int) -> Array:
    """Return at most `count` evenly spaced positions, the first and last among them."""
    return np.linspace(0, length - 1, min(length, count)).round().astype(np.intp)
