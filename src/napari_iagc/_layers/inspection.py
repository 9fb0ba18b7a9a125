"""What the current settings do to what is on screen, and to the stack's brightness."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from napari.components import Dims
from napari.layers import Image

from .._engine import measure
from .._engine.blocks import Block
from .._engine.fitted import Fitted
from .._engine.graph import Graph
from .._engine.grid import spread
from .._engine.options import Range
from .._engine.pyramid import Pyramid
from .._engine.running import compute
from .._engine.statistics import Statistics
from .._engine.verdicts import display_ranges, verdict
from .._methods.curve import Array
from .._methods.method import mean_level
from .source import Source

_MOST_PLOTTED_FRAMES = 200
_FRAMES_AT_A_TIME = 8
_MOST_SHOWN_PIXELS = 1 << 29


@dataclass(frozen=True)
class View:
    """The part of a layer that is on screen."""

    level: int
    region: tuple[slice, ...]
    displayed: tuple[int, ...]
    projection: str

    @classmethod
    def of(cls, source: Source, dims: Dims) -> View:
        layer: Image = source.layer
        absent = dims.ndim - layer.ndim  # the viewer's first axes, which the layer lacks
        displayed = tuple(axis - absent for axis in dims.order if axis >= absent)[-dims.ndisplay :]
        level, region = layer.data_level, []
        for axis, length in enumerate(source.levels[level].shape):
            if axis in displayed and layer.multiscale and dims.ndisplay == 2:
                first, last = layer.corner_pixels[:, axis].clip(0, length - 1).tolist()
            elif axis in displayed or axis >= layer.ndim or source.layout.axes[axis] == "S":
                first, last = 0, length - 1
            else:
                first, last = (min(end, length - 1) for end in _slab(source, axis, level))
            region.append(slice(first, last + 1))
        return cls(level, tuple(region), displayed, str(layer.projection_mode))

    def project(self, pixels: Array, ndim: int) -> Array:
        """Flatten a thick slice as napari does."""
        thick = tuple(a for a in range(ndim) if a not in self.displayed and pixels.shape[a] > 1)
        return getattr(np, self.projection)(pixels, thick, keepdims=True) if thick else pixels


def _slab(source: Source, axis: int, level: int) -> tuple[int, int]:
    """Return the first and last index that napari shows along a slider's axis."""
    layer = source.layer
    factor = layer.downsample_factors[level][axis]
    point, left, right = layer._data_slice.as_array()[:, axis] / factor
    if layer.projection_mode == "none" or not (left > 0 or right > 0):
        index = round(source.position[axis] / factor)
        return index, index
    first, stop = max(round(point - left), 0), max(round(point + right), 0)
    return first, max(first, stop if math.isclose(stop, point + right) else stop - 1)


@dataclass(frozen=True)
class Inspection:
    """A view, enhanced. Histograms and curve are of its first channel."""

    source: Source
    view: View
    pixels: Array
    limits: Range
    before: Array
    after: Array
    table: Array
    verdict: str
    unchanged: bool


@dataclass(frozen=True)
class Profile:
    """Mean brightness along the stack, as far as it is known."""

    frames: Array
    before: Array
    after: Array
    classes: frozenset[str]


class Inspector:
    """Inspects one layer. It keeps its measurements while only the method and the like change."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._pyramid: Pyramid | None = None
        self._plain: Statistics | None = None

    def pyramid(self, source: Source) -> Pyramid:
        with self._lock:
            if self._pyramid is None:
                self._pyramid = self._source.open(lazy=True)
            self._pyramid = self._pyramid.retuned(source.options)
            return self._pyramid

    def inspect(self, source: Source, view: View) -> Inspection:
        if math.prod(part.stop - part.start for part in view.region) > _MOST_SHOWN_PIXELS:
            raise ValueError("What is on screen is too large to preview. Apply still works.")
        pyramid = self.pyramid(source)
        before, after, fitted = pyramid.region(view.level, view.region)
        limits = display_ranges(pyramid.options, fitted.ranges)

        def histogram(pixels: Array, first_range: Range) -> Array:
            block = Block(pyramid.layout.canonical(pixels)[:1], None, (0, 0), 0)
            frames = tuple(range(len(fitted.frames)))
            ranges = np.array([first_range], float)
            return measure.histograms(block, ranges, pyramid.options.nodata, frames).ravel()

        return Inspection(
            source,
            view,
            view.project(after, source.layer.ndim),
            (min(low for low, _ in limits), max(high for _, high in limits)),
            histogram(before, fitted.ranges[0]),
            histogram(after, limits[0]),
            fitted.tables[(0, *(length // 2 for length in fitted.frames[1:]))],
            verdict(fitted),
            fitted.left_alone,
        )

    def profile(self, source: Source) -> Iterator[Profile]:
        """Yield the brightness of ever more frames, through the one on screen."""
        pyramid, axis = self.pyramid(source), source.layout.sequence or 0
        fitter, frames = pyramid.fitter, source.frame_on_screen(pyramid)
        if self._plain is None:
            plain = replace(fitter.options, scope="frame", correct_fading=False)
            alike = not (fitter.statistics.shared or fitter.statistics.exposures)
            self._plain = (
                fitter.statistics if alike else Statistics(fitter.blocks, fitter.ranges, plain)
            )

        along = pyramid.frames_of(0)[axis]
        plotted = spread(len(along), _MOST_PLOTTED_FRAMES)
        before, after, classes = [], [], set()
        for start in range(0, len(plotted), _FRAMES_AT_A_TIME):
            frames[axis] = along[plotted[start : start + _FRAMES_AT_A_TIME]]
            graph = Graph()
            (counts,) = compute(
                graph, [self._plain.groups.gather(graph, self._plain.histograms, frames)]
            )
            fitted = Fitted.by(fitter, frames)
            before += mean_level(counts).ravel().tolist()
            after += mean_level(counts, fitted.tables).ravel().tolist()
            classes |= set(fitted.classes.ravel().tolist()) - {"blank"}
            yield Profile(
                plotted[: len(before)], np.array(before), np.array(after), frozenset(classes)
            )
