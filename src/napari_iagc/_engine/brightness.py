"""Mean brightness along a stack, before and after, for the plot."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._arrays.grid import spread
from .._methods.curve import Array
from .._methods.method import mean_level
from .._tasks.gathering import gather
from .._tasks.graph import Graph
from .._tasks.running import compute
from .measure.histograms import Histograms
from .model.model import Model

_MOST_FRAMES = 200
_FRAMES_AT_A_TIME = 8


class Brightness(NamedTuple):
    """Mean levels at `frames`, as far as they are known, and the classes met so far."""

    frames: Array
    before: Array
    after: Array
    classes: frozenset[str]


def along_sequence(
    plain: tuple[Histograms, int],
    model_of: Callable[[list[Array]], Model],
    frames: list[Array],
    axis: int,
    along: Array,
) -> Iterator[Brightness]:
    """Vary one `axis` of `frames` over the measured positions in `along`."""
    histograms, channel = plain
    plotted = spread(len(along), _MOST_FRAMES)
    before, after, classes = [], [], set()
    for start in range(0, len(plotted), _FRAMES_AT_A_TIME):
        frames[axis] = along[plotted[start : start + _FRAMES_AT_A_TIME]]
        graph, model = Graph(), model_of(frames)
        own = [np.array([channel]), *frames[1:]]
        (counts,) = compute(graph, [gather(graph, histograms.groups, histograms.total, own)])
        before += mean_level(counts).ravel().tolist()
        after += mean_level(counts, model.tables).ravel().tolist()
        classes |= set(model.counts) - {"blank"}
        known = plotted[: len(before)]
        yield Brightness(known, np.array(before), np.array(after), frozenset(classes))
