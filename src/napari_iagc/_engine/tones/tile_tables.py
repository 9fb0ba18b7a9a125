"""The steps from the histograms of tiles to each frame's grid of tables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._arrays.grid import Grid, Index
from ..._methods import method_of
from ..._methods.curve import LEVELS, WHITE, Array, ramp
from ..._methods.method import Parameters
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, List, Steps, Task, TaskRef, step
from ..options import Options
from . import smoothing
from .tiling import between_tiles, tile_of

_FULL = 0.5  # a tile with this share of the fullest one's pixels needs no help from neighbours


class TileTables(Steps):
    """Gives float32 (C, groups..., rows, columns, 256) for each block of `groups`."""

    def __init__(
        self,
        counts: Callable[[Graph, Index], TaskRef],
        groups: Grid,
        options: Options,
        boxes: tuple[int, float] | None,
        smoothing: tuple[int, float] | None,
    ) -> None:
        """`boxes` and `smoothing` each have a leading axis, and a number of frames along it."""
        super().__init__()
        self._counts, self._groups, self._smoothing = counts, groups, smoothing
        self._method, self._strength = options.method, options.strength
        self._axis = boxes and boxes[0]
        if boxes:
            self._length = groups.shape[boxes[0]]
            self._slabs = int(np.clip(round(self._length / boxes[1]), 1, self._length))

    def tables(self, graph: Graph, group: Index) -> TaskRef:
        return (self._smoothed if self._smoothing else self._own)(graph, group)

    @step(remember=True)
    def _own(self, graph: Graph, group: Index) -> Call:
        if not (axis := self._axis):
            return tables_of, self._method, self._strength, self._counts(graph, group)
        frames = self._groups.positions(group)[axis]
        before, share = between_tiles(frames, self._length, self._slabs, 0)
        near = range(before[0], min(before[-1] + 2, self._slabs))
        slabs = [self._slab(graph, (*group[:axis], slab, *group[axis + 1 :])) for slab in near]
        return _between_slabs, List(*slabs), axis, before - before[0], share

    @step(remember=True)
    def _slab(self, graph: Graph, index: Index) -> Call:
        """The tables of one layer of boxes, which `index` names along the depth."""
        axis = self._axis or 0
        (frames,) = np.nonzero(
            tile_of(np.arange(self._length), self._length, self._slabs) == index[axis]
        )
        parts = []
        for block, inside in self._groups.split(axis, frames):
            counts = self._counts(graph, (*index[:axis], block, *index[axis + 1 :]))
            parts.append(TaskRef(graph.key_of(Task(None, _sum_of, counts, inside, axis))))
        return tables_of, self._method, self._strength, Task(None, sum, List(*parts))

    @step(remember=True)
    def _smoothed(self, graph: Graph, group: Index) -> Call:
        assert self._smoothing is not None
        axis, sigma = self._smoothing
        window, own = self._groups.window(group, axis, smoothing.radius(sigma))
        return _smooth, gather(graph, self._groups, self._own, window), axis, own, sigma


def _sum_of(counts: Array, frames: Array, axis: int) -> Array:
    return np.asarray(counts.take(frames, axis).sum(axis, keepdims=True))


def tables_of(parameters: Parameters, strength: float, counts: Array) -> Array:
    """Return the method's table for each of (groups..., rows, columns, 256) `counts`."""
    derive = method_of(parameters).tables
    assert derive is not None
    tables = np.empty(counts.shape, np.float32)
    for group in np.ndindex(counts.shape[:-3]):
        own, pixels = counts[group], counts[group].sum(axis=-1)
        if np.count_nonzero(own.any(axis=(0, 1))) < 2:  # a blank frame stays as it is
            tables[group] = LEVELS
            continue
        grid, trust = np.zeros(own.shape), ramp(pixels / pixels.max(), 0, _FULL)
        # A limit in whole pixels would treat a nearly empty tile unlike its neighbours.
        weight = np.where(trust < 1, pixels.max() // pixels.clip(1), 1)
        grid[pixels > 0] = derive(parameters, (own * weight[..., None])[pixels > 0])
        grid = _completed(grid, trust)
        tables[group] = grid if strength == 1 else LEVELS + strength * (grid - LEVELS)
    return tables


def _completed(tables: Array, trust: Array) -> Array:
    """Let tiles with few pixels or none follow their neighbours, or a mask would leave a halo."""
    if trust.min() == 1:
        return tables
    from scipy import ndimage  # slow to import

    weights = ndimage.gaussian_filter(trust, 0.7, mode="constant")
    around = ndimage.gaussian_filter(tables * trust[..., None], (0.7, 0.7, 0), mode="constant")
    nearest = tuple(
        ndimage.distance_transform_edt(weights == 0, return_distances=False, return_indices=True)
    )
    around = around[nearest] / weights[nearest][..., None]
    return np.asarray((around + trust[..., None] * (tables - around)).clip(0, WHITE))


def _between_slabs(slabs: list[Array], axis: int, before: Array, share: Array) -> Array:
    frames = []
    for first, way in zip(before, share, strict=True):
        start, end = slabs[first], slabs[min(first + 1, len(slabs) - 1)]
        frames.append(start + way * (end - start))
    return np.concatenate(frames, axis)


def _smooth(tables: Array, axis: int, own: slice, sigma: float) -> Array:
    """Return the grids at `own`, each averaged with its neighbours by Gaussian weights."""
    tables = np.moveaxis(tables, axis, 0)
    counts = (tables != LEVELS.astype(np.float32)).any(
        axis=(-3, -2, -1), keepdims=True
    )  # not blank
    smoothed = tables[own].copy()
    for i, centre in enumerate(range(own.start, own.stop)):
        near, bell = smoothing.neighbours(centre, len(tables), sigma)
        # As differences, and in order, so that no chunking changes the rounding.
        change, total = np.zeros(tables.shape[1:]), np.full(counts.shape[1:], 1e-300)
        for frame, weight in zip(near, bell, strict=True):
            change += (tables[frame] - tables[centre]) * (weight * counts[frame])
            total += weight * counts[frame]
        smoothed[i] += change / total * counts[centre]
    return np.moveaxis(smoothed.clip(0, WHITE), 0, axis)
