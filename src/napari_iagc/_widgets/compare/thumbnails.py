"""The region on screen under each method: its picture, and its scores. No Qt is needed."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from napari.components import Dims

from ..._arrays.units import Range
from ..._io.figures.colouring import Appearance, blended
from ..._io.streaming import load
from ..._layers.preview.inspection import Task, View, inspect
from ..._layers.source import Source
from ..._methods.curve import Array
from ...metrics._compare import INPUT, Row, scores
from ...metrics._planes import check_same_units

LONGEST_SIDE = 4096
"""Of a larger region, the centre is taken."""
_MOST_DRAWN = 1024  # pixels a side; a tile is smaller even on a dense screen


def view_on_screen(source: Source, dims: Dims) -> View:
    """Return the part of one plane that is on the canvas. Of a volume, that is the middle one."""
    view, layer = View.of(source, dims), source.layer
    region, plane = list(view.region), view.displayed[-2:]
    for axis in view.displayed:
        start, stop = region[axis].start, region[axis].stop
        if axis not in plane:
            start, stop = (middle := stop // 2), middle + 1
        elif dims.ndisplay == 2 and np.ptp(layer.corner_pixels[:, plane], axis=0).all():
            first, last = layer.corner_pixels[:, axis].clip(0, stop - 1).tolist()
            start, stop = first, last + 1
        start += max(stop - start - LONGEST_SIDE, 0) // 2
        region[axis] = slice(start, min(stop, start + LONGEST_SIDE))
    return replace(view, region=tuple(region), displayed=plane)


@dataclass(frozen=True)
class Thumbnail:
    """A method's picture, with the plane of the topmost layer behind it."""

    picture: Array
    """(Y, X, 3) uint8."""
    plane: Array
    scale: Range
    """Black and white of the input."""
    seconds: float


def _plane(pixels: Array, source: Source, view: View) -> Array:
    """Return a view's pixels as (Y, X) or (Y, X, S), the way up that they are on screen."""
    pixels = np.moveaxis(pixels, view.displayed, (0, 1))
    plane: Array = pixels.reshape(*pixels.shape[:2], -1)
    return plane if "S" in source.layout.axes else plane[..., 0]


def _as_it_is(source: Source, view: View) -> Array:
    pixels = load(source.resolutions[view.resolution][view.region])
    ndim = len(view.region) - source.layout.axes.endswith("S")
    return _plane(view.project(pixels, ndim), source, view)


def _drawn(planes: Sequence[Array], looks: Sequence[Appearance]) -> Array:
    stride = math.ceil(max(planes[-1].shape[:2]) / _MOST_DRAWN)
    thinned = [plane[::stride, ::stride] for plane in planes]
    layers = [(look, look.scaled(each), None) for look, each in zip(looks, thinned, strict=True)]
    return blended(thinned[-1].shape[:2], layers)


def _thumbnail(method: str, tasks: Sequence[Task], looks: Sequence[Appearance]) -> Thumbnail:
    """Return the layers as they are, or as the preview of their options shows them."""
    top, start = tasks[-1], time.perf_counter()
    if method == INPUT:
        planes = [_as_it_is(task.source, task.view) for task in tasks]
    else:
        inspections = inspect(tasks)
        planes = [_plane(each.pixels, each.source, each.view) for each in inspections]
        pairs = zip(looks, inspections, strict=True)
        looks = [replace(look, limits=each.limits, gamma=each.gamma) for look, each in pairs]
    seconds = (time.perf_counter() - start) * (method != INPUT)
    channel = top.source.layout.arrange(top.view.region, slice(0, 1))[0].start
    low, high = top.inspector.enhancement(top.source).ranges[channel].tolist()
    return Thumbnail(_drawn(planes, looks), planes[-1], (low, high), seconds)


def _reference_plane(reference: Source, view: View, top: Task, original: Thumbnail) -> Array:
    """Return the same region of a reference, given the `view` of it that is on screen."""
    own, theirs = (
        [source.resolutions[each.resolution].shape[axis] for axis in each.displayed]
        for source, each in ((top.source, top.view), (reference, view))
    )
    if own != theirs:
        raise ValueError(
            f"The image and the reference differ in shape: {tuple(own)} and {tuple(theirs)}."
        )
    region = list(view.region)
    for axis, like in zip(view.displayed, top.view.displayed, strict=True):
        region[axis] = top.view.region[like]
    plane = _as_it_is(reference, replace(view, region=tuple(region)))
    check_same_units(original.plane, plane)
    return plane


def compared(
    tasks: Mapping[str, Sequence[Task]],
    looks: Sequence[Appearance],
    ready: Mapping[str, Thumbnail],
    reference: tuple[Source, View] | None,
    *,
    with_scores: bool,
) -> Iterator[tuple[str, Thumbnail | Row | ValueError]]:
    """Yield each method's thumbnail unless it is `ready`, or why it has none; then its scores."""
    made = dict(ready)
    for name in [name for name in tasks if name not in made]:
        try:
            made[name] = _thumbnail(name, tasks[name], looks)
        except ValueError as error:
            if name == INPUT:
                raise
            yield name, error
        else:
            yield name, made[name]
    if with_scores:
        original, top = made[INPUT], tasks[INPUT][-1]
        truth = _reference_plane(*reference, top, original) if reference else original.plane
        for name in [name for name in tasks if name in made]:
            yield name, scores(name, made[name].plane, truth, original.scale, made[name].seconds)
