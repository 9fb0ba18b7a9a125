"""The steps from a channel's histograms to the `Tones` of its frames."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays.axes import ACROSS_VOLUMES
from ..._arrays.grid import Index, spread
from ..._arrays.units import Range
from ..._methods import method_of
from ..._methods.curve import CURVE, LEVELS, VERDICT, WHITE, Array, unchanged, weakened
from ..._methods.method import Parameters, Statistics, mean_level
from ..._tasks.gathering import gather
from ..._tasks.graph import Call, Graph, List, Steps, Task, TaskRef, step
from ..corrected import Corrected
from ..light.time_course import TimeCourse
from ..options import Options
from . import smoothing
from .histograms import Histograms, Sum, Surveys, TileHistograms, groups_of
from .tile_tables import TileTables
from .tiling import Tiling
from .tones import Tones

# A gain spreads a dim frame's few values apart, which makes its histogram, and so its curve,
# jump about. Corrected frames are alike, so their curves can always be smoothed a little.
# Denoised values have no such gaps, and each neighbour would have to be denoised too.
_FADING_SIGMA = 2.0
_SAMPLED_FRAMES = 32  # that the scope "sample" fits its curve to
_DENOISED_PIXELS, _FEWEST_FRAMES = 1 << 24, 3  # or fewer, if they have to be denoised first


class Fitter(Steps):
    """Fits the tones of one channel, each when it is first needed."""

    def __init__(
        self,
        images: Sequence[Corrected],
        black_and_white: Range,
        options: Options,
        time_course: TimeCourse | None,
        found: Sequence[Index] = (),
        earlier: Fitter | None = None,
    ) -> None:
        """What an `earlier` one measured is kept, as far as it is the same.

        The scope "sample" also counts the frames in which a search `found` the specimen.
        """
        super().__init__()
        self._options, self._found, layout = options, found, images[0].layout
        self.tiling = tiling = Tiling.of(options.method, images)
        survey = method_of(options.method).survey

        # `scope` is what shares a curve, and `summed` what is summed in one go.
        scope = summed = options.scope
        if tiling and tiling.depth:
            scope = summed = ACROSS_VOLUMES if scope in ("stack", "sample") else "frame"
        elif scope == "sample" and not survey:  # which needs the total of just the frames it sees
            summed = "frame"
        if earlier and earlier.histograms.shared != layout.shared(summed):
            earlier = None
        self.histograms: Histograms = (earlier and earlier.histograms) or Histograms(
            images, black_and_white, summed, time_course, waits_for_neighbours=bool(options.smooth)
        )
        histograms = self.histograms
        self.has_gains = time_course is not None
        self._shared = layout.shared(scope)
        self.groups = groups_of(images[0], self._shared)
        self._is_sampled = self._shared != histograms.shared
        self._counts: Sum = TileHistograms(histograms, tiling) if tiling else histograms
        self._surveys = survey and Surveys(histograms, functools.partial(survey, options.method))
        if earlier and earlier.tiling == tiling:
            self._counts = earlier._counts
        if earlier and earlier._options.method == options.method:
            self._surveys = earlier._surveys

        boxes = (layout.depth, tiling.depth) if tiling and tiling.depth and layout.depth else None
        self.last_pass = "apply" if self._is_sampled or boxes else histograms.pass_("apply")
        """The pass in which to read the pixels that these tones are applied to."""
        has_gaps = time_course is not None and not images[0].denoising
        axis, sigma = layout.sequence, max(options.smooth, _FADING_SIGMA * has_gaps)
        self._smoothing = (axis, sigma) if axis and sigma and self.groups.shape[axis] > 1 else None
        self._tiles = None
        if tiling:
            self._tiles = TileTables(self._totals, self.groups, options, boxes, self._smoothing)

    def retuned(self, options: Options) -> Fitter:
        """Return one for `options` that differ only in what needs no new measurement."""
        known = self.histograms
        return Fitter(known.images, known.range, options, known.time_course, self._found, self)

    @property
    def nbytes(self) -> int:
        """How much memory the tones of all frames would take."""
        tiles = self.tiling.rows * self.tiling.columns if self.tiling else 0
        return math.prod(self.groups.shape) * (CURVE.itemsize + tiles * 4 * len(LEVELS))

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Task:
        course, shared = self.histograms.time_course, self._shared
        gains = course and gather(graph, self.histograms.images[0].frames, course.gains, frames)
        groups = [np.zeros(1, np.intp) if a in shared else along for a, along in enumerate(frames)]
        if verdicts_only:
            return Task(None, Tones, gains, gather(graph, self.groups, self._verdicts, groups))
        curves = self._smoothed if self._smoothing and not self._tiles else self._derived
        tiles = self._tiles and gather(graph, self.groups, self._tiles.tables, groups)
        return Task(None, Tones, gains, gather(graph, self.groups, curves, groups), tiles)

    def _totals(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the histograms, of frames or of their tiles, for a block of groups."""
        return (self._sampled if self._is_sampled else self._counts.total)(graph, group)

    @step(remember=True)
    def _sampled(self, graph: Graph, group: Index) -> Call:
        """The sum over frames that are spread over the stack."""
        frames, image = self.histograms.groups, self.histograms.images[0]
        positions, left = self.groups.positions(group), _SAMPLED_FRAMES
        if image.denoising:
            left = int(
                np.clip(_DENOISED_PIXELS // math.prod(image.shape[-3:]), _FEWEST_FRAMES, left)
            )
        shortest_first = sorted(self._shared, key=frames.shape.__getitem__)
        for done, axis in enumerate(shortest_first):
            fair_share = round(left ** (1 / (len(shortest_first) - done)))
            positions[axis] = spread(frames.shape[axis], fair_share)
            left //= len(positions[axis])
        missed = [f for f in self._found if not all(map(np.isin, f, positions))]
        choices = [positions, *([np.array([i]) for i in frame] for frame in missed)]
        parts = (gather(graph, frames, self._counts.total, choice) for choice in choices)
        return _summed, List(*parts), self._shared

    @step(remember=True)
    def _derived(self, graph: Graph, group: Index) -> Call:
        totals: Any = self._totals(graph, group)
        if self.tiling:
            totals = Task(None, np.sum, totals, (-3, -2))
        surveys = self._surveys and self._surveys.total(graph, group)
        return _derive, self._options.method, self._options.strength, totals, surveys

    @step()
    def _verdicts(self, graph: Graph, group: Index) -> Call:
        return _verdicts, self._derived(graph, group)

    @step(remember=True)
    def _smoothed(self, graph: Graph, group: Index) -> Call:
        assert self._smoothing is not None
        axis, sigma = self._smoothing
        window, own = self.groups.window(group, axis, smoothing.radius(sigma))
        return smoothing.smooth, gather(graph, self.groups, self._derived, window), axis, own, sigma


def _summed(parts: list[Array], axes: Index) -> Array:
    return np.asarray(sum(histograms.sum(axis=axes, keepdims=True) for histograms in parts))


def _verdicts(curves: Array) -> Array:
    return np.asarray(curves[list(VERDICT.names or ())].astype(VERDICT))


def _derive(
    parameters: Parameters, strength: float, histograms: Array, surveys: Array | None
) -> Array:
    """Return a curve for each of (groups..., 256) histograms: the identity for a blank one."""
    groups = histograms.shape[:-1]
    surveys = histograms[..., :0] if surveys is None else surveys
    occupied = histograms > 0
    curves = unchanged(math.prod(groups), "blank").reshape(groups)
    varied = occupied.sum(axis=-1) > 1
    if varied.any():
        statistics = Statistics(histograms[varied], surveys[varied])
        curves[varied] = method_of(parameters).curves(parameters, statistics)
    curves["mean"] = mean_level(histograms)
    ends = occupied.argmax(axis=-1) + occupied[..., ::-1].argmax(axis=-1)
    curves["span"] = (WHITE - ends) * varied
    return weakened(curves, strength)
