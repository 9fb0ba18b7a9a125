"""A bounded sample of an image's pixels, which is the same for any chunking."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._arrays.grid import Index, spread
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Block, Blocks
from ..._tasks.graph import Call, Graph, Steps, step
from ..._tasks.running import compute
from ..channel import Channel
from .distribution import as_floats

T = TypeVar("T")

SAMPLED_FRAMES = 16
SAMPLED_PIXELS = 1 << 20  # per channel; up to twice as many are taken whole
_WHOLE_FRAME = 1 << 24  # of a larger frame, only windows are read
_WINDOW = 512


class Patch(NamedTuple):
    """A frame, by its number; of a very large one, a window, by its place among the windows."""

    frame: int
    down: int
    across: int


class Sampler(Steps):
    """Reads patches of an image."""

    def __init__(self, blocks: Blocks, nodata: float | None) -> None:
        super().__init__()
        self.blocks, self.nodata = blocks, nodata
        self.channels, *self._stack, height, width, _ = blocks.shape
        is_large = height * width > _WHOLE_FRAME
        self.patch_shape = (
            (min(height, _WINDOW), min(width, _WINDOW)) if is_large else (height, width)
        )
        rows, columns = self.patch_shape
        self.patch_counts = math.prod(self._stack), -(-height // rows), -(-width // columns)

    def spread(self, frames: int, windows: int) -> list[Patch]:
        """Return evenly spaced patches: frames with the first and last, and windows each way."""
        total, *sides = self.patch_counts
        places = (
            range(count)
            if count <= windows
            else [int((i + 0.5) * length / windows // side) for i in range(windows)]
            for count, length, side in zip(
                sides, (self.blocks.height, self.blocks.width), self.patch_shape, strict=True
            )
        )
        return [Patch(*place) for place in product(spread(total, frames).tolist(), *places)]

    def first_look(self, pixels: int = SAMPLED_PIXELS) -> list[Patch]:
        frames = min(SAMPLED_FRAMES, max(1, pixels // self.patch_shape[1]))
        return self.spread(frames, 4 if self.patch_counts[0] < 4 else 2)

    def second_look(self) -> list[Patch]:
        """Return about four times as many patches, with a very large frame's centre."""
        if self.patch_counts[1:] == (1, 1):
            return self.spread(4 * SAMPLED_FRAMES - 3, 1)  # the first look's are among these
        return self.spread(8, 9 if self.patch_counts[0] < 4 else 5)

    def stride(self, patches: Sequence[Patch], pixels: int) -> int:
        """Return one in how many rows to read, to get about so many `pixels` from `patches`."""
        return max(1, len(patches) * math.prod(self.patch_shape) // pixels)

    def sample(self, patches: Sequence[Patch], pixels: int = SAMPLED_PIXELS) -> list[list[Array]]:
        """Return, for each channel and patch, every so many rows. See `Distribution`."""
        stride = self.stride(patches, pixels)
        channels = self.rows(patches, stride, range(self.channels))
        if stride == 1:
            return channels
        # A small mask, or mostly nodata, leaves room to look closer.
        counts = [sum(map(_count_of, pieces)) for pieces in channels]
        closer = max(-(-stride // 16), -(-max(counts) * stride // pixels))
        if min(counts) < pixels // 8 and closer < stride:
            return self.rows(patches, closer, range(self.channels))
        return channels

    def rows(
        self, patches: Sequence[Patch], stride: int, channels: Sequence[int]
    ) -> list[list[Array]]:
        """Return one row in `stride` of each patch, for each of `channels`."""
        tiles = self._collect(patches, stride, channels, partial(_counted, nodata=self.nodata))
        return [[_joined(parts) for parts in pieces] for pieces in tiles]

    def extremes(self, patches: Sequence[Patch], channel: int, limits: Range) -> list[Array]:
        """Return, for each patch, values that include its least and greatest sample."""
        pick = partial(_extremes, nodata=self.nodata, limits=limits)
        (tiles,) = self._collect(patches, 1, [channel], pick)
        return [np.concatenate([ends for (ends,) in chain(*parts)]) for parts in tiles]

    def _collect(
        self,
        patches: Sequence[Patch],
        stride: int,
        channels: Sequence[int],
        pick: Callable[[Block], T],
    ) -> list[list[list[list[T]]]]:
        """Return, for each channel and patch, what is picked from the blocks down and across it."""
        grid, graph = self.blocks.grid, Graph()
        depth, (height, width) = len(grid.shape) - 3, self.patch_shape
        places, owners = defaultdict(list), defaultdict(list)
        tiles: list[list[Any]] = [[] for _ in channels]
        for (k, c), (p, patch) in product(enumerate(channels), enumerate(patches)):
            position = (c, *np.unravel_index(patch.frame, self._stack))
            leading = [grid.split(axis, np.array([i])) for axis, i in enumerate(position)]
            top, left = patch.down * height, patch.across * width
            rows = np.arange(top, min(top + height, self.blocks.height))
            # Each patch starts at another row, so a still scene is seen more fully.
            first = min(p * stride // len(patches), len(rows) - 1)
            down = grid.split(depth, rows[first::stride])
            across = grid.split(depth + 1, np.arange(left, min(left + width, self.blocks.width)))
            tiles[k].append([[None] * len(across) for _ in down])
            for line, part in zip(tiles[k][-1], down, strict=True):
                for x, place in enumerate(product(*leading, [part], across)):
                    block, (*frame, ys, xs) = zip(*place, strict=True)
                    inside = slice(ys[0], ys[-1] + 1, stride), slice(xs[0], xs[-1] + 1)
                    places[block].append((tuple(int(i[0]) for i in frame), *inside))
                    owners[block].append((line, x))
        tasks = [self._picks(graph, block, places[block], pick) for block in owners]
        picks = compute(graph, tasks, light=True)
        for (line, x), picked in zip(chain(*owners.values()), chain(*picks), strict=True):
            line[x] = picked
        return tiles

    @step()
    def _picks(self, graph: Graph, index: Index, places: list[Any], pick: Any) -> Call:
        return _picks, self.blocks.read(graph, index), places, pick

    def sees_transparency(self) -> bool:
        """Tell whether a sample of the first frame has alpha 0 anywhere."""
        patches = self.spread(1, 4)
        (tiles,) = self._collect(
            patches, self.stride(patches, SAMPLED_PIXELS), [0], _has_transparency
        )
        return any(any(line) for lines in tiles for line in lines)

    def all_extremes(self) -> list[Array]:
        """Return each channel's least and greatest valid values. This reads everything."""
        graph, grid = Graph(), self.blocks.grid
        parts = compute(graph, [self._extremes(graph, index[:-1]) for index in grid])
        channels: list[list[Array]] = [[] for _ in range(self.channels)]
        for index, part in zip(grid, parts, strict=True):
            for c, ends in enumerate(part, grid.slices(index)[0].start):
                channels[c].append(ends)
        return [np.concatenate(ends) for ends in channels]

    @step()
    def _extremes(self, graph: Graph, index: Index) -> Call:
        return _extremes, self.blocks.read(graph, index), self.nodata


def _has_transparency(block: Block) -> bool:
    return not block.pixels[..., 3].all()


def _count_of(piece: Array) -> int:
    return piece.size - (int(np.count_nonzero(np.isnan(piece))) if piece.dtype.kind == "f" else 0)


def _joined(tiles: list[list[Array]]) -> Array:
    lines = [np.hstack(line) if len(line) > 1 else line[0] for line in tiles]
    return np.vstack(lines) if len(lines) > 1 else lines[0]


def part_of(block: Block, frame: Index, rows: slice, columns: slice = slice(None)) -> Block:
    """Return a copy of some rows of one frame, whose first index is its channel."""

    def cut(array: Array) -> Array:
        return np.array(array[frame][None, rows, columns], order="C")

    return replace(
        block, pixels=cut(block.pixels), mask=None if block.mask is None else cut(block.mask)
    )


def _picks(block: Block, places: list[Any], pick: Callable[[Block], T]) -> list[T]:
    return [pick(part_of(block, *place)) for place in places]


def _counted(part: Block, nodata: float | None) -> Array:
    """Return the (rows, columns) values of one frame, with NaN for those that do not count."""
    channel = Channel(part, 0, nodata)
    values, ignored = channel.values, channel.ignored
    if values.dtype.kind == "f":
        values = as_floats(values)
        ignored = ~channel.valid
    if ignored is not None and ignored.any():
        values = np.array(as_floats(values))
        values[ignored] = np.nan
    return values.reshape(channel.shape)


def _extremes(block: Block, nodata: float | None, limits: Range | None = None) -> list[Array]:
    ends = []
    for c in range(len(block.pixels)):
        channel = Channel(block, c, nodata, limits)
        values = channel.only_valid(channel.samples[..., :3])
        ends.append(np.array([values.min(), values.max()] if values.size else [], values.dtype))
    return ends
