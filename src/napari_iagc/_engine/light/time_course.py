"""The steps against fading and flicker: measure each frame, then compare it with others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays.axes import Layout
from ..._arrays.grid import Grid, Index, spread
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, List, Steps, Task, step
from ..options import Options
from ..sample import SAMPLED_FRAMES, Frame, refer_to_thumbnail, thumbnail_stride
from . import fading, flicker
from .exposure import exposure_of
from .gains import GAIN, combined, ranges_before

_VOLUME_PIXELS, _PLANES = 1 << 24, (4, 32)  # how much of a volume is read to find its best plane


def follows_stack(options: Options, image: Blocks) -> bool:
    """Tell whether a correction along the stack is wanted, and the image has a stack."""
    axis, is_wanted = image.layout.sequence, options.correct_fading or options.correct_flicker
    return is_wanted and axis is not None and image.shape[axis] > 1


def _volume_axis(layout: Layout) -> int | None:
    """Return the depth of a sequence of volumes. Unnamed axes are taken for time and depth."""
    depth, letters = layout.depth, layout.leading
    if depth is None or depth == layout.sequence:
        return None
    return depth if letters[depth] == "Z" or "T" not in letters else None


class TimeCourse(Steps):
    """Finds each frame's gain, from its neighbours and a bounded sample of the others.

    The planes of a volume flicker each by itself, but fade as one: as its brightest plane does.
    """

    def __init__(self, image: Blocks, black_and_white: Range, options: Options) -> None:
        super().__init__()
        self._image, self._range = image, black_and_white
        self._fades, self._flickers = options.correct_fading, options.correct_flicker
        self._axis, self._depth = image.layout.sequence or 0, _volume_axis(image.layout)
        self._length, self._is_depth = (
            image.shape[self._axis],
            image.layout.leading[self._axis] == "Z",
        )
        self._each = Grid([(1,) * length for length in image.frames.shape])

    @step(remember=True)
    def _exposure(self, graph: Graph, frame: Index) -> Call:
        thumbnail = refer_to_thumbnail(graph, Frame(self._image, frame), "exposure")
        how = self._range, thumbnail_stride(self._image)
        return np.reshape, Task(None, exposure_of, thumbnail, *how), (1,) * len(frame)

    def _positions(self, block: Index, along: Array) -> list[Array]:
        """Return a block's frames, but these `along` the sequence, and planes of whole volumes."""
        positions = self._image.frames.positions(block)
        positions[self._axis] = along
        if self._depth:
            count = np.clip(_VOLUME_PIXELS // (self._image.height * self._image.width), *_PLANES)
            positions[self._depth] = spread(self._image.shape[self._depth], int(count))
        return positions

    @step(remember=True)
    def _sampled(self, graph: Graph, block: Index) -> Call:
        """The exposures of frames spread over the whole sequence that a block is part of."""
        positions = self._positions(block, spread(self._length, SAMPLED_FRAMES))
        return np.asarray, gather(graph, self._each, self._exposure, positions)

    @step(remember=True)
    def _steadying(self, graph: Graph, block: Index) -> Call:
        """The gains that take the flicker out of a block of frames."""
        window, own = self._image.frames.window(block, self._axis, flicker.REACH)
        near = gather(graph, self._each, self._exposure, window)
        return _each_sequence, flicker.gains, self._axis, List(near), own, self._is_depth

    @step(remember=True)
    def _unfading(self, graph: Graph, index: Index) -> Call:
        """The gains against fading, for a block of frames and then whether `flashes` stay."""
        frames, axis, block, flashes = self._image.frames, self._axis, index[:-1], bool(index[-1])
        radius = max(fading.trend_radius(self._length) * flashes, fading.STEADYING_RADIUS)
        window, own = frames.window(block, axis, radius)
        window = self._positions(block, window[axis])
        near = gather(graph, self._each, self._exposure, window)
        sampled = self._sampled(graph, (*block[:axis], 0, *block[axis + 1 :]))
        steadying = (
            gather(graph, frames, self._steadying, window) if self._flickers and flashes else None
        )
        stacks = Task(None, _best_planes, self._depth, near, sampled, steadying)
        return (
            _each_sequence,
            fading.gains,
            axis,
            stacks,
            own,
            self._is_depth,
            self._length,
            flashes,
        )

    def _gains(self, graph: Graph, block: Index, *, flashes: bool) -> Call:
        if not self._fades:
            return np.asarray, self._steadying(graph, block)
        first = self._steadying(graph, block) if self._flickers and flashes else None
        volumes = (0 if axis == self._depth else i for axis, i in enumerate(block))
        shape = [part.stop - part.start for part in self._image.frames.slices(block)]
        return combined, first, self._unfading(graph, (*volumes, int(flashes))), shape

    @step(remember=True)
    def gains(self, graph: Graph, block: Index) -> Call:
        """The gains of a block of frames."""
        return self._gains(graph, block, flashes=True)

    @step(remember=True)
    def ranges(self, graph: Graph, block: Index) -> Call:
        """The range in which to measure each frame, for its method to see it corrected.

        Here a flash is evened out too. It then gets the curve its neighbours get, and not
        one that hides it.
        """
        return ranges_before, Task(None, *self._gains(graph, block, flashes=False)), self._range


def _best_planes(depth: int | None, near: Array, sampled: Array, steadying: Array | None) -> Any:
    """Return exposures and their gains, with each volume stood for by its plane of most signal."""
    if depth is None:
        return near, sampled, steadying

    def best(exposures: Array, of: Array) -> Array:
        planes = exposures["means"][..., [0, -1]].max(axis=-1).argmax(axis=depth, keepdims=True)
        return np.take_along_axis(of, planes, depth)

    return (
        best(near, near),
        best(sampled, sampled),
        steadying if steadying is None else best(near, steadying),
    )


def _each_sequence(
    gains: Callable[..., Array], axis: int, stacks: list[Array], own: slice, *arguments: object
) -> Array:
    """Return the `gains` at `own` of each sequence along `axis` in (1, frames...) `stacks`."""
    stacks = [stack if stack is None else np.moveaxis(stack, axis, -1) for stack in stacks]
    result = np.empty((*stacks[0].shape[:-1], own.stop - own.start), GAIN)
    for at in np.ndindex(result.shape[:-1]):
        sequences = (stack if stack is None else stack[at] for stack in stacks)
        result[at] = gains(*sequences, own, *arguments)
    return np.moveaxis(result, -1, axis)
