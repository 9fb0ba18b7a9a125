"""One range and one curve per channel, over several images."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from dask.task_spec import TaskRef

from .._methods.curve import Array
from .fitted import Fitted
from .fitting import cut_into_blocks, derive
from .graph import Graph, Index
from .intensity import find_ranges
from .options import Options
from .running import compute
from .statistics import Statistics
from .surveys import Surveys


def fit_together(images: Sequence[tuple[Any, str]], options: Options) -> Fitted:
    """Fit the pooled pixels of `images`, each with its axes. Type and channels must agree."""
    options = replace(options, scope="stack")
    blocks = [cut_into_blocks(image, replace(options, axes=axes)) for image, axes in images]
    ranges, first = find_ranges(blocks, options), blocks[0]
    measured = [Statistics(image, ranges, options) for image in blocks]
    histograms: Any = sum(_per_channel(image, image.histograms) for image in measured)
    surveys: Any = sum(_surveys(image, options, histograms) for image in measured)
    return Fitted(
        replace(options, axes=first.layout.axes, mask=None),
        first.layout,
        first.dtype.newbyteorder("="),
        first.frames.shape,
        ranges,
        derive(options.method, histograms, surveys).reshape(measured[0].groups.shape),
        None,
    )


def _surveys(image: Statistics, options: Options, histograms: Array) -> Array:
    """Survey one image in the light of all. A method without a survey gets empty rows."""
    totals = histograms.reshape(*image.groups.shape, -1)
    surveys = Surveys.of(image, options.method, lambda _, group: totals[image.groups.slices(group)])
    return _per_channel(image, surveys.total) if surveys else histograms[:, :0]


def _per_channel(image: Statistics, result: Callable[[Graph, Index], TaskRef]) -> Any:
    graph, groups = Graph(), image.groups
    (whole,) = compute(graph, [groups.gather(graph, result, groups.all_positions())])
    return whole.reshape(len(whole), *whole.shape[len(groups.shape) :])
