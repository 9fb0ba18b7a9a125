"""An image cut into blocks, each of which a task can read."""

from __future__ import annotations

import math
import uuid
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._arrays.accepting import dtype_of, is_dask, is_lazy, read
from .._arrays.axes import LEADING, PLANE, Layout
from .._arrays.grid import Grid, Index
from .._arrays.masks import align_mask
from .._methods.curve import Array
from .graph import Graph, List, Task, TaskRef
from .running import thread_count

_FEW_FRAMES, _MANY_FRAMES = 64, 512  # per block; they bound the statistics held at once
_LEAST_PIXELS = 1 << 18  # worth a task
_MOST_BYTES = 128 << 20  # quick to cancel
_MOST_COPIED_BYTES = 8 << 20  # where working on a block takes copies of it
MOST_INTERLEAVED = 8  # channels that are stored pixel by pixel, and so are best read together
_STORED_SIDE = 1024  # smaller chunks of a store are read several at a time


class Place(NamedTuple):
    """Where pixels lie. A preview's crop and a pyramid's coarse resolution differ only in this."""

    origin: tuple[int, int]
    """The row and column, in the frame, of the first pixel."""
    frame_shape: tuple[int, int]
    """The whole frame, at this resolution."""
    scale: float = 1.0
    """How many pixels of the finest resolution lie along one of these."""
    depth_scale: float = 1.0
    """The same for frames, along the depth of a volume."""

    def moved(self, rows: int, columns: int) -> Place:
        return self._replace(origin=(self.origin[0] + rows, self.origin[1] + columns))


@dataclass(frozen=True)
class Block:
    """Pixels as (C, frames..., Y, X, S), and their place in the frame."""

    pixels: Array
    mask: Array | None
    """(C, frames..., Y, X)."""
    place: Place
    margin: int = 0
    """How many of the first columns belong to the block on the left, and not to `place`."""


class Blocks:
    """An image, and optionally its mask, on a common grid in canonical order."""

    def __init__(
        self,
        array: Any,
        layout: Layout,
        mask: Any = None,
        *,
        place: Place | None = None,
        lazy: bool = False,
        few_frames: bool = False,
        copies: bool = True,
    ) -> None:
        """Cut `array`. Without `copies`, the options in use need no scratch space per pixel."""
        self.layout = layout
        self.lazy = lazy or is_lazy(array)
        self.dtype = dtype_of(array)
        self.shape = layout.arrange([int(length) for length in array.shape], 1)
        *_, self.height, self.width, self.samples = self.shape
        self.place = place or Place((0, 0), (self.height, self.width))
        self._name = f"iagc-read-{uuid.uuid4().hex}"
        if is_dask(array):
            array = _workable_chunks(array, layout, few_frames)
            self.grid = Grid(layout.arrange(array.chunks, (1,)))
        elif self.lazy:
            self.grid = Grid.regular(self.shape, _stored_block(array, layout, self.shape))
        else:
            self.grid = Grid.regular(
                self.shape,
                _in_memory_block(array, layout, few_frames, copies or not _is_ready(mask)),
            )
        self.frames = Grid(self.grid.chunks[LEADING])
        self.array = array
        self.mask = None if mask is None else self._on_grid(mask)

    def _on_grid(self, mask: Any) -> Any:
        mask = align_mask(mask, self.layout.axes, self.array.shape)
        if not is_dask(mask):
            return mask
        chunks = zip(self.layout.restore(self.grid.chunks), mask.shape, strict=True)
        return mask.rechunk([lengths if length > 1 else (1,) for lengths, length in chunks])

    def read(self, graph: Graph, index: Index, visit: str = "", margin: int = 0) -> Task:
        """Refer to the `Block` at `index`, which names all axes but S.

        Tasks share what they read unless they name different `visit`s. Sharing saves a
        read, but keeps the pixels in memory until the last of those tasks has run.
        """
        graph.lazy |= is_lazy(self.array)
        rows, columns = self.grid.slices(index)[-2:]
        margin = min(margin, columns.start)
        first = self.grid.block_at(len(index) - 1, columns.start - margin)
        indices = [(*index[:-1], x, 0) for x in range(first, index[-1] + 1)]
        pixels = List(*(self._part(graph, self.array, i, visit) for i in indices))
        if self.mask is None:
            mask = None
        else:
            mask = List(*(self._part(graph, self.mask, i, visit) for i in indices))
        place = self.place.moved(rows.start, columns.start)
        return Task(None, _block, self.layout, pixels, mask, place, margin)

    def _part(self, graph: Graph, array: Any, index: Index, visit: str) -> Any:
        spans = [length > 1 for length in array.shape]  # a mask broadcasts along the others
        if is_dask(array):
            chunk = zip(self.layout.restore(index), spans, strict=True)
            return graph.chunk(array, tuple(i * spanned for i, spanned in chunk), visit)
        parts = zip(self.layout.restore(self.grid.slices(index)), spans, strict=True)
        region = tuple(part if spanned else slice(0, 1) for part, spanned in parts)
        if not is_lazy(array):
            return array[region]
        if visit:
            return Task(None, read, array, region)
        key: Any = (self._name, *index)
        graph.tasks.setdefault(key, Task(key, read, array, region))
        return TaskRef(key)


