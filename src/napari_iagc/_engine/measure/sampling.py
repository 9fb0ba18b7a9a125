"""A bounded sample of an image's values, which is the same for any chunking."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from itertools import chain, product
from typing import Any

import numpy as np

from ..._arrays.grid import Index, spread
from ..._methods.curve import Array
from ..._tasks.blocks import Block, Blocks
from ..._tasks.graph import Call, Graph, Steps, step
from ..._tasks.running import compute
from ..channel import Channel

SAMPLED_FRAMES = 16
_PIXELS = 1 << 20  # per channel; up to twice as many are taken whole
_WHOLE_FRAME = 1 << 24  # of a larger frame, only windows are read
_WINDOW = 512


def _windows(length: int, count: int) -> Array:
    """Return the positions in `count` windows, aligned so that each touches few chunks."""
    if length <= count * _WINDOW:
        return np.arange(length)
    starts = ((np.arange(count) + 0.5) * length / count // _WINDOW).astype(np.intp) * _WINDOW
    positions = (starts[:, None] + np.arange(_WINDOW)).ravel()
    return np.asarray(positions[positions < length])


class Sampler(Steps):
    """Reads the valid values of evenly spaced frames, the first and last among them."""

    def __init__(self, blocks: Blocks, nodata: float | None) -> None:
        super().__init__()
        self._blocks, self._nodata = blocks, nodata
        _, *stack, height, width, _ = blocks.shape
        flat = spread(math.prod(stack), SAMPLED_FRAMES)
        self._frames = [tuple(map(int, np.unravel_index(i, stack))) for i in flat]
        self._rows, self._columns = np.arange(height), np.arange(width)
        if height * width > _WHOLE_FRAME:
            count = 4 if len(flat) < 4 else 2
            self._rows, self._columns = _windows(height, count), _windows(width, count)

    def values(self) -> list[list[Array]]:
        """Return, for each channel and sampled frame, the values in every so many rows."""
        pixels = len(self._frames) * len(self._rows) * len(self._columns)
        stride = max(1, pixels // _PIXELS)
        values = self._collect(stride, extremes=False)
        # A small mask, or mostly nodata, leaves room to look closer.
        counts = [sum(map(len, frames)) for frames in values]
        if stride > 1 and min(counts) < _PIXELS // 8:
            closer = max(1, -(-max(counts) * stride // _PIXELS))
            return self._collect(closer, extremes=False) if closer < stride else values
        return values

    def extremes(self) -> list[list[Array]]:
        """Like `values`, but from all rows, and only values that include the least and greatest."""
        return self._collect(1, extremes=True)

    def _collect(self, stride: int, extremes: bool) -> list[list[Array]]:
        grid, graph = self._blocks.grid, Graph()
        depth = len(grid.shape) - 3
        columns = grid.split(depth + 1, self._columns)
        places, owners = defaultdict(list), defaultdict(list)
        for c, (f, frame) in product(range(grid.shape[0]), enumerate(self._frames)):
            leading = [grid.split(axis, np.array([i])) for axis, i in enumerate((c, *frame))]
            # Each frame starts at another row, so a still scene is seen more fully.
            first = min(f * stride // len(self._frames), len(self._rows) - 1)
            rows = grid.split(depth, self._rows[first::stride])
            for place in product(*leading, rows, columns):
                block, inside = zip(*place, strict=True)
                places[block].append(inside)
                owners[block].append((c, f))
        tasks = [self._picks(graph, block, places[block], extremes) for block in owners]
        picks = compute(graph, tasks, light=not extremes)
        channels: list[list[Any]] = [[[] for _ in self._frames] for _ in range(grid.shape[0])]
        for (c, f), part in zip(chain(*owners.values()), chain(*picks), strict=True):
            channels[c][f].append(part)
        return [[_joined(parts) for parts in frames] for frames in channels]

    @step()
    def _picks(self, graph: Graph, index: Index, places: list[Any], extremes: bool) -> Call:
        return _picks, self._blocks.read(graph, index), places, self._nodata, extremes

    def all_extremes(self) -> list[Array]:
        """Return each channel's least and greatest valid values. This reads everything."""
        graph, grid = Graph(), self._blocks.grid
        parts = compute(graph, [self._extremes(graph, index[:-1]) for index in grid])
        channels: list[list[Array]] = [[] for _ in range(grid.shape[0])]
        for index, part in zip(grid, parts, strict=True):
            for c, ends in enumerate(part, grid.slices(index)[0].start):
                channels[c].append(ends)
        return [np.concatenate(ends) for ends in channels]

    @step()
    def _extremes(self, graph: Graph, index: Index) -> Call:
        return _extremes, self._blocks.read(graph, index), self._nodata


def _joined(parts: list[Array]) -> Array:
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def _picks(block: Block, places: list[Any], nodata: float | None, extremes: bool) -> list[Array]:
    return [_pick(block, inside, nodata, extremes) for inside in places]


def _pick(block: Block, inside: list[Array], nodata: float | None, extremes: bool) -> Array:
    *leading, rows, columns = inside

    def cut(array: Array) -> Array:
        array = array[tuple(int(i[0]) for i in leading)][rows]
        return np.expand_dims(array if len(columns) == array.shape[1] else array[:, columns], 0)

    mask = None if block.mask is None else cut(block.mask)
    part = replace(block, pixels=cut(block.pixels), mask=mask)
    if extremes:
        return _extremes(part, nodata)[0]
    channel = Channel(part, 0, nodata)
    return channel.only_valid(channel.values).ravel()


def _extremes(block: Block, nodata: float | None) -> list[Array]:
    ends = []
    for c in range(len(block.pixels)):
        channel = Channel(block, c, nodata)
        values = channel.only_valid(channel.samples[..., :3])
        ends.append(np.array([values.min(), values.max()] if values.size else [], values.dtype))
    return ends
