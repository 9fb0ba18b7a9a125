"""The steps that measure a channel: sums, as trees, over the blocks that share a curve."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._arrays.grid import Grid, Index
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._methods.method import MARGIN, Tile
from ..._tasks.blocks import MOST_HELD_BYTES, Blocks
from ..._tasks.graph import Call, Graph, List, Steps, Task, step
from ..corrected import Corrected
from ..light.time_course import TimeCourse
from .counting import count_in_tiles, count_levels, survey_block
from .tiling import Tiling

_BRANCHES = 16


class Sum(Steps):
    """Adds up what `_leaf` measures in each block, for each *group*: frames that share a curve.

    Several `images` are one group.
    """

    def __init__(self, images: Sequence[Corrected], scope: str) -> None:
        super().__init__()
        self.images, self.scope, self.shared = images, scope, images[0].layout.shared(scope)
        self.groups = groups_of(images[0], self.shared)
        self._members = list(map(self._members_of, images))
        self._starts = [0, *itertools.accumulate(map(math.prod, self._members))]

    def _members_of(self, image: Blocks) -> list[int]:
        """Return, along each axis but S, how many of an image's blocks make one block of groups."""
        *leading, down, across, _ = image.grid.counts
        shared = image.layout.shared(self.scope)
        return [*(n if axis in shared else 1 for axis, n in enumerate(leading)), down, across]

    def _leaf(self, graph: Graph, image: Blocks, index: Index, group: Index) -> Call:
        raise NotImplementedError

    @step(remember=True)
    def total(self, graph: Graph, group: Index) -> Call:
        """The sums of a block of groups: (1, groups..., whatever a leaf has)."""
        shape = [part.stop - part.start for part in self.groups.slices(group)]
        return _as_groups, Task(None, *self._sum(graph, (*group, 0, self._starts[-1]))), shape

    @step()
    def _partial(self, graph: Graph, node: Index) -> Call:
        return self._sum(graph, node)

    def _sum(self, graph: Graph, node: Index) -> Call:
        """Describe a node of the tree: a block of groups, then a run of the blocks in them."""
        *group, start, stop = node
        if stop - start > 1:
            size = 1
            while size * _BRANCHES < stop - start:
                size *= _BRANCHES
            runs = [(*group, i, min(i + size, stop)) for i in range(start, stop, size)]
            return functools.reduce, operator.add, List(*(self._partial(graph, r) for r in runs))
        i = bisect.bisect_right(self._starts, start) - 1
        member = np.unravel_index(start - self._starts[i], self._members[i])
        index = [int(a + b) for a, b in itertools.zip_longest(member, group, fillvalue=0)]
        return self._leaf(graph, self.images[i], tuple(index[: len(member)]), tuple(group))


class Histograms(Sum):
    """The 256 levels. Nothing here depends on the method, so one measurement serves many fits."""

    def __init__(
        self,
        images: Sequence[Corrected],
        black_and_white: Range,
        scope: str,
        time_course: TimeCourse | None = None,
        *,
        waits_for_neighbours: bool = False,
    ) -> None:
        super().__init__(images, scope)
        self.range, self.time_course, image = black_and_white, time_course, images[0]
        lengths = enumerate(image.frames.chunks)
        frames = math.prod(sum(own) if axis in self.shared else max(own) for axis, own in lengths)
        waiting = (
            frames
            * math.prod(image.shape[-3:])
            * max(image.dtype.itemsize, 4 * bool(image.denoising))
        )
        is_little = self._starts[-1] == 1 or waiting <= MOST_HELD_BYTES
        self._can_hold = is_little and not (waits_for_neighbours or time_course or images[1:])

    def pass_(self, purpose: str) -> str:
        """Name a pass. If few pixels wait for their curve, all purposes share the pass ""."""
        return "" if self._can_hold else purpose

    def arguments(
        self, graph: Graph, image: Blocks, index: Index, pass_: str, margin: Index = (0, 0)
    ) -> tuple[Any, Any, Index]:
        """Return what the functions of `counting` take first."""
        ranges = self.time_course.ranges(graph, index[:-2]) if self.time_course else self.range
        return image.read(graph, index, pass_, margin), ranges, image.layout.shared(self.scope)

    def _leaf(self, graph: Graph, image: Blocks, index: Index, group: Index) -> Call:
        return count_levels, *self.arguments(graph, image, index, self.pass_("histogram"))


class TileHistograms(Sum):
    """The (rows, columns, 256) levels in a local method's tiles."""

    def __init__(self, histograms: Histograms, tiling: Tiling) -> None:
        super().__init__(histograms.images, histograms.scope)
        self._histograms, self._tiling = histograms, tiling

    def _leaf(self, graph: Graph, image: Blocks, index: Index, group: Index) -> Call:
        # A box waits for frames far away, so its pixels are not kept.
        pass_ = "tiles" if self._tiling.depth else self._histograms.pass_("tiles")
        return count_in_tiles, *self._histograms.arguments(graph, image, index, pass_), self._tiling


class Surveys(Sum):
    """A method's `survey` of where levels lie, which may use the finished histogram."""

    def __init__(self, histograms: Histograms, survey: Callable[[Tile, Array], Array]) -> None:
        super().__init__(histograms.images, histograms.scope)
        self._histograms, self._survey = histograms, survey

    def _leaf(self, graph: Graph, image: Blocks, index: Index, group: Index) -> Call:
        histograms, place = self._histograms, image.place.at(*image.span(index))
        counted = histograms.arguments(graph, image, index, histograms.pass_("survey"), (0, MARGIN))
        return survey_block, *counted, place, histograms.total(graph, group), self._survey


def groups_of(image: Blocks, shared: Index) -> Grid:
    """Return the image's blocks of frames, with one group along each `shared` axis."""
    return Grid([(1,) if axis in shared else own for axis, own in enumerate(image.frames.chunks)])


def _as_groups(rows: Array, shape: Index) -> Array:
    return rows.reshape(*shape, *rows.shape[1:])