def _block(
    layout: Layout, pixels: list[Any], mask: list[Any] | None, place: Place, margin: int
) -> Block:
    parts = [layout.canonical(np.asarray(part)) for part in pixels]
    if mask is None:
        return Block(_joined(parts, margin), None, place, margin)
    masks = [
        np.broadcast_to(_per_pixel(layout.canonical(np.asarray(inside))), part.shape)
        for inside, part in zip(mask, parts, strict=True)
    ]
    return Block(_joined(parts, margin), _joined(masks, margin)[..., 0], place, margin)


def _is_ready(mask: Any) -> bool:
    """Tell whether blocks can use a mask, if there is one, as it lies in memory."""
    return mask is None or (isinstance(mask, np.ndarray) and mask.dtype == bool)


def _per_pixel(mask: Array) -> Array:
    """Return where any sample is inside: without a copy, if the mask says just that already."""
    is_ready = mask.dtype == bool and mask.shape[-1] == 1
    return mask if is_ready else np.asarray(mask.any(-1, keepdims=True))


def _joined(parts: list[Array], margin: int) -> Array:
    if not margin:
        return parts[-1]
    left = np.concatenate([part[..., -margin:, :] for part in parts[:-1]], axis=-2)
    return np.concatenate([left[..., -margin:, :], parts[-1]], axis=-2)


def _workable_chunks(array: Any, layout: Layout, few_frames: bool) -> Any:
    """Keep a dask array's chunks, but with a pixel's samples together and none empty."""
    chunks = list(layout.arrange(array.chunks, (1,)))
    chunks[-1] = (sum(chunks[-1]),)
    if few_frames and math.prod(map(max, chunks[LEADING])) > _FEW_FRAMES:
        shape = list(map(sum, chunks[LEADING]))
        chunks[LEADING] = Grid.regular(shape, _frames_per_block(shape, _FEW_FRAMES)).chunks
    wanted = layout.restore([tuple(filter(None, lengths)) for lengths in chunks])
    return array if wanted == array.chunks else array.rechunk(wanted)


def _frames_per_block(leading: Any, frames: int) -> list[int]:
    """Fill a block with up to `frames` frames of one channel, from the innermost axis out."""
    block: list[int] = []
    for length in leading[:0:-1]:
        block.insert(0, min(length, max(frames, 1)))
        frames //= length
    return [1, *block]


def _in_memory_block(array: Array, layout: Layout, few_frames: bool, copies: bool) -> list[int]:
    """Cut into few blocks, since each costs some Python, but enough for all threads."""
    view = layout.canonical(array)
    *leading, height, width, samples = view.shape
    in_place = view.flags.c_contiguous and view.dtype.isnative and view.dtype.char not in "eg"
    large = in_place and samples == 1 and not (copies or few_frames)
    most = (_MOST_BYTES if large else _MOST_COPIED_BYTES) // array.itemsize
    are_mixed = leading[0] <= MOST_INTERLEAVED and np.moveaxis(view, 0, -1).flags.c_contiguous
    channels = leading[0] if are_mixed and samples == 1 else 1
    share = -(-view.size // (channels * samples * thread_count()))
    pixels = int(np.clip(share, _LEAST_PIXELS, max(most // channels, _LEAST_PIXELS)))
    frames = min(pixels // (height * width), _FEW_FRAMES if few_frames else _MANY_FRAMES)
    stack, rows = _frames_per_block(leading, frames)[1:], min(height, -(-pixels // width))
    return [channels, *stack, rows, width, samples]


def _stored_block(array: Any, layout: Layout, shape: Index) -> list[int]:
    """Follow a store's own chunks, so that none is decoded twice."""
    chunks = getattr(array, "chunks", None)
    if not (isinstance(chunks, tuple) and all(isinstance(size, int) for size in chunks)):
        frames = min(_STORED_SIDE**2 // math.prod(shape[PLANE]), _FEW_FRAMES)
        chunks = layout.restore([*_frames_per_block(shape[LEADING], frames), 1, 1, 1])
    *leading, rows, columns, _ = map(min, layout.arrange(chunks, 1), shape)
    side = _STORED_SIDE // math.isqrt(math.prod(leading))
    columns = min(shape[-2], columns * max(1, side // columns))
    rows = min(shape[-3], rows * max(1, side * side // (rows * columns)))
    return [*leading, rows, columns, shape[-1]]
