"""Collecting per-frame results across the blocks that computed them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays.grid import Grid, Index
from .._methods.curve import Array
from .graph import Graph, List, Task, TaskRef


def gather(
    graph: Graph, grid: Grid, result: Callable[[Graph, Index], TaskRef], positions: Sequence[Array]
) -> Any:
    """Refer to a blockwise, per-frame `result` at every combination of `positions`."""
    touched = [[block for block, _ in grid.split(*axis)] for axis in enumerate(positions)]
    parts = [result(graph, block) for block in itertools.product(*touched)]
    # Of the grid, only where these blocks start: a task may be sent to a cluster.
    starts = [[edges[i] for i in blocks] for edges, blocks in zip(grid.edges, touched, strict=True)]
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
