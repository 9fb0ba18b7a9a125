"""What the current settings do to what is on screen, and to the stack's brightness."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from napari.components import Dims
from napari.layers import Image

from ..._arrays.axes import PLANE
from ..._arrays.units import Range
from ..._engine import (
    Brightness,
    Enhancement,
    Findings,
    Options,
    Region,
    brightness,
    findings,
    region_of,
    retuned,
)
from ..._methods import method_of
from ..._methods.curve import LEVELS, Array
from ..display import FrameSample, shown_together
from ..result import RangeAlarm
from ..source import Source

_MOST_SHOWN_PIXELS = 1 << 29  # a gigabyte at 16 bits, of which a preview holds several copies


@dataclass(frozen=True)
class View:
    """The part of a layer that is on screen."""

    resolution: int
    region: tuple[slice, ...]
    displayed: tuple[int, ...]
    projection: str

    @classmethod
    def of(cls, source: Source, dims: Dims) -> View:
        layer: Image = source.layer
        absent = dims.ndim - layer.ndim  # the viewer's first axes, which the layer lacks
        displayed = tuple(axis - absent for axis in dims.order if axis >= absent)[-dims.ndisplay :]
        resolution, region = layer.data_level, []
        for axis, length in enumerate(source.resolutions[resolution].shape):
            if axis in displayed and layer.multiscale and dims.ndisplay == 2:
                first, last = layer.corner_pixels[:, axis].clip(0, length - 1).tolist()
            elif axis in displayed or axis >= layer.ndim or source.layout.axes[axis] == "S":
                first, last = 0, length - 1
            else:
                first, last = (min(end, length - 1) for end in _slab(source, axis, resolution))
            region.append(slice(first, last + 1))
        return cls(resolution, tuple(region), displayed, str(layer.projection_mode))

    def project(self, pixels: Array, ndim: int) -> Array:
        """Flatten a thick slice as napari does."""
        thick = tuple(a for a in range(ndim) if a not in self.displayed and pixels.shape[a] > 1)
        return getattr(np, self.projection)(pixels, thick, keepdims=True) if thick else pixels


def _slab(source: Source, axis: int, resolution: int) -> tuple[int, int]:
    """Return the first and last index that napari shows along a slider's axis."""
    layer = source.layer
    factor = layer.downsample_factors[resolution][axis]
    point, left, right = layer._data_slice.as_array()[:, axis] / factor
    if layer.projection_mode == "none" or not (left > 0 or right > 0):
        index = round(source.position[axis] / factor)
        return index, index
    first, stop = max(round(point - left), 0), max(round(point + right), 0)
    return first, max(first, stop if math.isclose(stop, point + right) else stop - 1)


