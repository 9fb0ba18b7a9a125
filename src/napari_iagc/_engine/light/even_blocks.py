"""Blocks whose light is evened out as they are read, so that no later stage knows of shading."""

from __future__ import annotations

import copy
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._tasks.blocks import Block, Blocks
from ..._tasks.graph import Call, Graph, List, Steps, Task, TaskRef, step
from ..._tasks.running import compute
from .fields import even_frame, keep_nodata
from .illumination import Shading
from .lattices import Lattices

_MOST_SHARED_BYTES = 128 << 20  # of a frame that waits in memory for its field


class Light(Steps):
    """The field of each frame of one channel, found at the measured resolution."""

    def __init__(
        self, measured: Blocks, channel: int, shading: Shading, nodata: float | None
    ) -> None:
        super().__init__()
        self.shading, self.nodata = shading, nodata
        self._lattices = Lattices(measured, channel, nodata, shading.limits)
        self._pixels_apart = self._lattices.stride * measured.place.scale
        frame_bytes = measured.height * measured.width * measured.samples * measured.dtype.itemsize
        self._known: dict[Index, Array] = {}
        self._can_share = frame_bytes <= _MOST_SHARED_BYTES

    def field(self, graph: Graph, frame: Index, visit: str = "light") -> Any:
        """Refer to the field of a frame, named by its position along the frame axes."""
        if frame in self._known:
            return self._known[frame]
        if self.shading.field is not None:
            return self._common(graph, ())
        return self._estimated(graph, frame, "" if self._can_share and not visit else "light")

    def known_for(self, frames: Sequence[Array]) -> Light:
        """Return it with the fields of all combinations of `frames` computed."""
        graph, wanted = Graph(), list(product(*(along.tolist() for along in frames)))
        known = copy.copy(self)
        fields = compute(graph, [self.field(graph, frame) for frame in wanted])
        known._known = dict(zip(wanted, fields, strict=True))
        return known

    @step()
    def _common(self, graph: Graph, index: Index) -> Call:
        return np.asarray, self.shading.field  # one task, so that a cluster gets it once

    @step(remember=True)
    def _estimated(self, graph: Graph, frame: Index, visit: str) -> Call:
        return self.shading.estimate, self._lattices.refer(graph, frame, visit), self._pixels_apart


def lights_of(
    measured: Blocks, shadings: Sequence[Shading | None], nodata: float | None
) -> list[Light | None]:
    return [
        Light(measured, c, shading, nodata) if shading else None
        for c, shading in enumerate(shadings)
    ]


class EvenBlocks(Blocks):
    """The `raw` blocks, with each channel corrected by its `Light`, if it has one.

    `frames` says, for each leading axis, which channel or measured frame lies at each position.
    """

    def __init__(
        self, raw: Blocks, lights: Sequence[Light | None], frames: Sequence[Array] | None = None
    ) -> None:
        vars(self).update(vars(raw))
        self._lights, self._positions = lights, frames or raw.frames.all_positions()
        self._token = uuid.uuid4().hex
        self._held: Array | None = None

    def read(self, graph: Graph, index: Index, visit: str = "", margin: int = 0) -> Task:
        if self._held is not None:
            corrected = copy.copy(self)
            corrected.array = self._held
            return Blocks.read(corrected, graph, index, visit, margin)
        # Readers that share a visit share the correction too.
        key: Any = (f"iagc-even-{visit}-{margin}-{self._token}-{self.mask is None}", *index)
        if key not in graph.tasks:
            graph.tasks[key] = Task(key, *self._evening(graph, index, visit, margin))
        return Task(None, _same, TaskRef(key))

    def _evening(self, graph: Graph, index: Index, visit: str, margin: int = 0) -> Call:
        covered = zip(self._positions, self.frames.slices(index), strict=True)
        channels, *frames = (positions[part].tolist() for positions, part in covered)
        lights = [self._lights[c] for c in channels]
        fields = [
            light and List(*(light.field(graph, frame, visit) for frame in product(*frames)))
            for light in lights
        ]
        untouched = [light and (light.shading.limits, light.nodata) for light in lights]
        return _evened, super().read(graph, index, visit, margin), List(*fields), untouched

    def hold(self, held: Array) -> None:
        """Correct an image in memory once, into `held`, where each stage would do so again."""
        graph, whole = Graph(), self.layout.canonical(held)
        tasks = [
            Task(None, *self._evening(graph, index[:-1], ""), whole[self.grid.slices(index)])
            for index in self.grid
        ]
        compute(graph, tasks)
        self._held = held

    @contextmanager
    def released(self) -> Iterator[Array | None]:
        """Give what is held, to be overwritten by the result. Later reads correct anew."""
        try:
            yield self._held
        finally:
            self._held = None


def _same(block: Block) -> Block:
    return block


def _evened(
    block: Block, fields: list[Any], untouched: list[Any], out: Array | None = None
) -> Block:
    """Correct each channel by its list of `fields`, which has one for each frame."""
    out = np.empty(block.pixels.shape, block.pixels.dtype) if out is None else out
    place = block.place.moved(0, -block.margin)
    for before, after, of_channel, rules in zip(block.pixels, out, fields, untouched, strict=True):
        if rules is None:
            after[...] = before
            continue
        limits, nodata = rules
        for frame, field in zip(np.ndindex(before.shape[LEADING]), of_channel, strict=True):
            even_frame(before[frame], field, place, limits, after[frame])
        if nodata is not None:
            keep_nodata(before, after, nodata)
    return replace(block, pixels=out)
