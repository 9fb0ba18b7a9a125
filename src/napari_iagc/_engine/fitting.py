"""The steps from statistics to each frame's curve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from .._methods import method, method_of
from .._methods.curve import WHITE, Array, unchanged
from .._methods.method import Parameters, mean_level
from . import smoothing
from .applying import Applier
from .arrays import accept
from .blocks import Blocks
from .graph import Call, Graph, Index, Steps, step
from .intensity import find_ranges
from .options import Options
from .statistics import Statistics
from .surveys import Surveys

# A gain spreads a dim frame's few values apart, which makes its histogram, and so its curve,
# jump about. Corrected frames are alike, so their curves can always be smoothed a little.
_FADING_SIGMA = 2.0


def cut_into_blocks(image: Any, options: Options, *, lazy: bool = False) -> Blocks:
    """Check an image, and cut it as `options` need."""
    array, layout = accept(image, options.axes)
    spatial = method_of(options.method).survey is not None  # a survey can be 1 MB a frame
    copies = any(option is not None for option in (options.mask, options.nodata, options.dtype))
    return Blocks(array, layout, options.mask, lazy=lazy, few_frames=spatial, copies=copies)


def derive(parameters: Parameters, histograms: Array, surveys: Array | None) -> Array:
    """Return the method's curve for each histogram, or the identity where that is blank."""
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

    def __init__(self, statistics: Statistics, options: Options) -> None:
        super().__init__()
        self.statistics, self.blocks, self.ranges = statistics, statistics.blocks, statistics.ranges
        self.options = replace(options, axes=self.blocks.layout.axes)
        self._surveys = Surveys.of(statistics, options.method, statistics.histograms)
        axis = self.blocks.layout.sequence
        varies = axis is not None and statistics.groups.shape[axis] > 1
        self._sigma = max(options.smooth, _FADING_SIGMA if statistics.exposures else 0)
        self._smoothing_axis = axis if self._sigma and varies else None

    @classmethod
    def of(cls, image: Any, options: Options, *, lazy: bool = False) -> Fitter:
        """Check the image and find its intensity range. Nothing else is read yet."""
        blocks = cut_into_blocks(image, options, lazy=lazy)
        return cls(Statistics(blocks, find_ranges([blocks], options), options), options)

    def enhanced(self) -> Any:
        """Return the enhanced image."""
        return Applier(self.blocks, self, visit=self.statistics.visit("apply")).result()

    def at(self, graph: Graph, frames: Sequence[Array]) -> tuple[Any, Any]:
        """Refer to the curves and the fades (or None) of all combinations of `frames`."""
        exposures = self.statistics.exposures
        return (
            self.statistics.groups.gather(graph, self._curves, self._groups_of(frames)),
            exposures and self.blocks.frames.gather(graph, exposures.fades, frames),
        )

    def _groups_of(self, frames: Sequence[Array]) -> list[Array]:
        """Return the positions of the groups that `frames` belong to."""
        shared = self.statistics.shared
        return [np.zeros(1, np.intp) if a in shared else along for a, along in enumerate(frames)]

    def _curves(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the finished curves of a block of groups."""
        return (self._derived if self._smoothing_axis is None else self._smoothed)(graph, group)

    @step(remember=True)
    def _derived(self, graph: Graph, group: Index) -> Call:
        surveys = self._surveys and self._surveys.total(graph, group)
        return derive, self.options.method, self.statistics.histograms(graph, group), surveys

    @step(remember=True)
    def _smoothed(self, graph: Graph, group: Index) -> Call:
        groups, axis, sigma = self.statistics.groups, self._smoothing_axis, self._sigma
        assert axis is not None
        window, own = groups.window(group, axis, smoothing.radius(sigma))
        return smoothing.smooth, groups.gather(graph, self._derived, window), axis, own, sigma
