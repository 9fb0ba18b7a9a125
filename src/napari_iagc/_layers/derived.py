"""A new layer that lies on its source and looks like it, and the record of which is whose."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Layer

from .._arrays.units import Range
from .._engine import provenance_in
from .preview.layer import Preview

LOOKS = (
    "colormap",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "attenuation",
    "depiction",
)
"""What a preview takes from its source whenever that changes, and hands on to the result."""

_SET_AFRESH = ("contrast_limits", "gamma", "auto_contrast", "iso_threshold", "locked_data_level")

_origins: WeakKeyDictionary[Layer, ref[Image]] = WeakKeyDictionary()
_followers: WeakKeyDictionary[Layer, Any] = WeakKeyDictionary()


def preview_source(layer: Layer) -> Image | None:
    return layer.original if isinstance(layer, Preview) else None


def is_result_of(layer: Layer, source: Image) -> bool:
    return layer in _origins and _origins[layer]() is source


def results_of(source: Image, layers: Iterable[Layer]) -> list[Image]:
    return [layer for layer in layers if is_result_of(layer, source)]


def source_of(result: Layer, layers: Iterable[Layer]) -> Image | None:
    """Return the layer that `result` was made from. One read from a file knows only its name."""
    images = [layer for layer in layers if isinstance(layer, Image) and layer is not result]
    if result in _origins:
        return next((layer for layer in images if is_result_of(result, layer)), None)
    if not isinstance(result, Image) or not (record := provenance_in(result.metadata)):
        return None
    for layer in images:
        if layer.name == record.get("source") and layer.data.shape == result.data.shape:
            _origins[result] = ref(layer)
            return layer
    return None


def state_of(source: Image) -> dict[str, Any]:
    """Return the arguments that give a new layer the transforms and the look of `source`."""
    state = {k: v for k, v in source.as_layer_data_tuple()[1].items() if k not in _SET_AFRESH}
    return state | {"colormap": source.colormap, "visible": True}


def derived_layer(source: Image, data: Any, **settings: Any) -> Image:
    layer = Image(data, **state_of(source) | settings)
    _origins[layer] = ref(source)
    return layer


def show_channels(layer: Image, axis: int, limits: Sequence[Range]) -> None:
    """Give each channel along `axis` its own contrast limits, as its slider moves.

    napari has one pair per layer. That would leave dim channels black, since each keeps
    its own units.
    """
    if earlier := _followers.pop(layer, None):
        layer.events.set_data.disconnect(earlier)
    everything = min(low for low, _ in limits), max(high for _, high in limits)
    if len(set(limits)) == 1 or axis >= layer.ndim:
        layer.contrast_limits = everything
        return
    remembered = dict(enumerate(limits))

    def channel_of(layer: Image) -> int:
        position = layer._data_slice.point[axis]  # NaN while the axis itself is on display
        return -1 if np.isnan(position) else int(np.clip(round(position), 0, len(limits) - 1))

    shown = channel_of(layer)

    def on_slice(event: Any) -> None:
        nonlocal shown
        layer = event.source
        if (channel := channel_of(layer)) != shown:
            remembered[shown], shown = tuple(layer.contrast_limits), channel
            layer.contrast_limits = remembered.get(channel, everything)

    layer.contrast_limits = remembered.get(shown, everything)
    layer.events.set_data.connect(on_slice)
    _followers[layer] = on_slice
