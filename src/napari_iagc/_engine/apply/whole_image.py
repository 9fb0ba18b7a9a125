"""Applying plans to a whole image: at once if it is in memory, else lazily."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.block import Block, Place
from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._tasks.graph import Call, Graph, List, Steps, Task, step
from ..._tasks.running import compute
from ..plan.fitting import Channel
from ..plan.plan import Plan
from ..plan.summary import describe_range
from ..statistics.search import lies_far_outside
from ..tones.fitter import Fitter
from ..tones.tones import Tones
from .one_block import apply_to_block


class RangeWatch:
    """Calls `tell` with a sentence, once, on meeting a specimen that the range's sample missed."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._told = tell, False

    def check(self, block: Block, plan: Plan[Any]) -> None:
        valid = plan.sampled_range
        if valid and not self._told and lies_far_outside(block, plan.range, valid):
            self._told = True
            self._tell(
                "Part of the image lies far outside the intensity range "
                f"({describe_range(*plan.range)}), which came from a sample of it."
            )


class Applier(Steps):
    """Applies each channel's plan to its blocks.

    `frames` says, for each leading axis, which fitted frame each position takes its tones from.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        dtype: str | None,
        frames: Sequence[Array],
        watch: RangeWatch | None = None,
    ) -> None:
        super().__init__()
        self._channels, self._display, self._frames = channels, dtype, frames
        self._watch = watch if any(plan.sampled_range for plan, _ in channels) else None
        self._image = image = channels[0].blocks
        self._grid, self._dtype = image.all_channels, np.dtype(dtype or image.dtype)

    def result(self) -> Any:
        """Return the enhanced image: a dask array if the blocks are lazy."""
        layout, graph = self._image.layout, Graph()
        if self._image.lazy:
            from ..._tasks.lazy import lazy_array  # importing dask.array takes a while

            chunks = layout.restore(self._grid.chunks)
            return lazy_array(f"iagc-enhanced-{self.token}", chunks, self._dtype, self._chunk)
        out = np.empty(self._image.array.shape, self._dtype)  # tasks write to it, so must be local
        parts = [
            (index[:-1], layout.canonical(out)[self._grid.slices(index)]) for index in self._grid
        ]
        compute(graph, [self._fill(graph, index, part) for index, part in parts])
        return out

    @step()
    def _fill(self, graph: Graph, index: Index, out: Array | None) -> Call:
        return *self._applying(graph, index), out

    def _chunk(self, graph: Graph, chunk: Index) -> Call:
        layout = self._image.layout
        index = layout.arrange(chunk, 0)[:-1]
        return layout.original, Task(None, *self._applying(graph, index), None)

    def _applying(self, graph: Graph, index: Index) -> Call:
        own = (0, *index[1:])
        covered = zip(self._frames, self._image.frames.slices(own), strict=True)
        frames = [positions[part] for positions, part in covered]
        channels = []
        for plan, blocks in self._channels[self._grid.slices(index)[0]]:
            pass_ = ""
            if isinstance(plan.tones, Fitter):
                pass_ = (
                    plan.tones.last_pass if plan.tones.histograms.images[0] is blocks else "apply"
                )
            # Without what the blocks have done already: a flat field may be large.
            rest = replace(plan, denoising=None, shading=None, tones=None)
            block = blocks.read(graph, own, pass_, (plan.margin,) * 2)
            channels.append(List(block, rest, plan.tones.at(graph, frames)))
        place = self._image.place.at(*self._image.span(own))
        return _apply, List(*channels), place, self._image.dtype, self._display, self._watch


def _apply(
    channels: list[tuple[Block, Plan[Any], Tones]],
    place: Place,
    source: np.dtype[Any],
    dtype: str | None,
    watch: RangeWatch | None,
    out: Array | None,
) -> Array:
    """Return the enhanced (C, frames..., Y, X, S) pixels, in `out` if that is given."""
    if out is None:
        out = np.empty(
            (len(channels), *channels[0][0].cropped(place).pixels.shape[1:]), dtype or source
        )
    for c, (block, plan, tones) in enumerate(channels):
        if watch:
            watch.check(block, plan)
        apply_to_block(block, place, replace(plan, tones=tones), source, dtype, out[c : c + 1])
    return out
