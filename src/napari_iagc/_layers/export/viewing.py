"""Taking layers as the viewer shows them, so that a worker can draw them without touching them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._arrays.units import Range
from ..._engine import channel_record
from ..._io.figures.colouring import LEVELS_OF_TABLE, Appearance
from ..._io.figures.composite import Composite
from ..._io.figures.sheet import Sheet
from ..._io.methods_text import has_one_curve, history, records_in
from ..._methods.curve import WHITE, Array
from ..records import preview_source, record_of, source_of
from ..source import layer_axes, resolutions_of

_PROJECTIONS = {"minip": "min", "average": "mean"}  # by rendering in 3D; all others are "max"


def camera_of(viewer: ViewerModel) -> Any:
    return getattr(viewer, "scene", viewer).camera  # where it is since napari 0.9


def _on_screen(viewer: ViewerModel) -> Array:
    """Return (2, 2): the least and the greatest world coordinates on the canvas."""
    camera = camera_of(viewer)
    canvas = getattr(viewer, "canvas", None)
    size = canvas.viewbox_size(viewer.layers) if canvas else viewer._get_viewbox_size()
    half = np.array(size) / 2 / camera.zoom
    return np.array([camera.center[-2:] - half, camera.center[-2:] + half])


def bring_into_view(viewer: ViewerModel, layers: Sequence[Image]) -> None:
    """Fit these layers to the canvas. napari fits all, so a small one may be a speck."""
    viewer.reset_view()
    if viewer.dims.ndisplay == 2 and not getattr(viewer, "canvas", viewer).grid.enabled:
        bounds, camera = composite_of(viewer, layers).bounds, camera_of(viewer)
        room = np.ptp(_on_screen(viewer), axis=0) / np.ptp(bounds, axis=0)
        camera.center = (0, *bounds.mean(0))
        camera.zoom *= 0.95 * room.min()


def appearance_of(layer: Image) -> Appearance:
    colours = None if layer.rgb else layer.colormap.map(LEVELS_OF_TABLE).astype(np.float32)
    low, high = map(float, layer.contrast_limits)
    look = Appearance((low, high), colours, layer.gamma, layer.opacity, str(layer.blending))
    if np.dtype(layer.dtype).kind in "iu":
        return replace(look, ceiling=np.iinfo(layer.dtype).max)
    is_rescaled = any(record["options"].get("dtype") for record in records_in(layer))
    return replace(look, ceiling=1) if is_rescaled else look


def original_of(layer: Image, viewer: ViewerModel) -> Image | None:
    """Return the layer before any enhancement, which may be itself, if it is still there."""
    known = record_of(layer).source
    source = preview_source(layer) or (known and known()) or source_of(layer, viewer.layers)
    return original_of(source, viewer) if source else None if records_in(layer) else layer


def composite_of(viewer: ViewerModel, layers: Sequence[Image]) -> Composite:
    vertical, horizontal = map(str, camera_of(viewer).orientation2d)
    return Composite(
        [_with_history(layer, viewer) for layer in layers],
        np.array(viewer.dims.point, float),
        crop=_on_screen(viewer) if viewer.dims.ndisplay == 2 else None,
        direction=(-1 if vertical == "up" else 1, -1 if horizontal == "left" else 1),
    )


def _with_history(layer: Image, viewer: ViewerModel) -> Sheet:
    """Return a layer's sheet with its record, its original, and the curve between the two."""

    def stretched(sheet: Sheet, limits: Range, gamma: float = 1) -> Sheet:
        sheet = sheet.with_look(limits=limits, gamma=gamma)
        has_bar = not (layer.rgb or sheet.limits_per_frame)
        return replace(sheet, response=(lambda: (np.array(limits),) * 2) if has_bar else None)

    sheet, made = _sheet(layer, viewer), record_of(layer).result
    if not (record := next(iter(records_in(layer)), None)):
        own = stretched(sheet, sheet.look.limits, sheet.look.gamma)
        return replace(own, original=stretched(sheet, sheet.look.limits))

    @cache
    def response() -> tuple[Array, Array]:
        assert made
        model = made.model()
        ((low, high),) = model.options.display_ranges(model.ranges)
        table = model.tables[(0,) * len(model.frames)]
        values = np.linspace(model.ranges[0, 0], model.ranges[0, 1], len(table))
        return values, low + table * (high - low) / WHITE

    if source := original_of(layer, viewer):
        ranges, channel = record["intensity_range"], 0
        if ranges[1:]:  # its channels are on a slider
            position = layer.world_to_data(viewer.dims.point)[record["options"]["axes"].index("C")]
            channel = int(np.clip(round(position), 0, len(ranges) - 1))
        first = history(channel_record(record, channel))[0]
        original = replace(_sheet(source, viewer), look=sheet.look, limits_per_frame=False)
        original = original.with_look(ceiling=appearance_of(source).ceiling)
        sheet = replace(sheet, original=stretched(original, tuple(first["intensity_range"][0])))
    has_bar = made and has_one_curve(record) and not (layer.rgb or sheet.limits_per_frame)
    return replace(sheet, record=record, response=response if has_bar else None)


def _sheet(layer: Image, viewer: ViewerModel) -> Sheet:
    dims, axes = viewer.dims, range(-layer.ndim, 0)
    # napari draws in the units that all layers can be converted to, if there are any.
    units = (getattr(viewer.layers.extent, "units", None) or layer.units)[-layer.ndim :]
    pairs = zip(layer.units, units, strict=True)
    factors = np.array([(1 * own).to(wanted).magnitude for own, wanted in pairs])
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    linear = np.transpose([layer.data_to_world(step) - origin for step in np.eye(layer.ndim)])

    def sizes(unit: str) -> dict[int, float]:
        """Return a unit of the world in this `unit`, along each axis that has that dimension."""
        ones = {axis: 1 * units[axis] for axis in axes}
        return {
            a: one.to(unit).magnitude for a, one in ones.items() if one.is_compatible_with(unit)
        }

    order = [axis - dims.ndim for axis in dims.order if axis >= dims.ndim - layer.ndim]
    depth = order[-3] if dims.ndisplay == 3 and layer.ndim > 2 else None
    mode = _PROJECTIONS.get(str(layer.rendering), "max") if depth else str(layer.projection_mode)
    margins = {axis: (dims.margin_left[axis], dims.margin_right[axis]) for axis in order[:-2]}
    return Sheet(
        str(layer.name),
        appearance_of(layer),
        resolutions_of(layer),
        layer_axes(layer)[: layer.ndim],
        linear * factors[:, None],
        origin * factors,
        plane=order[-2:],
        depth=depth,
        margins={axis: both for axis, both in margins.items() if any(both) and mode != "none"},
        projection=mode,
        smooth=layer.interpolation2d != "nearest",
        limits_per_frame=bool(getattr(layer, "auto_contrast", False)),
        micrometres=sizes("um").get(order[-1]),
        seconds=sizes("s"),
    )
