"""One range and one curve per channel, over several images."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._tasks.gathering import gather
from ..._tasks.graph import Graph, TaskRef
from ..._tasks.running import compute
from ..correction import Correction
from ..measure.histograms import Histograms
from ..measure.intensity_range import find_ranges
from ..measure.surveys import Surveys
from ..options import Options
from .fitter import cut_into_blocks, derive
from .model import Model


def fit_together(images: Sequence[tuple[Any, str]], options: Options) -> Model:
    """Fit the pooled pixels of `images`, each with its axes. Type and channels must agree."""
    options = replace(options, scope="stack")
    blocks = [cut_into_blocks(image, replace(options, axes=axes)) for image, axes in images]
    intensities, first = find_ranges(blocks, options, thorough=True), blocks[0]
    measured = [Histograms(image, intensities, options) for image in blocks]
    histograms: Any = sum(_per_channel(image, image.total) for image in measured)
    surveys: Any = sum(_surveys(image, options, histograms) for image in measured)
    curves = derive(options.method, histograms, surveys).reshape(measured[0].groups.shape)
    return Model(
        replace(options, axes=first.layout.axes, mask=None),
        first.layout,
        first.dtype.newbyteorder("="),
        first.frames.shape,
        Correction(intensities.ranges, None, curves),
    )


def _surveys(image: Histograms, options: Options, histograms: Array) -> Array:
    """Survey one image in the light of all. A method without a survey gets empty rows."""
    totals = histograms.reshape(*image.groups.shape, -1)
    surveys = Surveys.of(image, options.method, lambda _, group: totals[image.groups.slices(group)])
    return _per_channel(image, surveys.total) if surveys else histograms[:, :0]


def _per_channel(image: Histograms, result: Callable[[Graph, Index], TaskRef]) -> Any:
    graph, groups = Graph(), image.groups
    (whole,) = compute(graph, [gather(graph, groups, result, groups.all_positions())])
    return whole.reshape(len(whole), *whole.shape[len(groups.shape) :])
