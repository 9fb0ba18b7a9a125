"""Applying corrections to a whole image: at once if it is in memory, else lazily."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Call, Graph, Steps, Task, TaskRef, step
from ..._tasks.running import compute
from ..correction import Corrections
from ..light.even_blocks import EvenBlocks
from .one_block import apply_to_block
from .range_watch import RangeWatch


class Applier(Steps):
    """Applies curves to an image, which need not be the one they were fitted to.

    `frames` says, for each leading axis of this image, which fitted frame each of its
    positions takes its curve from. By default that is the same position.
    """

    def __init__(
        self,
        blocks: Blocks,
        source: Corrections,
        dtype: str | None,
        frames: Sequence[Array] | None = None,
        visit: str = "",
        watch: RangeWatch | None = None,
    ) -> None:
        super().__init__()
        self._blocks, self._source, self._visit = blocks, source, visit
        self._frames = frames or blocks.frames.all_positions()
        self._display, self._dtype = dtype, np.dtype(dtype or blocks.dtype)
        self._watch = watch

    def result(self) -> Any:
        """Return the enhanced image: a dask array if the blocks are lazy."""
        if not self._blocks.lazy:
            return self.computed()
        from ..._tasks.lazy import lazy_array  # importing dask.array takes a while

        chunks = self._blocks.layout.restore(self._blocks.grid.chunks)
        return lazy_array(f"iagc-enhanced-{self.token}", chunks, self._dtype, self._chunk)

    def computed(self) -> Array:
        """Return the enhanced image in memory. Tasks write to it, so they must be local."""
        blocks, graph = self._blocks, Graph()
        with blocks.released() if isinstance(blocks, EvenBlocks) else nullcontext() as held:
            if held is not None and held.dtype == self._dtype:
                self._out = held
            else:
                self._out = np.empty(blocks.array.shape, self._dtype)
            compute(graph, [self._fill(graph, index[:-1]) for index in blocks.grid])
        return self._out

    def _call(self, graph: Graph, index: Index) -> Call:
        covered = zip(self._frames, self._blocks.frames.slices(index), strict=True)
        frames = [positions[part] for positions, part in covered]
        block = self._blocks.read(graph, index, self._visit)
        corrections = self._source.at(graph, frames)
        if self._watch:
            corrections = TaskRef(graph.key_of(corrections))
            block = Task(None, self._watch.check, block, corrections, frames[0].tolist())
        return apply_to_block, block, corrections, self._display

    @step()
    def _fill(self, graph: Graph, index: Index) -> Call:
        out = self._blocks.layout.canonical(self._out)[self._blocks.grid.slices(index)]
        return (*self._call(graph, index), out)

    def _chunk(self, graph: Graph, chunk: Index) -> Call:
        layout = self._blocks.layout
        return layout.original, Task(None, *self._call(graph, layout.arrange(chunk, 0)[:-1]))
