"""A frame's pixels on a coarse lattice: the same for any chunking, and with their noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..._arrays.grid import Index, spread
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Block, Blocks
from ..._tasks.graph import Graph, List, Task, TaskRef
from ..._tasks.running import compute
from ..channel import Channel
from .frame.shading import SAMPLE_SIDE

_LEAST_MASKED_SHARE = 0.25  # a smaller mask picks a specimen, and says little of the light


class Lattices:
    """Samples the frames of one channel as float32 (y, x, samples), NaN where none counts."""

    def __init__(
        self,
        blocks: Blocks,
        channel: int,
        nodata: float | None,
        limits: Range,
        side: int = SAMPLE_SIDE,
    ) -> None:
        self.blocks, self._channel, self._nodata, self._limits = blocks, channel, nodata, limits
        self.stride = math.ceil(max(blocks.height, blocks.width) / side)
        """About how many pixels apart the points are."""
        self._rows, self._columns = (
            blocks.grid.split(len(blocks.shape) + axis, spread(n, math.ceil(n / self.stride)))
            for axis, n in ((-3, blocks.height), (-2, blocks.width))
        )

    def spread_frames(self, count: int) -> list[Index]:
        """Return up to `count` frames, spread evenly over the stack."""
        stack = self.blocks.frames.shape[1:]
        return [
            tuple(map(int, np.unravel_index(i, stack))) for i in spread(math.prod(stack), count)
        ]

    def of_frames(self, frames: Sequence[Index]) -> list[Array]:
        """Return the sample of each frame, named by its position along the frame axes."""
        graph = Graph()
        return compute(graph, [self.refer(graph, frame) for frame in frames], light=True)

    def refer(self, graph: Graph, frame: Index, visit: str = "") -> Task:
        """Refer to the sample of one frame."""
        grid, position = self.blocks.grid, (self._channel, *frame)
        block = tuple(grid.block_at(axis, i) for axis, i in enumerate(position))
        inside = tuple(i - part.start for i, part in zip(position, grid.slices(block), strict=True))
        tiles = [
            Task(None, _pick, self.blocks.read(graph, (*block, y, x), visit), inside, rows, columns)
            for (y, rows), (x, columns) in product(self._rows, self._columns)
        ]
        if len(tiles) > 1:  # tasks of their own, so that the frame need not be in memory at once
            tiles = [TaskRef(graph.key_of(tile)) for tile in tiles]  # type: ignore[misc]
        return Task(None, _sample, List(*tiles), len(self._columns), self._nodata, self._limits)


def _pick(block: Block, frame: Index, rows: Array, columns: Array) -> Block:
    def cut(array: Array) -> Array:
        return np.asarray(array[frame][rows].take(columns, axis=1)[None])

    return replace(
        block, pixels=cut(block.pixels), mask=None if block.mask is None else cut(block.mask)
    )


def _sample(tiles: list[Block], across: int, nodata: float | None, limits: Range) -> Array:
    def joined(parts: list[Array]) -> Array:
        rows = [np.concatenate(parts[i : i + across], axis=2) for i in range(0, len(parts), across)]
        return np.concatenate(rows, axis=1)

    pixels = joined([tile.pixels for tile in tiles])  # (1, y, x, S)
    channel = Channel(Block(pixels, None, tiles[0].place), 0, nodata)
    values, (low, high) = channel.values, np.array(limits, np.float64)
    counts = (channel.valid & (values >= low) & (values <= high)).reshape(pixels.shape[1:3])
    if masks := [tile.mask for tile in tiles if tile.mask is not None]:
        masked = counts & joined(masks)[0]
        counts = masked if masked.sum() >= _LEAST_MASKED_SHARE * counts.sum() else counts
    with np.errstate(over="ignore"):
        sample = pixels[0, ..., :3].astype(np.float32)
    sample[~(counts & np.isfinite(sample).all(axis=-1))] = np.nan
    return sample
