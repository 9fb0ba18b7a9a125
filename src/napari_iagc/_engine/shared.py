"""One range and one curve per channel, over several images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._methods.curve import Array
from .fitted import Fitted
from .fitting import Fitter, cut_into_blocks, derive
from .graph import Graph
from .intensity import find_ranges
from .options import Options
from .running import compute
from .statistics import Statistics


def fit_together(images: Sequence[tuple[Any, str]], options: Options) -> Fitted:
    """Fit the pooled pixels of `images`, each with its axes. Type and channels must agree."""
    options = replace(options, scope="stack")
    blocks = [cut_into_blocks(image, replace(options, axes=axes)) for image, axes in images]
    ranges, first = find_ranges(blocks, options), blocks[0]
    fitters = [Fitter(Statistics(image, ranges, options), options) for image in blocks]
    histograms: Any = sum(_per_channel(fitter, fitter.statistics.histograms) for fitter in fitters)
    surveys: Any = None
    if fitters[0].has_survey:
        surveys = sum(_surveys(fitter, histograms) for fitter in fitters)
    curves = derive(options.method, histograms, surveys)
    return Fitted(
        replace(fitters[0].options, mask=None),
        first.layout,
        first.dtype.newbyteorder("="),
        first.frames.shape,
        ranges,
        curves.reshape(fitters[0].statistics.groups.shape),
        None,
    )


def _surveys(fitter: Fitter, histograms: Array) -> Any:
    groups = fitter.statistics.groups
    totals = histograms.reshape(*groups.shape, -1)
    return _per_channel(
        fitter,
        lambda graph, group: fitter.surveys(graph, group, lambda _, at: totals[groups.slices(at)]),
    )


def _per_channel(fitter: Fitter, result: Any) -> Any:
    graph, groups = Graph(), fitter.statistics.groups
    (whole,) = compute(graph, [groups.gather(graph, result, groups.all_positions())])
    return whole.reshape(len(whole), *whole.shape[len(groups.shape) :])
