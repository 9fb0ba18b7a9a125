"""Preview layers: what they draw, and adding, placing and removing them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any
from weakref import ref

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.layers.image.image import _ImageSlicingState
from napari.utils.transforms import Affine

from ..._engine import PROVENANCE_KEY
from ..._methods.curve import Array
from ..display import room_around
from ..layer_list import just_above, place_among_channels, same_selection, shows_through
from ..records import (
    LOOKS,
    assign,
    inherited_from,
    preview_changes,
    record_of,
    results_of,
    same_value,
)
from .inspection import Inspection

_DATA_FIELDS = ("data", "data_at_data_level", "data_at_thumbnail_level")  # by napari's release


class _Slicing(_ImageSlicingState):  # type: ignore[misc]
    def _make_slice_request_internal(self, **arguments: Any) -> Any:
        # The same picture at every slider position until the next is ready, so that the
        # window never waits, and the original never flashes through.
        picture = np.broadcast_to(self.layer.picture, self.layer.data.shape)
        request = super()._make_slice_request_internal(**arguments)
        names = [name for name in _DATA_FIELDS if hasattr(request, name)]
        return replace(request, **dict.fromkeys(names, picture))


class Preview(Image):  # type: ignore[misc]
    """Draws `picture`, the enhanced view. Saved or duplicated, it gives the whole result.

    `data` is the lazy result; of a pyramid, the part and the resolution that are on screen.
    """

    _type_string = "image"  # napari would take it from the class's name
    is_suspended = False
    """Whether it is hidden for being out of date, and not by the user."""

    def __init__(self, data: Any, picture: Array, **state: Any) -> None:
        self.picture = picture
        self.whole: tuple[Any, Mapping[str, Any]] = data, {}
        """The whole result, and what differs between its layer and this."""
        self._offered: dict[str, Any] = {}
        super().__init__(data, **state)

    def _get_layer_slicing_state(self, data: Any, cache: bool) -> _Slicing:
        return _Slicing(self, data, cache)

    def as_layer_data_tuple(self) -> tuple[Any, dict[str, Any], str]:
        _, state, kind = super().as_layer_data_tuple()
        return self.whole[0], {**state, **self.whole[1]}, kind

    def offer(self, name: str, value: Any) -> None:
        """Set a property unless `value` was offered last time, so that the user's change stays."""
        if name not in self._offered or not same_value(self._offered[name], value):
            self._offered[name] = value
            assign(self, name, value)

    def changes(self) -> dict[str, Any]:
        """Return the properties that the user has changed."""
        now = {name: getattr(self, name) for name in self._offered}
        return {name: now[name] for name in now if not same_value(now[name], self._offered[name])}


