"""The steps against fading and flicker: sample each frame, then compare it with others."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...._arrays.axes import LEADING, PLANE
from ...._arrays.grid import Index, spread
from ...._methods.curve import WHITE, Array
from ...._methods.method import MARGIN
from ...._tasks.blocks import Block, Blocks
from ...._tasks.gathering import gather
from ...._tasks.graph import Call, Graph, List, Steps, Task, step
from ...channel import Channel
from ...measure.intensity_range import Intensities
from ...measure.sampling import SAMPLED_FRAMES
from ...options import Options
from . import fading, flicker, photometry

_LATTICE_PIXELS = 1 << 16


class Exposures(Steps):
    """Finds each frame's fade. A frame needs its neighbours and a bounded sample, no more."""

    def __init__(
        self, blocks: Blocks, intensities: Intensities, options: Options, axis: int
    ) -> None:
        super().__init__()
        self._blocks, self._options, self._axis = blocks, options, axis
        self._ranges, self._limits = intensities.ranges, intensities.limits
        self._frames = blocks.shape[axis]
        self._stride = math.ceil(math.sqrt(blocks.height * blocks.width / _LATTICE_PIXELS))

    @classmethod
    def of(cls, blocks: Blocks, intensities: Intensities, options: Options) -> Exposures | None:
        """Return the steps, or None if no correction along the stack is wanted or possible."""
        axis, wanted = blocks.layout.sequence, options.correct_fading or options.correct_flicker
        if not wanted or axis is None or blocks.shape[axis] == 1:
            return None
        return cls(blocks, intensities, options, axis)

    @step()
    def _lattice(self, graph: Graph, index: Index) -> Call:
        channels = self._blocks.grid.slices(index)[0]
        ranges, limits = self._ranges[channels], self._limits[channels]
        block = self._blocks.read(graph, index, "exposure", MARGIN)
        return _lattice, block, self._stride, ranges, limits, self._options.nodata

    @step(remember=True)
    def _exposures(self, graph: Graph, block: Index) -> Call:
        rows, columns = map(range, self._blocks.grid.counts[PLANE])
        tiles = [List(*(self._lattice(graph, (*block, y, x)) for x in columns)) for y in rows]
        return _exposures, List(*tiles), self._stride

    @step(remember=True)
    def _samples(self, graph: Graph, block: Index) -> Call:
        """The exposures of frames spread over the whole sequence that a block is part of."""
        positions = self._blocks.frames.positions(block)
        positions[self._axis] = spread(self._frames, SAMPLED_FRAMES)
        return np.asarray, gather(graph, self._blocks.frames, self._exposures, positions)

    @step(remember=True)
    def _steadying(self, graph: Graph, block: Index) -> Call:
        """The fades that take the flicker out of a block of frames."""
        window, own = self._blocks.frames.window(block, self._axis, flicker.REACH)
        near = gather(graph, self._blocks.frames, self._exposures, window)
        return _each_sequence, flicker.fades, self._axis, List(near), own

    def _fades(self, graph: Graph, block: Index, keep_flashes: bool) -> Call:
        frames, axis = self._blocks.frames, self._axis
        if not self._options.correct_fading:
            return np.asarray, self._steadying(graph, block)
        radius = max(fading.trend_radius(self._frames) * keep_flashes, fading.STEADYING_RADIUS)
        window, own = frames.window(block, axis, radius)
        near = gather(graph, frames, self._exposures, window)
        sampled = self._samples(graph, (*block[:axis], 0, *block[axis + 1 :]))
        steadying = None
        if self._options.correct_flicker and keep_flashes:
            steadying = gather(graph, frames, self._steadying, window)
        stacks = List(near, sampled, steadying)
        return _each_sequence, fading.fades, axis, stacks, own, self._frames, keep_flashes

    @step(remember=True)
    def fades(self, graph: Graph, block: Index) -> Call:
        """The fades to undo in a block of frames."""
        return self._fades(graph, block, keep_flashes=True)

    @step(remember=True)
    def ranges(self, graph: Graph, block: Index) -> Call:
        """The range in which to measure each frame, for its method to see it corrected.

        Here a flash is evened out too. It then gets the curve its neighbours get, and not
        one that hides it.
        """
        fades = Task(None, *self._fades(graph, block, keep_flashes=False))
        return fading.faded_ranges, fades, self._ranges[self._blocks.frames.slices(block)[0]]


def _each_sequence(
    fades: Callable[..., Array], axis: int, stacks: list[Array], own: slice, *arguments: object
) -> Array:
    """Return the `fades` at `own` of each sequence along `axis` in (C, frames...) `stacks`."""
    stacks = [stack if stack is None else np.moveaxis(stack, axis, -1) for stack in stacks]
    result = np.empty((*stacks[0].shape[:-1], own.stop - own.start), fading.FADE)
    for at in np.ndindex(result.shape[:-1]):
        sequences = (stack if stack is None else stack[at] for stack in stacks)
        result[at] = fades(*sequences, own, *arguments)
    return np.moveaxis(result, -1, axis)


def _lattice(
    block: Block, stride: int, ranges: Array, limits: Array, nodata: float | None
) -> Array:
    """Return the levels at every `stride`th pixel of the frame, and of their neighbours."""
    height, width = block.pixels.shape[PLANE]
    rows = np.arange(-block.place.origin[0] % stride, height, stride)[:, None]
    columns = np.arange(block.margin + -block.place.origin[1] % stride, width, stride)
    columns = columns[columns >= MARGIN]
    at = (..., rows, np.stack([columns, columns - MARGIN])[:, None])
    mask = None if block.mask is None else block.mask[at]
    points = Block(block.pixels[(*at, slice(None))], mask, block.place)

    levels = np.empty(points.pixels.shape[:-1], np.float32)
    for c, (low, high) in enumerate(ranges if levels.size else []):
        channel = Channel(points, c, nodata, (limits[c, 0], limits[c, 1]))
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (channel.values - low) * (WHITE / (high - low))
            levels[c] = np.where(channel.valid, scaled, np.nan).reshape(channel.shape)
    return levels


def _exposures(tiles: list[list[Array]], stride: int) -> Array:
    lattices: Array = np.block(tiles)
    exposures = np.empty(lattices.shape[LEADING], photometry.EXPOSURE)
    for frame in np.ndindex(exposures.shape):
        exposures[frame] = photometry.exposure(lattices[frame], stride)
    return exposures
