"""The steps from statistics to each frame's correction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.accepting import accept
from ..._arrays.grid import Index
from ..._methods import method, method_of
from ..._methods.curve import WHITE, Array, unchanged
from ..._methods.method import Parameters, mean_level
from ..._tasks.blocks import Blocks, Place
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, Steps, Task, TaskRef, step
from ..correction import Correction
from ..measure.histograms import Histograms
from ..measure.surveys import Surveys
from ..options import Options
from . import smoothing

# A gain spreads a dim frame's few values apart, which makes its histogram, and so its curve,
# jump about. Corrected frames are alike, so their curves can always be smoothed a little.
_FADING_SIGMA = 2.0


def cut_into_blocks(
    image: Any, options: Options, *, place: Place | None = None, lazy: bool = False
) -> Blocks:
    """Check an image, and cut it as `options` need."""
    array, layout = accept(image, options.axes)
    spatial = method_of(options.method).survey is not None  # a survey can be 1 MB a frame
    copies = any(option is not None for option in (options.mask, options.nodata, options.dtype))
    return Blocks(
        array, layout, options.mask, place=place, lazy=lazy, few_frames=spatial, copies=copies
    )


def derive(parameters: Parameters, histograms: Array, surveys: Array | None) -> Array:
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
    return curves


class Fitter(Steps):
    """Fits the curves of one image, each when it is first needed."""

    def __init__(self, histograms: Histograms, options: Options) -> None:
        super().__init__()
        self.histograms, self.blocks, self.ranges = histograms, histograms.blocks, histograms.ranges
        self.options = replace(options, axes=self.blocks.layout.axes)
        self._surveys = Surveys.of(histograms, options.method, histograms.total)
        axis = self.blocks.layout.sequence
        varies = axis is not None and histograms.groups.shape[axis] > 1
        self._sigma = max(options.smooth, _FADING_SIGMA if histograms.exposures else 0)
        self._smoothing_axis = axis if self._sigma and varies else None

    def at(self, graph: Graph, frames: Sequence[Array]) -> Task:
        """Refer to the `Correction` of all combinations of `frames`."""
        exposures = self.histograms.exposures
        fades = exposures and gather(graph, self.blocks.frames, exposures.fades, frames)
        curves = gather(graph, self.histograms.groups, self._curves, self._groups_of(frames))
        return Task(None, Correction, self.ranges[frames[0]], fades, curves)

    def _groups_of(self, frames: Sequence[Array]) -> list[Array]:
        """Return the positions of the groups that `frames` belong to."""
        shared = self.histograms.shared
        return [np.zeros(1, np.intp) if a in shared else along for a, along in enumerate(frames)]

    def _curves(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the finished curves of a block of groups."""
        return (self._derived if self._smoothing_axis is None else self._smoothed)(graph, group)

    @step(remember=True)
    def _derived(self, graph: Graph, group: Index) -> Call:
        surveys = self._surveys and self._surveys.total(graph, group)
        return derive, self.options.method, self.histograms.total(graph, group), surveys

    @step(remember=True)
    def _smoothed(self, graph: Graph, group: Index) -> Call:
        groups, axis, sigma = self.histograms.groups, self._smoothing_axis, self._sigma
        assert axis is not None
        window, own = groups.window(group, axis, smoothing.radius(sigma))
        return smoothing.smooth, gather(graph, groups, self._derived, window), axis, own, sigma
