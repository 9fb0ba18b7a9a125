"""The steps against fading and flicker: sample each frame, then compare it with others."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._arrays.block import Block
from ..._arrays.grid import Grid, Index, spread
from ..._arrays.units import Range
from ..._methods.curve import WHITE, Array
from ..._tasks.blocks import Blocks
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, List, Steps, Task, step
from ..options import Options
from ..sample import SAMPLED_FRAMES, counted
from . import fading, flicker, photometry
from .gains import GAIN, ranges_before

_LATTICE_PIXELS = 1 << 16


class TimeCourse(Steps):
    """Finds each frame's fade. A frame needs its neighbours and a bounded sample, no more."""

    def __init__(self, blocks: Blocks, black_and_white: Range, options: Options, axis: int) -> None:
        super().__init__()
        self._blocks, self._options, self._axis = blocks, options, axis
        self._range = black_and_white
        self._each = Grid([(1,) * n for n in blocks.frames.shape])
        self._frames = blocks.shape[axis]
        self._stride = math.ceil(math.sqrt(blocks.height * blocks.width / _LATTICE_PIXELS))

    @classmethod
    def of(cls, blocks: Blocks, black_and_white: Range, options: Options) -> TimeCourse | None:
        """Return the steps, or None if no correction along the stack is wanted or possible."""
        axis, wanted = blocks.layout.sequence, options.correct_fading or options.correct_flicker
        if not wanted or axis is None or blocks.shape[axis] == 1:
            return None
        return cls(blocks, black_and_white, options, axis)

    @step(remember=True)
    def _exposures(self, graph: Graph, frame: Index) -> Call:
        image, s = self._blocks, self._stride
        rows, columns = range(0, image.height, s), range(0, image.width, s)[-(-2 // s) :]
        if not columns:
            return np.zeros, (1,) * len(frame), photometry.EXPOSURE
        planes = [
            image.pick(
                graph, frame, rows, range(columns.start - k, columns.stop - k, s), "exposure"
            )
            for k in (0, 2)
        ]
        return _exposure, List(*planes), self._range, s

    @step(remember=True)
    def _samples(self, graph: Graph, block: Index) -> Call:
        """The exposures of frames spread over the whole sequence that a block is part of."""
        positions = self._blocks.frames.positions(block)
        positions[self._axis] = spread(self._frames, SAMPLED_FRAMES)
        return np.asarray, gather(graph, self._each, self._exposures, positions)

    @step(remember=True)
    def _steadying(self, graph: Graph, block: Index) -> Call:
        """The fades that take the flicker out of a block of frames."""
        window, own = self._blocks.frames.window(block, self._axis, flicker.REACH)
        near = gather(graph, self._each, self._exposures, window)
        return _each_sequence, flicker.fades, self._axis, List(near), own

    def _fades(self, graph: Graph, block: Index, keep_flashes: bool) -> Call:
        frames, axis = self._blocks.frames, self._axis
        if not self._options.correct_fading:
            return np.asarray, self._steadying(graph, block)
        radius = max(fading.trend_radius(self._frames) * keep_flashes, fading.STEADYING_RADIUS)
        window, own = frames.window(block, axis, radius)
        near = gather(graph, self._each, self._exposures, window)
        sampled = self._samples(graph, (*block[:axis], 0, *block[axis + 1 :]))
        steadying = None
        if self._options.correct_flicker and keep_flashes:
            steadying = gather(graph, frames, self._steadying, window)
        stacks = List(near, sampled, steadying)
        return _each_sequence, fading.fades, axis, stacks, own, self._frames, keep_flashes

    @step(remember=True)
    def gains(self, graph: Graph, block: Index) -> Call:
        """The fades to undo in a block of frames."""
        return self._fades(graph, block, keep_flashes=True)

    @step(remember=True)
    def ranges(self, graph: Graph, block: Index) -> Call:
        """The range in which to measure each frame, for its method to see it corrected.

        Here a flash is evened out too. It then gets the curve its neighbours get, and not
        one that hides it.
        """
        fades = Task(None, *self._fades(graph, block, keep_flashes=False))
        return ranges_before, fades, self._range


def _each_sequence(
    fades: Callable[..., Array], axis: int, stacks: list[Array], own: slice, *arguments: object
) -> Array:
    """Return the `fades` at `own` of each sequence along `axis` in (C, frames...) `stacks`."""
    stacks = [stack if stack is None else np.moveaxis(stack, axis, -1) for stack in stacks]
    result = np.empty((*stacks[0].shape[:-1], own.stop - own.start), GAIN)
    for at in np.ndindex(result.shape[:-1]):
        sequences = (stack if stack is None else stack[at] for stack in stacks)
        result[at] = fades(*sequences, own, *arguments)
    return np.moveaxis(result, -1, axis)


def _exposure(planes: list[Block], black_and_white: Range, stride: int) -> Array:
    low, high = black_and_white
    with np.errstate(over="ignore", invalid="ignore"):
        levels = np.array([(counted(p) - low) * (WHITE / (high - low)) for p in planes], np.float32)
    return photometry.exposure(levels, stride).reshape(planes[0].pixels.shape[:-3])
