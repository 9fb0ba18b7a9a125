"""How axes are cut into blocks, and how per-frame results are collected across them."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from dask.task_spec import List, Task, TaskRef

from .._methods.curve import Array
from .graph import Graph, Index


class Grid:
    """The lengths of the blocks along each axis, as in a dask array's chunks."""

    def __init__(self, chunks: Sequence[Index]) -> None:
        self.chunks = tuple(chunks)
        self.counts = tuple(map(len, chunks))
        self._edges = [[0, *itertools.accumulate(map(int, lengths))] for lengths in chunks]
        self.shape = tuple(edges[-1] for edges in self._edges)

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
            slice(edges[i], edges[i + 1]) for edges, i in zip(self._edges, block, strict=False)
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
        return bisect.bisect_right(self._edges[axis], position) - 1

    def split(self, axis: int, positions: Array) -> list[tuple[int, Array]]:
        """Return each block that ascending `positions` touch, and where inside it."""
        edges, parts, start = self._edges[axis], [], 0
        while start < len(positions):
            block = self.block_at(axis, int(positions[start]))
            stop = bisect.bisect_left(positions, edges[block + 1], start)
            parts.append((block, positions[start:stop] - edges[block]))
            start = stop
        return parts

    def gather(
        self, graph: Graph, result: Callable[[Graph, Index], TaskRef], positions: Sequence[Array]
    ) -> Any:
        """Refer to a blockwise, per-frame `result` at every combination of `positions`."""
        touched = [[block for block, _ in self.split(*axis)] for axis in enumerate(positions)]
        parts = [result(graph, block) for block in itertools.product(*touched)]
        # Of the grid, only where these blocks start: a task may be sent to a cluster.
        starts = [
            [edges[i] for i in blocks] for edges, blocks in zip(self._edges, touched, strict=True)
        ]
        return Task(None, _assemble, List(*parts), starts, list(positions))


def _assemble(parts: Sequence[Array], starts: list[list[int]], positions: list[Array]) -> Array:
    shape = tuple(map(len, positions))
    whole = np.empty(shape + parts[0].shape[len(shape) :], parts[0].dtype)
    runs = []
    for firsts, along in zip(starts, positions, strict=True):
        cuts = itertools.pairwise([*along.searchsorted(firsts).tolist(), len(along)])
        runs.append(
            [(slice(a, b), along[a:b] - first) for (a, b), first in zip(cuts, firsts, strict=True)]
        )
    for part, place in zip(parts, itertools.product(*runs), strict=True):
        for axis, (_, inside) in enumerate(place):
            if inside.tolist() != list(range(part.shape[axis])):
                part = part.take(inside, axis)
        if len(parts) == 1:
            return part
        whole[tuple(run for run, _ in place)] = part
    return whole


def spread(length: int, count: int) -> Array:
    """Return at most `count` evenly spaced positions, the first and last among them."""
    return np.linspace(0, length - 1, min(length, count)).round().astype(np.intp)
