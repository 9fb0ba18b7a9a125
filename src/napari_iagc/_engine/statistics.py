"""The steps that measure an image: sums, as trees, over the blocks that share a curve."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dask.task_spec import List, TaskRef

from .._methods.curve import Array
from . import measure
from .blocks import Blocks
from .exposures import Exposures
from .graph import Call, Graph, Index, Steps, step
from .grid import Grid
from .options import Options

_BRANCHES = 16
_MOST_HELD = 128 << 20  # bytes of pixels that may wait in memory for their curve


def _total(parts: Sequence[Array]) -> Array:
    return functools.reduce(operator.add, parts)


class Statistics(Steps):
    """Histograms for each *group*: the frames of one channel that share a curve.

    Nothing here depends on the method, so one measurement serves many fits.
    """

    def __init__(self, blocks: Blocks, ranges: Array, options: Options) -> None:
        super().__init__()
        self.blocks, self.ranges, self.nodata = blocks, ranges, options.nodata
        self.shared = blocks.layout.shared(options.scope)
        chunks = blocks.frames.chunks
        self.groups = Grid([(1,) if a in self.shared else chunks[a] for a in range(len(chunks))])
        self._summed = (*self.shared, len(chunks), len(chunks) + 1)  # and Y and X
        self._members = [blocks.grid.counts[axis] for axis in self._summed]

        axis = blocks.layout.sequence
        self.exposures = None
        if options.correct_fading and axis is not None and blocks.shape[axis] > 1:
            self.exposures = Exposures(blocks, ranges, options.nodata, axis)

        lengths = [blocks.shape[a] if a in self.shared else max(c) for a, c in enumerate(chunks)]
        held = math.prod([*lengths, *blocks.shape[-3:], blocks.dtype.itemsize])
        alone = math.prod(self._members) == 1
        self._can_hold = (alone or held <= _MOST_HELD) and not (self.exposures or options.smooth)

    def visit(self, purpose: str) -> str:
        """Name a read. All share one if few pixels wait for their curve; else data streams anew."""
        return "" if self._can_hold else purpose

    def ranges_of(self, graph: Graph, index: Index) -> Any:
        """Refer to the ranges in which to measure the block at `index`."""
        if self.exposures is not None:
            return self.exposures.ranges(graph, index[:-2])
        return self.ranges[self.blocks.grid.slices(index)[0]]

    def tree(
        self,
        graph: Graph,
        node: Index,
        branch: Callable[[Graph, Index], TaskRef],
        leaf: Callable[[Index], Call],
    ) -> Call:
        """Describe a node of a sum: a block of groups, then a run of the blocks in them."""
        *group, start, stop = node
        if stop - start > 1:
            size = 1
            while size * _BRANCHES < stop - start:
                size *= _BRANCHES
            runs = [(*group, i, min(i + size, stop)) for i in range(start, stop, size)]
            return _total, List(*(branch(graph, run) for run in runs))
        index = [*group, 0, 0]
        for axis, i in zip(self._summed, np.unravel_index(start, self._members), strict=True):
            index[axis] = int(i)
        return leaf(tuple(index))

    def root(self, group: Index) -> Index:
        """Return the node that sums all blocks of a block of groups."""
        return (*group, 0, math.prod(self._members))

    def _sum(self, graph: Graph, node: Index) -> Call:
        def leaf(index: Index) -> Call:
            block = self.blocks.read(graph, index, self.visit("histogram"))
            return measure.histograms, block, self.ranges_of(graph, index), self.nodata, self.shared

        return self.tree(graph, node, self._partial, leaf)

    @step()
    def _partial(self, graph: Graph, node: Index) -> Call:
        return self._sum(graph, node)

    @step(remember=True)
    def histograms(self, graph: Graph, group: Index) -> Call:
        """The histograms of a block of groups."""
        return self._sum(graph, self.root(group))
