"""What the current settings do to what is on screen, and to the stack's brightness."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from napari.components import Dims
from napari.layers import Image

from .._arrays.units import Range
from .._engine import Brightness, Enhancement
from .._methods.curve import Array
from .source import Source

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


class Inspector:
    """Inspects one layer. It keeps its measurements while only the method and the like change."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._enhancement: Enhancement | None = None

    def enhancement(self, source: Source) -> Enhancement:
        with self._lock:
            if self._enhancement is None:
                self._enhancement = self._source.open(lazy=True)
            self._enhancement = self._enhancement.retuned(source.options)
            return self._enhancement

    def inspect(self, source: Source, view: View) -> Inspection:
        if math.prod(part.stop - part.start for part in view.region) > _MOST_SHOWN_PIXELS:
            raise ValueError("What is on screen is too large to preview. Apply still works.")
        region = self.enhancement(source).region(view.level, view.region)
        model = region.model
        limits = model.options.display_ranges(model.ranges)
        return Inspection(
            source,
            view,
            view.project(region.after, source.layer.ndim),
            (min(low for low, _ in limits), max(high for _, high in limits)),
            *region.histograms(),
            model.tables[(0, *(length // 2 for length in model.frames[1:]))],
            model.summary,
            model.left_alone,
        )

    def profile(self, source: Source) -> Iterator[Brightness]:
        """Yield the brightness of ever more frames, through the one on screen."""
        yield from self.enhancement(source).brightness(source.position)
