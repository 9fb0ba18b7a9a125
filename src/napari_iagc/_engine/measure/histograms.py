"""The steps that measure an image: sums, as trees, over the blocks that share a curve."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._arrays.grid import Grid, Index
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Call, Graph, List, Steps, TaskRef, step
from ..light.sequence.exposures import Exposures
from ..options import Options
from .counting import count_levels
from .intensity_range import Intensities

_BRANCHES = 16
_MOST_HELD = 128 << 20  # bytes of pixels that may wait in memory for their curve


def _total(parts: Sequence[Array]) -> Array:
    return functools.reduce(operator.add, parts)


class Histograms(Steps):
    """Histograms for each *group*: the frames of one channel that share a curve.

    Nothing here depends on the method, so one measurement serves many fits.
    """

    def __init__(self, blocks: Blocks, intensities: Intensities, options: Options) -> None:
        super().__init__()
        self.blocks, self.intensities, self.nodata = blocks, intensities, options.nodata
        self.ranges = intensities.ranges
        self.shared = blocks.layout.shared(options.scope)
        chunks = blocks.frames.chunks
        self.groups = Grid([(1,) if a in self.shared else chunks[a] for a in range(len(chunks))])
        self._summed = (*self.shared, len(chunks), len(chunks) + 1)  # and Y and X
        self._members = [blocks.grid.counts[axis] for axis in self._summed]

        self.exposures = Exposures.of(blocks, intensities, options)
        needs_neighbours = bool(self.exposures or options.smooth)
        self._can_hold = not needs_neighbours and self._few_pixels_wait()

    def _few_pixels_wait(self) -> bool:
        """Tell whether all blocks that share a curve can stay in memory until it is known."""
        blocks = self.blocks
        frames = math.prod(
            blocks.shape[axis] if axis in self.shared else max(lengths)
            for axis, lengths in enumerate(blocks.frames.chunks)
        )
        frame_bytes = blocks.height * blocks.width * blocks.samples * blocks.dtype.itemsize
        is_one_block = math.prod(self._members) == 1
        return is_one_block or frames * frame_bytes <= _MOST_HELD

    @functools.cached_property
    def plain(self) -> Histograms:
        """Those of each frame alone, as it is."""
        alike = not (self.shared or self.exposures)
        return (
            self
            if alike
            else Histograms(self.blocks, self.intensities, Options(nodata=self.nodata))
        )

    def visit(self, purpose: str) -> str:
        """Name a read. All share one if few pixels wait for their curve; else data streams anew."""
        return "" if self._can_hold else purpose

    def ranges_of(self, graph: Graph, index: Index) -> Any:
        """Refer to the ranges in which to measure the block at `index`."""
        if self.exposures is not None:
            return self.exposures.ranges(graph, index[:-2])
        return self.ranges[self.blocks.grid.slices(index)[0]]

    def limits_of(self, index: Index) -> Array:
        """Return the limits of the channels of the block at `index`."""
        return self.intensities.limits[self.blocks.grid.slices(index)[0]]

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
            ranges, limits = self.ranges_of(graph, index), self.limits_of(index)
            return count_levels, block, ranges, self.nodata, self.shared, limits

        return self.tree(graph, node, self._partial, leaf)

    @step()
    def _partial(self, graph: Graph, node: Index) -> Call:
        return self._sum(graph, node)

    @step(remember=True)
    def total(self, graph: Graph, group: Index) -> Call:
        """The histograms of a block of groups: (C, groups..., 256)."""
        return self._sum(graph, self.root(group))
