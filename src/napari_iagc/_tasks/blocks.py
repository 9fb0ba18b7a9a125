"""An image cut into blocks, each of which a task can read."""

from __future__ import annotations

import copy
import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Self

import numpy as np

from .._arrays.accepting import dtype_of, is_dask, is_lazy, read
from .._arrays.axes import LEADING, PLANE, Layout
from .._arrays.block import Block, Place, Positions, ValidValues
from .._arrays.grid import Grid, Index
from .._arrays.masks import align_mask
from .._methods.curve import Array
from .graph import Graph, List, Task, TaskRef
from .running import thread_count

FEW_FRAMES, MANY_FRAMES = 64, 512  # per block; they bound the statistics held at once
_LEAST_PIXELS = 1 << 18  # worth a task
_MOST_BYTES = 128 << 20  # quick to cancel
_MOST_COPIED_BYTES = 8 << 20  # where working on a block takes copies of it
_MOST_INTERLEAVED = 8  # channels that are stored pixel by pixel, and so are best read together
MOST_HELD_BYTES = 128 << 20  # of pixels that may wait in memory, to save reading them again
_SLOW_PIXELS = 1 << 21  # of whole frames: what can be denoised without a noticeable wait
_STORED_SIDE = 1024  # smaller chunks of a store are read several at a time


