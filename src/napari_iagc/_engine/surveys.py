"""The steps of a method's spatial statistics: a second look, once the histogram is known."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from dask.task_spec import TaskRef

from .._methods import method_of
from .._methods.curve import Array
from .._methods.method import MARGIN, Parameters, Tile
from . import measure
from .graph import Call, Graph, Index, Steps, step
from .statistics import Statistics

Histograms = Callable[[Graph, Index], Any]
"""Refers to the finished histograms of a block of groups."""


class Surveys(Steps):
    """Sums a method's `survey` over the same blocks as `statistics` sums histograms."""

    def __init__(
        self, statistics: Statistics, survey: Callable[[Tile, Array], Array], histograms: Histograms
    ) -> None:
        super().__init__()
        self._statistics, self._survey, self._histograms = statistics, survey, histograms

    @classmethod
    def of(
        cls, statistics: Statistics, parameters: Parameters, histograms: Histograms
    ) -> Surveys | None:
        """Return the steps, or None if the method needs only the histogram."""
        survey = method_of(parameters).survey
        return (
            cls(statistics, functools.partial(survey, parameters), histograms) if survey else None
        )

    def total(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the surveys of a block of groups."""
        return self._surveyed(graph, self._statistics.root(group))

    @step()
    def _surveyed(self, graph: Graph, node: Index) -> Call:
        statistics = self._statistics

        def leaf(index: Index) -> Call:
            return (
                measure.surveys,
                statistics.blocks.read(graph, index, statistics.visit("survey"), MARGIN),
                statistics.ranges_of(graph, index),
                statistics.nodata,
                self._histograms(graph, node[:-2]),
                self._survey,
                statistics.blocks.shape[-3:-1],
            )

        return statistics.tree(graph, node, self._surveyed, leaf)