@dataclass(frozen=True)
class Inspection:
    """A view, enhanced."""

    source: Source
    view: View
    region: Region
    pixels: Array
    """What the canvas shows: the region, with a thick slice flattened."""
    limits: Range
    gamma: float
    histograms: tuple[Array, Array]
    """Of the first channel, before and after."""
    results: list[Any]
    """Each whole resolution, enhanced lazily."""
    provenance: dict[str, Any]
    chosen: Options
    """The plain options of the first channel, whoever chose them."""
    warnings: list[str]
    outside: bool
    """Whether it lies far outside a range that came from a sample."""

    @property
    def black_and_white(self) -> Range:
        low, high = self.region.model.ranges[0].tolist()
        return low, high

    @property
    def is_local(self) -> bool:
        """Whether the curve varies over the frame."""
        return method_of(self.chosen.method).tables is not None

    def pixel_at(self, position: Sequence[float]) -> tuple[int, int] | None:
        """Return (y, x) at the view's resolution for a point of the world, if that is in view."""
        layer, layout = self.source.layer, self.source.layout
        point = (
            layer.world_to_data(position)
            / layer.downsample_factors[self.view.resolution][: layer.ndim]
        )
        y, x = map(round, layout.arrange([*point, 0], 0)[PLANE])
        rows, columns = layout.arrange(self.view.region, slice(None))[PLANE]
        inside = rows.start <= y < rows.stop and columns.start <= x < columns.stop
        return (y, x) if inside else None

    def curve(self, pixel: tuple[int, int] | None = None) -> Array:
        """Return the output of each level, at a `pixel` or else at the centre of the view."""
        plane = self.source.layout.arrange(self.view.region, slice(None))[PLANE]
        return self.region.table_at(*pixel or ((part.start + part.stop) // 2 for part in plane))


class _Tuned:
    """An enhancement, with what is the same for every view of it."""

    def __init__(self, source: Source, enhancement: Enhancement) -> None:
        self.enhancement, self.sample = enhancement, FrameSample(source, enhancement)
        self.provenance = source.provenance(enhancement)

    @cached_property
    def results(self) -> list[Any]:
        return self.enhancement.results()


class Inspector:
    """Keeps a layer's measurements, to reuse when only tuning options change."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._lock = threading.Lock()
        self._tuned: _Tuned | None = None
        self._findings: dict[int, tuple[Findings, Array]] = {}
        self._held: dict[Any, Any] = {}
        self._counted: dict[Any, Any] = {}

    def tuned(self, source: Source) -> _Tuned:
        with self._lock:
            known = self._tuned.enhancement if self._tuned else self._source.open(lazy=True)
            enhancement = retuned(known, source.options)
            if self._tuned is None or enhancement is not known:
                self._tuned = _Tuned(source, enhancement)
                self._tuned.sample.held = self._held
            return self._tuned

    def enhancement(self, source: Source) -> Enhancement:
        return self.tuned(source).enhancement

    def findings(self, shown: Inspection) -> tuple[Findings, float]:
        """Return what the channel's light is like, and the mean noise that its curve would show."""
        source, counts = shown.source, shown.histograms[0]
        channel = source.layout.arrange(source.position, 0)[0]
        if channel not in self._findings:
            self._findings[channel] = findings(self.enhancement(source), channel)
        found, noise = self._findings[channel]
        low, high = (np.interp(LEVELS + way * noise, LEVELS, shown.curve()) for way in (-1, 1))
        return found, float(counts @ (high - low) / 2 / max(counts.sum(), 1))

    def profile(self, source: Source) -> Iterator[Brightness]:
        """Yield the brightness of ever more frames, through the one on screen."""
        yield from brightness(self.enhancement(source), source.position, self._counted)


class Task(NamedTuple):
    """A view to enhance."""

    source: Source
    inspector: Inspector
    view: View


def tasks_for(
    sources: Sequence[Source], views: Sequence[View], earlier: Sequence[Task]
) -> list[Task]:
    """Return a task for each source, which keeps the measurements of an `earlier` one if it can."""
    known = {task.source.measurement: task.inspector for task in earlier}
    inspectors = [known.get(source.measurement) or Inspector(source) for source in sources]
    return list(map(Task, sources, inspectors, views))


def inspect(tasks: Sequence[Task]) -> list[Inspection]:
    """Enhance what is on screen of layers that are shown together."""
    for *_, view in tasks:
        if math.prod(part.stop - part.start for part in view.region) > _MOST_SHOWN_PIXELS:
            raise ValueError("What is on screen is too large to preview. Apply still works.")
    sources = [source for source, *_ in tasks]
    tunings = [inspector.tuned(source) for source, inspector, _ in tasks]
    samples = [tuned.sample for tuned in tunings]
    alone = [sample.display(source) for sample, source in zip(samples, sources, strict=True)]
    displays = shown_together(sources, samples, alone)

    inspections = []
    for (source, _, view), tuned, display in zip(tasks, tunings, displays, strict=True):
        alarm = RangeAlarm()
        region = region_of(tuned.enhancement, view.resolution, view.region, alarm)
        tuned.sample.held["view"] = region.denoised
        channels = source.layout.arrange(view.region, slice(None))[0]
        inspection = Inspection(
            source,
            view,
            region,
            view.project(region.after, source.layer.ndim),
            replace(display, limits=display.limits[channels]).span,
            display.gamma,
            region.histograms(),
            tuned.results,
            tuned.provenance,
            tuned.enhancement.options.plain(channels.start or 0),
            source.warnings(tuned.enhancement),
            alarm.raised,
        )
        inspections.append(inspection)
    return inspections