class Blocks:
    """An image, and optionally its mask, on a common grid in the order (C, frames..., Y, X, S).

    Pixels are read one channel at a time, from what `channel` returns. Tasks of one graph share
    what they read, unless they name different passes. Sharing saves a read, but keeps the
    pixels in memory until the last of those tasks has run.
    """

    is_corrected = False
    """Whether pixels are changed as they are read, as by a subclass."""

    def __init__(
        self,
        array: Any,
        layout: Layout,
        mask: Any = None,
        *,
        place: Place | None = None,
        lazy: bool = False,
        most_frames: int = MANY_FRAMES,
        copies: bool = True,
    ) -> None:
        """Cut `array` into blocks of `most_frames`, as far as its own chunks allow.

        Without `copies`, the options in use need no scratch space per pixel.
        """
        self.layout = layout
        self.lazy = lazy or is_lazy(array)
        self.dtype = dtype_of(array)
        self.shape = layout.arrange([int(length) for length in array.shape], 1)
        *_, self.height, self.width, self.components = self.shape
        self.place = place or Place.of_frame((self.height, self.width))
        self.valid = ValidValues()
        self._name = uuid.uuid4().hex
        if is_dask(array):
            array = _workable_chunks(array, layout, most_frames)
            self.grid = Grid(layout.arrange(array.chunks, (1,)))
        elif self.lazy:
            self.grid = Grid.regular(
                self.shape, _stored_block(array, layout, self.shape, most_frames)
            )
        else:
            is_plain_mask = mask is None or (isinstance(mask, np.ndarray) and mask.dtype == bool)
            block = _in_memory_block(array, layout, most_frames, copies or not is_plain_mask)
            self.grid = Grid.regular(self.shape, block)
        self.frames = Grid(self.grid.chunks[LEADING])
        self.array = array
        self.all_channels, self._channel = self.grid, 0
        """The grid of the whole array, also where `grid` is that of one channel."""
        self._stored = self.grid  # how it is read, which may be coarser
        self.mask = None if mask is None else self._on_grid(mask)

    def _on_grid(self, mask: Any) -> Any:
        mask = align_mask(mask, self.layout.axes, self.array.shape)
        if not is_dask(mask):
            return mask
        chunks = zip(self.layout.restore(self.grid.chunks), mask.shape, strict=True)
        return mask.rechunk([lengths if length > 1 else (1,) for lengths, length in chunks])

    def channel(self, index: int, nodata: float | None = None) -> Self:
        """Return the blocks of one channel, as those of an image that has no other."""
        alone = self.replaced(_channel=index, valid=ValidValues(nodata=nodata))
        alone.shape, alone.grid = (1, *self.shape[1:]), Grid([(1,), *self.grid.chunks[1:]])
        alone.frames = Grid(alone.grid.chunks[LEADING])
        return alone

    def in_few_frames(self) -> Self:
        """Return blocks for slow work: of few frames, and wide enough to be worth a margin."""
        channels, *stack = self.all_channels.chunks[LEADING]
        frames = _SLOW_PIXELS // (self.height * self.width)
        sizes = _frames_per_block([1, *map(max, stack)], frames)[1:]
        cut = [
            tuple(min(size, n - start) for n in lengths for start in range(0, n, size))
            for lengths, size in zip(stack, sizes, strict=True)
        ]
        side = _STORED_SIDE // math.isqrt(math.prod(map(max, stack)))
        for lengths in self.grid.chunks[PLANE]:
            n = max(side // max(lengths), 1)
            cut.append(tuple(sum(lengths[i : i + n]) for i in range(0, len(lengths), n)))
        grids = [Grid([c, *cut, (self.components,)]) for c in (self.grid.chunks[0], channels)]
        return self.replaced(
            grid=grids[0], all_channels=grids[1], frames=Grid(grids[0].chunks[LEADING])
        )

    def replaced(self, **attributes: Any) -> Self:
        """Return the same blocks with other attributes, such as `valid` or `mask`."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def span(self, index: Index, margin: Index = (0, 0)) -> tuple[range, range]:
        """Return the rows and columns of a block, with a margin as far as there are pixels."""
        rows, columns = (
            range(max(part.start - more, 0), min(part.stop + more, length))
            for part, more, length in zip(
                self.grid.slices(index)[-2:], margin, self.shape[PLANE], strict=True
            )
        )
        return rows, columns

    def read(self, graph: Graph, index: Index, pass_: str = "", margin: Index = (0, 0)) -> Any:
        """Refer to the `Block` at `index`, which names all axes but S.

        `margin` is how many more rows and columns to read on each side.
        """
        frames = [range(part.start, part.stop) for part in self.frames.slices(index)]
        return self._read(graph, frames[1:], *self.span(index, margin), pass_)

    def pick(
        self, graph: Graph, frame: Index, rows: Positions, columns: Positions, pass_: str = ""
    ) -> Any:
        """Refer to a `Block` of one frame's pixels, at all combinations of `rows` and `columns`."""
        return self._read(graph, [range(i, i + 1) for i in frame[1:]], rows, columns, pass_)

    def _read(
        self, graph: Graph, frames: Sequence[range], rows: Positions, columns: Positions, pass_: str
    ) -> Task:
        """Refer to `frames` that are stored together, cut from each chunk that they touch."""
        graph.lazy |= is_lazy(self.array)
        wanted = range(self._channel, self._channel + 1), *frames, rows, columns
        *stack, down, across = (self._stored.split(*along) for along in enumerate(wanted))
        block, leading = zip(*(only for (only,) in stack), strict=True)
        is_patchwork, tiles = len(down) * len(across) > 1, []
        for (y, ys), (x, xs) in product(down, across):
            index = (*block, y, x, 0)
            pixels, mask = (self._chunk(graph, a, index, pass_) for a in (self.array, self.mask))
            tile = Task(None, _cut, self.layout, pixels, mask, (*leading, ys, xs), is_patchwork)
            # A task for each chunk, so that a large frame need not be in memory at once.
            tiles.append(TaskRef(graph.key_of(tile)) if is_patchwork and graph.lazy else tile)
        template = Block(np.empty(0), None, self.place.at(rows, columns), self.valid)
        return Task(None, _joined, template, List(*tiles), len(across))

    def _chunk(self, graph: Graph, array: Any, index: Index, pass_: str) -> Any:
        """Refer to a chunk of the image or the mask, in their own order of axes."""
        if array is None:
            return None
        spans = [length > 1 for length in array.shape]  # a mask broadcasts along the others
        if is_dask(array):
            chunk = zip(self.layout.restore(index), spans, strict=True)
            return graph.chunk(array, tuple(i * spanned for i, spanned in chunk), pass_)
        parts = zip(self.layout.restore(self._stored.slices(index)), spans, strict=True)
        region = tuple(part if spanned else slice(0, 1) for part, spanned in parts)
        if not is_lazy(array):
            return array[region]
        key: Any = (f"iagc-read-{pass_}-{self._name}", *index)
        graph.tasks.setdefault(key, Task(key, read, array, region))
        return TaskRef(key)


def _cut(
    layout: Layout, chunk: Any, mask: Any, where: tuple[Any, ...], copies: bool
) -> tuple[Array, Array | None]:
    """Return part of a chunk and of its mask. If it `copies`, the chunk can be let go."""
    pixels = layout.canonical(np.asarray(chunk))
    *leading, rows, columns = (
        slice(part.start, part.stop, part.step) if isinstance(part, range) else part
        for part in where
    )

    def cut(array: Array) -> Array:
        part = array[(*leading, rows)]
        part = part[..., columns, :] if isinstance(columns, slice) else part.take(columns, axis=-2)
        return np.array(part) if copies else part

    if mask is None:
        return cut(pixels), None
    inside = layout.canonical(np.asarray(mask))
    if inside.dtype != bool or inside.shape[-1] > 1:
        inside = np.asarray(inside.any(-1, keepdims=True))
    return cut(pixels), cut(np.broadcast_to(inside, (*pixels.shape[:-1], 1)))


def _joined(template: Block, tiles: list[tuple[Array, Any]], across: int) -> Block:
    """Return the block that `tiles` make, which come row by row with so many `across`."""

    def joined(parts: Sequence[Array]) -> Array:
        rows = [[[part] for part in parts[i : i + across]] for i in range(0, len(parts), across)]
        return parts[0] if len(parts) == 1 else np.block(rows).astype(parts[0].dtype, copy=False)

    pixels, masks = zip(*tiles, strict=True)
    mask = None if masks[0] is None else joined(masks)[..., 0]
    return replace(template, pixels=joined(pixels), mask=mask)


def _workable_chunks(array: Any, layout: Layout, most_frames: int) -> Any:
    """Keep a dask array's chunks, but with a pixel's components together and none empty."""
    chunks = list(layout.arrange(array.chunks, (1,)))
    chunks[-1] = (sum(chunks[-1]),)
    if most_frames < MANY_FRAMES and math.prod(map(max, chunks[LEADING])) > most_frames:
        shape = list(map(sum, chunks[LEADING]))
        chunks[LEADING] = Grid.regular(shape, _frames_per_block(shape, most_frames)).chunks
    wanted = layout.restore([tuple(filter(None, lengths)) for lengths in chunks])
    return array if wanted == array.chunks else array.rechunk(wanted)


def _frames_per_block(leading: Any, frames: int) -> list[int]:
    """Fill a block with up to `frames` frames of one channel, from the innermost axis out."""
    block: list[int] = []
    for length in leading[:0:-1]:
        block.insert(0, min(length, max(frames, 1)))
        frames //= length
    return [1, *block]


def _in_memory_block(array: Array, layout: Layout, most_frames: int, copies: bool) -> list[int]:
    """Cut into few blocks, since each costs some Python, but enough for all threads."""
    view = layout.canonical(array)
    *leading, height, width, components = view.shape
    in_place = view.flags.c_contiguous and view.dtype.isnative and view.dtype.char not in "eg"
    large = in_place and components == 1 and not copies
    most = (_MOST_BYTES if large else _MOST_COPIED_BYTES) // array.itemsize
    are_mixed = leading[0] <= _MOST_INTERLEAVED and np.moveaxis(view, 0, -1).flags.c_contiguous
    channels = leading[0] if are_mixed and components == 1 else 1
    share = -(-view.size // (channels * components * thread_count()))
    pixels = int(np.clip(share, _LEAST_PIXELS, max(most // channels, _LEAST_PIXELS)))
    frames = min(pixels // (height * width), most_frames)
    stack, rows = _frames_per_block(leading, frames)[1:], min(height, -(-pixels // width))
    return [channels, *stack, rows, width, components]


def _stored_block(array: Any, layout: Layout, shape: Index, most_frames: int) -> list[int]:
    """Follow a store's own chunks, so that none is decoded twice."""
    chunks = getattr(array, "chunks", None)
    if not (isinstance(chunks, tuple) and all(isinstance(size, int) for size in chunks)):
        frames = min(_STORED_SIDE**2 // math.prod(shape[PLANE]), FEW_FRAMES, most_frames)
        chunks = layout.restore([*_frames_per_block(shape[LEADING], frames), 1, 1, 1])
    *leading, rows, columns, _ = map(min, layout.arrange(chunks, 1), shape)
    side = _STORED_SIDE // math.isqrt(math.prod(leading))
    columns = min(shape[-2], columns * max(1, side // columns))
    rows = min(shape[-3], rows * max(1, side * side // (rows * columns)))
    return [*leading, rows, columns, shape[-1]]
