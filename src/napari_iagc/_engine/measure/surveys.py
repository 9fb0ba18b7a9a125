"""The steps of a method's spatial statistics: a second look, once the histogram is known."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from ..._arrays.grid import Index
from ..._methods import method_of
from ..._methods.curve import Array
from ..._methods.method import MARGIN, Parameters, Tile
from ..._tasks.graph import Call, Graph, Steps, TaskRef, step
from .counting import survey_block
from .histograms import Histograms

Totals = Callable[[Graph, Index], Any]
"""Refers to the finished histograms of a block of groups."""


class Surveys(Steps):
    """Sums a method's `survey` over the same blocks as `histograms` are summed."""

    def __init__(
        self, histograms: Histograms, survey: Callable[[Tile, Array], Array], totals: Totals
    ) -> None:
        super().__init__()
        self._histograms, self._survey, self._totals = histograms, survey, totals

    @classmethod
    def of(cls, histograms: Histograms, parameters: Parameters, totals: Totals) -> Surveys | None:
        """Return the steps, or None if the method needs only the histogram."""
        survey = method_of(parameters).survey
        return cls(histograms, functools.partial(survey, parameters), totals) if survey else None

    def total(self, graph: Graph, group: Index) -> TaskRef:
        """Refer to the surveys of a block of groups."""
        return self._surveyed(graph, self._histograms.root(group))

    @step()
    def _surveyed(self, graph: Graph, node: Index) -> Call:
        histograms = self._histograms

        def leaf(index: Index) -> Call:
            return (
                survey_block,
                histograms.blocks.read(graph, index, histograms.visit("survey"), MARGIN),
                histograms.ranges_of(graph, index),
                histograms.nodata,
                histograms.limits_of(index),
                self._totals(graph, node[:-2]),
                self._survey,
            )

        return histograms.tree(graph, node, self._surveyed, leaf)
