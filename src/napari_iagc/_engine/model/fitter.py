"""The steps from statistics to each frame's correction."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from ..._arrays.accepting import accept, dtype_of
from ..._arrays.axes import ACROSS_VOLUMES
from ..._arrays.grid import Grid, Index, spread
from ..._methods import method_of
from ..._methods.curve import CURVE, LEVELS, VERDICT, Array
from ..._tasks.blocks import Blocks, Place
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, Steps, Task, TaskRef, step
from ..._tasks.running import allocating
from ..channel import is_small
from ..light.even_blocks import EvenBlocks, Light, lights_of
from ..light.illumination import find_shading
from ..measure.histograms import Histograms
from ..measure.intensity_range import Intensities, find_ranges
from ..measure.surveys import Surveys
from ..measure.tile_counts import TileCounts
from ..options import OPTIONS, Options
from ..tiling import Tiling
from . import smoothing
from .deriving import corrections_of, derive
from .tile_tables import TileTables

# A gain spreads a dim frame's few values apart, which makes its histogram, and so its curve,
# jump about. Corrected frames are alike, so their curves can always be smoothed a little.
_FADING_SIGMA = 2.0
_SAMPLED_FRAMES = 32
_MOST_SCRATCH_BYTES = 64 << 20


def cut_into_blocks(
    image: Any, options: Options, *, place: Place | None = None, lazy: bool = False
) -> Blocks:
    """Check an image, and cut it as `options` need."""
    array, layout = accept(image, options.axes)
    spatial = method_of(options.method).is_spatial
    # For small types, tables take care of a mask and of nodata.
    extras = options.mask is not None or options.nodata is not None
    copies = bool(options.correct_shading) or (extras and not is_small(dtype_of(array)))
    return Blocks(
        array, layout, options.mask, place=place, lazy=lazy, few_frames=spatial, copies=copies
    )


def _summed(histograms: Array, axes: Index, keep: bool) -> Array:
    return np.asarray(histograms.sum(axis=axes, keepdims=keep))


def _verdicts(curves: Array) -> Array:
    return np.asarray(curves[list(VERDICT.names or ())].astype(VERDICT))


def _scopes(options: Options, tiling: Tiling | None) -> tuple[str, str]:
    """Return what shares a curve, and what is summed in one go."""
    scope = options.scope
    if tiling and tiling.depth:
        return (ACROSS_VOLUMES,) * 2 if scope in ("stack", "sample") else ("frame",) * 2
    # A survey needs the total of just the frames that it sees, so it is never sampled.
    return scope, "frame" if scope == "sample" and not method_of(options.method).survey else scope


class Fitter(Steps):
    """Fits the corrections of one image, each when it is first needed."""

    def __init__(
        self,
        blocks: Blocks,
        intensities: Intensities,
        options: Options,
        lights: Sequence[Light | None],
        earlier: Histograms | None = None,
    ) -> None:
        """Histograms that were measured `earlier` are kept, if they group frames alike."""
        super().__init__()
        self.blocks, self.ranges, self.lights = blocks, intensities.ranges, lights
        layout = blocks.layout
        self.options = replace(options, axes=layout.axes)
        self.tiling = tiling = Tiling.of(options.method, blocks)
        scope, summed = _scopes(options, tiling)
        if earlier is None or earlier.shared != layout.shared(summed):
            earlier = Histograms(blocks, intensities, replace(options, scope=summed))
        self.histograms = histograms = earlier
        self._shared = layout.shared(scope)
        chunks = enumerate(blocks.frames.chunks)
        self.groups = Grid([(1,) if axis in self._shared else own for axis, own in chunks])

        self._counts = TileCounts(histograms, tiling).total if tiling else histograms.total
        self._is_sampled = self._shared != histograms.shared
        self._surveys = Surveys.of(histograms, options.method, histograms.total)
        boxes = (layout.depth, tiling.depth) if tiling and tiling.depth and layout.depth else None
        self.last_visit = "apply" if self._is_sampled or boxes else histograms.visit("apply")

        axis, sigma = (
            layout.sequence,
            max(options.smooth, _FADING_SIGMA * bool(histograms.exposures)),
        )
        self._smoothing = (axis, sigma) if axis and sigma and self.groups.shape[axis] > 1 else None
        self._tiles = None
        if tiling:
            self._tiles = TileTables(self._totals, self.groups, options, boxes, self._smoothing)

    @classmethod
    def of(cls, raw: Blocks, options: Options, frame_shape: Index, *, thorough: bool) -> Fitter:
        """Find the shading, and then the range. Nothing else is read yet."""
        blocks, lights = raw, cast("list[Light | None]", [None] * raw.shape[0])
        if options.correct_shading:
            becomes_result = options.dtype is None or np.dtype(options.dtype) == raw.dtype
            holds = not raw.lazy and (becomes_result or raw.array.nbytes <= _MOST_SCRATCH_BYTES)
            with allocating(raw.array.shape, raw.dtype) if holds else nullcontext() as room:
                lights = lights_of(raw, find_shading([raw], options, frame_shape), options.nodata)
            blocks = EvenBlocks(raw, lights)
            if room is not None:
                blocks.hold(room)
        return cls(blocks, find_ranges([blocks], options, thorough=thorough), options, lights)

    @property
    def model_bytes(self) -> int:
        tiles = self.tiling.rows * self.tiling.columns if self.tiling else 0
        return math.prod(self.groups.shape) * (CURVE.itemsize + tiles * 4 * len(LEVELS))

    def retuned(self, options: Options) -> Fitter:
        """Return it with those of `options` that need no new measurement."""
        tuning = {name: getattr(options, name) for name, about in OPTIONS.items() if about.tuning}
        options, earlier = replace(self.options, **tuning), self.histograms
        return Fitter(self.blocks, earlier.intensities, options, self.lights, earlier)

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Task:
        """Refer to a `Correction` for each channel in `frames`."""
        exposures, shared = self.histograms.exposures, self._shared
        fades = exposures and gather(graph, self.blocks.frames, exposures.fades, frames)
        groups = [np.zeros(1, np.intp) if a in shared else along for a, along in enumerate(frames)]
        if verdicts_only:
            curves, tiles = gather(graph, self.groups, self._verdicts, groups), None
        else:
            smoothed = self._smoothing and not self._tiles
            curves = gather(
                graph, self.groups, self._smoothed if smoothed else self._derived, groups
            )
            tiles = self._tiles and gather(graph, self.groups, self._tiles.tables, groups)
        return Task(
            None,
            operator.call,
            self._assembler(graph, ()),
            frames[0].tolist(),
            fades,
            curves,
            tiles,
        )

    @step()
    def _assembler(self, graph: Graph, index: Index) -> Call:
        """In one task, since a flat field may be large and a cluster should get it once."""
        shadings = [light and light.shading for light in self.lights]
        options = replace(self.options, mask=None, correct_shading=False)
        remark = self.tiling.caution if self.tiling else ""
        return partial, corrections_of, self.histograms.intensities, shadings, options, remark

    def _totals(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the histograms, of frames or of their tiles, for a block of groups."""
        return (self._sampled if self._is_sampled else self._counts)(graph, group)

    @step(remember=True)
    def _sampled(self, graph: Graph, group: Index) -> Call:
        """The sum over frames that are spread over the stack."""
        positions, left = self.groups.positions(group), _SAMPLED_FRAMES
        lengths = self.blocks.frames.shape
        shortest_first = sorted(self._shared, key=lengths.__getitem__)
        for done, axis in enumerate(shortest_first):
            fair_share = round(left ** (1 / (len(shortest_first) - done)))
            positions[axis] = spread(lengths[axis], fair_share)
            left //= len(positions[axis])
        single = gather(graph, self.histograms.groups, self._counts, positions)
        return _summed, single, self._shared, True

    @step(remember=True)
    def _derived(self, graph: Graph, group: Index) -> Call:
        totals: Any = self._totals(graph, group)
        if self.tiling:
            totals = Task(None, _summed, totals, (-3, -2), False)
        surveys = self._surveys and self._surveys.total(graph, group)
        return derive, self.options.method, self.options.strength, totals, surveys

    @step()
    def _verdicts(self, graph: Graph, group: Index) -> Call:
        return _verdicts, self._derived(graph, group)

    @step(remember=True)
    def _smoothed(self, graph: Graph, group: Index) -> Call:
        assert self._smoothing is not None
        axis, sigma = self._smoothing
        window, own = self.groups.window(group, axis, smoothing.radius(sigma))
        return smoothing.smooth, gather(graph, self.groups, self._derived, window), axis, own, sigma
