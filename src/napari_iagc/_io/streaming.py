"""Taking an array of any size through memory in bounded pieces."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays.accepting import indexable, is_dask
from .._methods.curve import Array
from .._tasks.running import on_dask

SLAB_BYTES = 64 << 20
WHOLE_FRAME_BYTES = 32 << 20
"""A larger frame is read in parts, where its format allows."""


def load(array: Any) -> Array:
    """Return an array in memory, reporting progress as the engine does."""
    return np.asarray(array.compute(scheduler=on_dask()) if is_dask(array) else array[...])


def bands(array: Any, y_axis: int, rows: int) -> Iterator[Array]:
    """Yield each plane in order: whole, or if it is large in bands of a multiple of `rows`."""
    array = indexable(array)
    sizes = [math.prod(array.shape[axis + 1 :]) * array.itemsize for axis in range(y_axis + 1)]
    axis = next((axis for axis, size in enumerate(sizes) if size <= SLAB_BYTES), y_axis)
    step = SLAB_BYTES // sizes[axis]
    if axis == y_axis:
        step = max(step // rows, 1) * rows
    for outer in np.ndindex(array.shape[:axis]):
        for start in range(0, array.shape[axis], step):
            slab = load(array[(*outer, slice(start, start + step))])
            yield from [slab] if axis == y_axis else slab.reshape(-1, *array.shape[y_axis:])


def store(array: Any, target: Any) -> None:
    """Write to a zarr array. Each task writes whole chunks or shards, so none needs a lock."""
    if not is_dask(array := indexable(array)):
        target[...] = array
        return
    unit = target.shards or target.chunks
    per_axis = zip(array.chunks, unit, strict=True)
    if any(length % size for lengths, size in per_axis for length in lengths[:-1]):
        array = array.rechunk(unit)
    array.store(target, lock=False, scheduler=on_dask())
