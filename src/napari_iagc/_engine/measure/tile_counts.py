"""The histogram of each tile, summed over the same blocks as a frame's histogram is."""

from __future__ import annotations

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._methods.method import IGNORED
from ..._tasks.blocks import Block
from ..._tasks.graph import Call, Graph, Steps, TaskRef, step
from ..channel import Channel
from ..native.tile_kernels import count_tiles
from ..tiling import Tiling, tile_of
from .counting import coded_frames
from .histograms import Histograms

_WIDE_TILE = 64  # pixels; narrower ones are too many to have four tallies each


class TileCounts(Steps):
    def __init__(self, histograms: Histograms, tiling: Tiling) -> None:
        super().__init__()
        self._histograms, self._tiling = histograms, tiling

    def total(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to (C, groups..., rows, columns, 256) for a block of groups."""
        return self._counted(graph, self._histograms.root(group))

    @step()
    def _counted(self, graph: Graph, node: Index) -> Call:
        histograms = self._histograms
        # A box waits for frames far away, so its pixels are not kept.
        visit = "tiles" if self._tiling.depth else histograms.visit("tiles")

        def leaf(index: Index) -> Call:
            block, ranges = (
                histograms.blocks.read(graph, index, visit),
                histograms.ranges_of(graph, index),
            )
            limits = histograms.limits_of(index)
            return _count, block, ranges, histograms.nodata, limits, histograms.shared, self._tiling

        return histograms.tree(graph, node, self._counted, leaf)


def _count(
    block: Block, ranges: Array, nodata: float | None, limits: Array, shared: Index, tiling: Tiling
) -> Array:
    *leading, height, width, _ = block.pixels.shape
    (top, left), (frame_height, frame_width) = block.place.origin, block.place.frame_shape
    rows = tile_of(np.arange(top, top + height), frame_height, tiling.rows)
    columns = tile_of(np.arange(left, left + width), frame_width, tiling.columns)
    edges = columns.searchsorted(np.arange(columns[0], columns[-1] + 2))
    touched = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    turns = 4 if frame_width >= _WIDE_TILE * tiling.columns else 1
    tallies = np.empty((rows[-1] + 1 - rows[0], len(edges) - 1, turns, IGNORED + 16), np.uint32)

    groups = [1 if axis in shared else length for axis, length in enumerate(leading)]
    counts = np.zeros((*groups, tiling.rows, tiling.columns, IGNORED), np.int64)
    for c in range(leading[0]):
        frames = coded_frames(Channel(block, c, nodata, limits[c]), ranges[c])
        for frame, (codes, level_of) in zip(np.ndindex(*leading[1:]), frames, strict=True):
            tallies.fill(0)
            count_tiles(codes.reshape(height, width), level_of, rows - rows[0], edges, tallies)
            group = (0 if axis in shared else i for axis, i in enumerate(frame, 1))
            counts[(c, *group, *touched)] += tallies[..., :IGNORED].sum(axis=2, dtype=np.int64)
    return counts
