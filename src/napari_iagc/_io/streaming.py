"""Taking an array of any size through memory in bounded pieces."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays.accepting import dtype_of, indexable, is_dask
from .._arrays.grid import Grid
from .._methods.curve import Array
from .._tasks.graph import Graph, Task
from .._tasks.running import compute, on_dask

SLAB_BYTES = 64 << 20  # in memory at once: enough chunks for every core


def load(array: Any) -> Array:
    """Return an array in memory, reporting progress as the engine does."""
    return np.asarray(array.compute(scheduler=on_dask()) if is_dask(array) else array[...])


def bands(array: Any, y_axis: int, rows: int) -> Iterator[Array]:
    """Yield each plane in order: whole, or if it is large in bands of a multiple of `rows`."""
    array = indexable(array)
    if y_axis == 0 and array.nbytes <= SLAB_BYTES:
        yield load(array)
        return
    sizes = [
        math.prod(array.shape[axis + 1 :]) * array.dtype.itemsize for axis in range(y_axis + 1)
    ]
    axis = next((axis for axis, size in enumerate(sizes) if size <= SLAB_BYTES), y_axis)
    step = max(SLAB_BYTES // 2 // sizes[axis], 1)  # half, since loading holds it twice
    if axis == y_axis:
        step = max(step // rows, 1) * rows
    for outer in np.ndindex(array.shape[:axis]):
        for start in range(0, array.shape[axis], step):
            slab = load(array[(*outer, slice(start, start + step))])
            yield from [slab] if axis == y_axis else slab.reshape(-1, *array.shape[y_axis:])


def tiles(array: Any, y_axis: int, tile: tuple[int, int]) -> Iterator[Array]:
    """Yield each plane's tiles, row by row."""
    (rows, columns), width = tile, array.shape[y_axis + 1]
    column_bytes = rows * math.prod(array.shape[y_axis + 2 :]) * dtype_of(array).itemsize
    if column_bytes * width <= SLAB_BYTES // 2:
        parts = bands(array, y_axis, rows)
    else:  # a slide so wide that even one row of tiles is too much
        array, step = indexable(array), max(SLAB_BYTES // 2 // column_bytes // columns, 1) * columns
        parts = (
            load(array[(*plane, slice(top, top + rows), slice(left, left + step))])
            for plane in np.ndindex(array.shape[:y_axis])
            for top in range(0, array.shape[y_axis], rows)
            for left in range(0, width, step)
        )
    for part in parts:
        for top in range(0, part.shape[0], rows):
            for left in range(0, part.shape[1], columns):
                yield part[top : top + rows, left : left + columns].copy()  # to let go of the part


def store(array: Any, target: Any) -> None:
    """Write to a zarr array. Each task writes whole chunks or shards, so none needs a lock."""
    if not is_dask(array := indexable(array)):
        target[...] = array
        return
    unit = target.shards or target.chunks
    misaligned = {
        axis: max(lengths[0] // size, 1) * size
        for axis, (lengths, size) in enumerate(zip(array.chunks, unit, strict=True))
        if any(length % size for length in lengths[:-1])
    }
    array, graph = array.rechunk(misaligned) if misaligned else array, Graph()
    grid, graph.lazy = Grid(array.chunks), True
    parts = ((grid.slices(index), graph.chunk(array, index, "")) for index in grid)
    compute(graph, [Task(None, operator.setitem, target, *part) for part in parts])
