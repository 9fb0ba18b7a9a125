"""The steps from statistics to each frame's correction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._arrays.accepting import accept
from ..._arrays.grid import Grid, Index, spread
from ..._methods import method, method_of
from ..._methods.curve import WHITE, Array, unchanged, weakened
from ..._methods.method import Parameters, mean_level
from ..._tasks.blocks import Blocks, Place
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, Steps, Task, TaskRef, step
from ..correction import Correction
from ..light.even_blocks import EvenBlocks, Light, lights_of
from ..light.illumination import Shading, find_shading
from ..measure.histograms import Histograms
from ..measure.intensity_range import Intensities, find_ranges
from ..measure.surveys import Surveys
from ..options import OPTIONS, Options
from . import smoothing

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
    spatial = method_of(options.method).survey is not None  # a survey can be 1 MB a frame
    copies = bool(options.correct_shading) or any(
        option is not None for option in (options.mask, options.nodata, options.dtype)
    )
    return Blocks(
        array, layout, options.mask, place=place, lazy=lazy, few_frames=spatial, copies=copies
    )


def derive(
    parameters: Parameters, strength: float, histograms: Array, surveys: Array | None
) -> Array:
    """Return a curve for each of (groups..., 256) histograms: the identity for a blank one."""
    groups = histograms.shape[:-1]
    surveys = histograms[..., :0] if surveys is None else surveys
    occupied = histograms > 0
    curves = unchanged(int(np.prod(groups)), "blank").reshape(groups)
    varied = occupied.sum(axis=-1) > 1
    if varied.any():
        statistics = method.Statistics(histograms[varied], surveys[varied])
        curves[varied] = method_of(parameters).curves(parameters, statistics)
    curves["mean"] = mean_level(histograms)
    ends = occupied.argmax(axis=-1) + occupied[..., ::-1].argmax(axis=-1)
    curves["span"] = (WHITE - ends) * varied
    return weakened(curves, strength)


def corrections_of(
    intensities: Intensities,
    shadings: Sequence[Shading | None],
    nodata: float | None,
    channels: Sequence[int],
    fades: Array | None,
    curves: Array,
) -> list[Correction]:
    """Put together the corrections of some `channels`, given their fades and curves."""
    corrections = []
    for i, c in enumerate(channels):
        shading, (low, high) = shadings[c], intensities.ranges[c].tolist()
        notes = [intensities.notes[c], shading.remark if shading else ""]
        own_fades = None if fades is None else fades[i, ...]
        corrections.append(
            Correction(
                shading, (low, high), own_fades, curves[i, ...], nodata, tuple(filter(None, notes))
            )
        )
    return corrections


def _summed(histograms: Array, axes: Index) -> Array:
    return np.asarray(histograms.sum(axis=axes, keepdims=True))


class Fitter(Steps):
    """Fits the curves of one image, each when it is first needed."""

    def __init__(
        self, histograms: Histograms, options: Options, lights: Sequence[Light | None]
    ) -> None:
        super().__init__()
        self.lights = lights
        self.histograms, self.blocks, self.ranges = histograms, histograms.blocks, histograms.ranges
        self.options = replace(options, axes=self.blocks.layout.axes)
        self._shared = self.blocks.layout.shared(options.scope)
        self._is_sampled = self._shared != histograms.shared
        chunks = enumerate(self.blocks.frames.chunks)
        self.groups = Grid([(1,) if axis in self._shared else own for axis, own in chunks])
        self.last_visit = "apply" if self._is_sampled else histograms.visit("apply")
        self._surveys = Surveys.of(histograms, options.method, histograms.total)
        axis = self.blocks.layout.sequence
        varies = axis is not None and self.groups.shape[axis] > 1
        self._sigma = max(options.smooth, _FADING_SIGMA if histograms.exposures else 0)
        self._smoothing_axis = axis if self._sigma and varies else None

    @classmethod
    def of(cls, raw: Blocks, options: Options, frame_shape: Index, *, thorough: bool) -> Fitter:
        """Find the shading, and then the range. Nothing else is read yet."""
        blocks, lights = raw, cast("list[Light | None]", [None] * raw.shape[0])
        if options.correct_shading:
            lights = lights_of(raw, find_shading([raw], options, frame_shape), options.nodata)
            blocks = EvenBlocks(raw, lights)
            becomes_result = options.dtype is None or np.dtype(options.dtype) == raw.dtype
            if not raw.lazy and (becomes_result or raw.array.nbytes <= _MOST_SCRATCH_BYTES):
                blocks.hold()
        intensities = find_ranges([blocks], options, thorough=thorough)
        # A survey needs the total of just the frames that it sees, so it is never sampled.
        one_by_one = options.scope == "sample" and not method_of(options.method).survey
        counted = replace(options, scope="frame") if one_by_one else options
        return cls(Histograms(blocks, intensities, counted), options, lights)

    def retuned(self, options: Options) -> Fitter:
        """Return it with those of `options` that need no new measurement."""
        tuning = {name: getattr(options, name) for name, about in OPTIONS.items() if about.tuning}
        options, histograms = replace(self.options, **tuning), self.histograms
        if self._is_sampled and method_of(options.method).survey:
            histograms = Histograms(self.blocks, histograms.intensities, options)
        return Fitter(histograms, options, self.lights)

    def at(self, graph: Graph, frames: Sequence[Array]) -> Task:
        """Refer to a `Correction` for each channel in `frames`."""
        exposures = self.histograms.exposures
        fades = exposures and gather(graph, self.blocks.frames, exposures.fades, frames)
        curves = gather(graph, self.groups, self._curves, self._groups_of(frames))
        intensities, channels = self.histograms.intensities, frames[0].tolist()
        shadings, nodata = self._shadings(graph, ()), self.options.nodata
        return Task(None, corrections_of, intensities, shadings, nodata, channels, fades, curves)

    @step()
    def _shadings(self, graph: Graph, index: Index) -> Call:
        """In one task, since a flat field may be large and a cluster should get it once."""
        return list, [light and light.shading for light in self.lights]

    def _groups_of(self, frames: Sequence[Array]) -> list[Array]:
        """Return the positions of the groups that `frames` belong to."""
        shared = self._shared
        return [np.zeros(1, np.intp) if a in shared else along for a, along in enumerate(frames)]

    def _curves(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the finished curves of a block of groups."""
        return (self._derived if self._smoothing_axis is None else self._smoothed)(graph, group)

    @step(remember=True)
    def _sampled(self, graph: Graph, group: Index) -> Call:
        """The sum of the histograms of frames that are spread over the stack."""
        positions, left = self.groups.positions(group), _SAMPLED_FRAMES
        lengths, single = self.blocks.frames.shape, self.histograms
        shortest_first = sorted(self._shared, key=lengths.__getitem__)
        for done, axis in enumerate(shortest_first):
            fair_share = round(left ** (1 / (len(shortest_first) - done)))
            positions[axis] = spread(lengths[axis], fair_share)
            left //= len(positions[axis])
        return _summed, gather(graph, single.groups, single.total, positions), self._shared

    @step(remember=True)
    def _derived(self, graph: Graph, group: Index) -> Call:
        surveys = self._surveys and self._surveys.total(graph, group)
        totals = (self._sampled if self._is_sampled else self.histograms.total)(graph, group)
        return derive, self.options.method, self.options.strength, totals, surveys

    @step(remember=True)
    def _smoothed(self, graph: Graph, group: Index) -> Call:
        groups, axis, sigma = self.groups, self._smoothing_axis, self._sigma
        assert axis is not None
        window, own = groups.window(group, axis, smoothing.radius(sigma))
        return smoothing.smooth, gather(graph, groups, self._derived, window), axis, own, sigma