class Previews:
    """One preview layer for each source, above it and its earlier results."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layers: dict[Image, Preview] = {}
        self._sources: list[Image] = []
        self._hidden: dict[Image, list[Image]] = {}  # for each source, what its preview hid
        self._withheld = False
        self._was_visible: dict[Image, bool] = {}  # before the previews were withheld

    @property
    def layers(self) -> list[Preview]:
        return list(self._layers.values())

    @property
    def deleted_by_user(self) -> bool:
        layers = self._viewer.layers
        return any(s in layers and preview not in layers for s, preview in self._layers.items())

    @staticmethod
    def look_of(source: Image) -> object:
        """Return a key that changes when a preview should follow its source's look."""
        planes = source.plane.model_dump(), _clipping(source)
        looks = [getattr(source, name) for name in (*LOOKS, "contrast_limits", "gamma")]
        return source.name, planes, looks, preview_changes(source)

    def show(self, inspection: Inspection) -> None:
        source, view = inspection.source.layer, inspection.view
        crop = (
            part if axis in view.displayed else slice(None) for axis, part in enumerate(view.region)
        )
        data = inspection.results[view.resolution]
        data = data[tuple(crop)] if source.multiscale else data
        preview = self._layers.get(source)
        if preview is None or preview.ndim != source.ndim:
            self._remove(source)
            preview = self._add(inspection, data)
        else:
            preview.picture = inspection.pixels
            preview.data = data
            _match_source(preview, inspection)
        if not self._withheld:
            if preview.is_suspended:
                preview.is_suspended, preview.visible = False, True
            self._hide_beneath(source)

    def _add(self, inspection: Inspection, data: Any) -> Preview:
        source, layers = inspection.source.layer, self._viewer.layers
        state = inherited_from(source) | {
            "contrast_limits": inspection.limits,
            "multiscale": False,
            "metadata": {},
            "projection_mode": "none",
            "cache": False,
        }
        preview = self._layers[source] = Preview(data, inspection.pixels, **state)
        record_of(preview).previewed, record_of(source).preview = source, ref(preview)
        _match_source(preview, inspection)
        # The look that the user gave an earlier preview, or the result that this may replace.
        earlier = results_of(source, layers)[-1:]
        looks = {name: getattr(result, name) for result in earlier for name in LOOKS}
        for name, value in (looks or record_of(source).preview_look).items():
            assign(preview, name, value)
        with same_selection(self._viewer):
            layers.insert(just_above(layers, self._sources), preview)
        # Only now: napari's 3D canvas fails on a colour layer that is added hidden.
        assign(preview, "visible", not self._withheld)
        self._restack()
        return preview

    def _hide_beneath(self, source: Image) -> None:
        """Hide what would mix with the preview. What the user then shows again stays shown."""
        if not (shows_through(self._layers[source]) and self._layers[source].visible):
            self._restore(source)
        elif source not in self._hidden:
            beneath = [source, *results_of(source, self._viewer.layers)]
            self._hidden[source] = [layer for layer in beneath if layer.visible]
            for layer in self._hidden[source]:
                layer.visible = False

    def _restore(self, source: Image) -> None:
        layers, hidden = self._viewer.layers, self._hidden.pop(source, [])
        # A result that has come meanwhile takes the preview's place.
        if not any(each.visible and shows_through(each) for each in results_of(source, layers)):
            for layer in hidden:
                if layer in layers:
                    assign(layer, "visible", True)

    def withhold(self, withheld: bool, sources: Sequence[Image]) -> None:
        """Show `sources` without their previews and results, or all as it was."""
        self._withheld = withheld
        wanted, self._was_visible = self._was_visible, {}
        if withheld:
            results = (r for source in sources for r in results_of(source, self._viewer.layers))
            wanted = dict.fromkeys([*self.layers, *results], False) | dict.fromkeys(sources, True)
            self._was_visible = {layer: layer.visible for layer in wanted}
        else:
            wanted = dict.fromkeys(self.layers, True) | wanted
        for layer, visible in wanted.items():
            assign(layer, "visible", visible)
        for source in () if withheld else self._layers:
            self._hide_beneath(source)

    def suspend(self) -> None:
        """Show what is beneath the previews, until they are up to date again."""
        for source, preview in self._layers.items():
            if preview.visible:
                preview.is_suspended, preview.visible = True, False
                self._restore(source)

    def keep(self, sources: Sequence[Image]) -> None:
        """Remove the previews of all other layers. `sources` go from the bottom up."""
        self._sources = list(sources)
        going = [source for source in self._layers if source not in sources]
        # napari collects garbage after each removal, which is slow, or once for a batch.
        with self._viewer.layers.batched_update() if going[1:] else nullcontext():
            for source in going:
                self._remove(source)
        self._restack()
        # The user may have hidden a preview, or changed its blending.
        for source in () if self._withheld else self._layers:
            self._hide_beneath(source)

    def _restack(self) -> None:
        """Move any preview that has been covered, or that covers a channel which has none."""
        layers, lowest = self._viewer.layers, 0
        sources = [source for source in self._sources if source in layers]
        for source in sources:
            if (preview := self._layers.get(source)) and preview in layers:
                index = layers.index(preview)
                among = place_among_channels(layers, sources, source)
                place = max(lowest, among or max(index, just_above(layers, sources)))
                if place != index:
                    with same_selection(self._viewer):
                        layers.move(index, place)
                lowest = layers.index(preview) + 1

    def _remove(self, source: Image) -> None:
        if not (preview := self._layers.pop(source, None)):
            return
        record_of(source).preview_look = {k: v for k, v in preview.changes().items() if k in LOOKS}
        record_of(source).preview = None
        self._restore(source)
        if preview in self._viewer.layers:
            with same_selection(self._viewer, instead={preview: source}):
                self._viewer.layers.remove(preview)


def _clipping(layer: Image) -> list[dict[str, Any]]:
    return [plane.model_dump() for plane in layer.experimental_clipping_planes]


def _match_source(preview: Preview, inspection: Inspection) -> None:
    """Give the preview its source's look, and the transforms of the part that it shows."""
    source, view = inspection.source.layer, inspection.view
    shown = np.isin(np.arange(source.ndim), view.displayed)
    factors = source.downsample_factors[view.resolution][: source.ndim]
    corner = shown * [part.start for part in view.region[: source.ndim]]
    linear = Affine(scale=source.scale, rotate=source.rotate, shear=source.shear).linear_matrix
    offset = corner * factors + shown * (factors - 1) / 2
    assign(preview, "scale", source.scale * factors)
    assign(preview, "translate", source.translate + linear @ offset)
    for name in ("rotate", "shear", "affine", "plane"):
        assign(preview, name, getattr(source, name))
    if (planes := _clipping(source)) != _clipping(preview):
        preview.experimental_clipping_planes = planes

    for name in LOOKS:
        preview.offer(name, getattr(source, name))
    preview.offer("contrast_limits_range", room_around(inspection.limits, inspection.pixels.dtype))
    preview.offer("contrast_limits", inspection.limits)
    preview.offer("gamma", inspection.gamma)
    if not preview.name.startswith(name := f"{source.name} (preview)"):  # napari may add a number
        preview.name = name

    differences = {name: getattr(source, name) for name in ("scale", "translate", "multiscale")}
    differences["metadata"] = {**source.metadata, PROVENANCE_KEY: inspection.provenance}
    preview.whole = inspection.results if source.multiscale else inspection.results[0], differences
