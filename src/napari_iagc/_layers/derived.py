"""A new layer that lies on its source and looks like it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Layer

from .._arrays.units import Range

_SET_AFRESH = ("contrast_limits", "gamma", "auto_contrast", "iso_threshold", "locked_data_level")

_previews: WeakKeyDictionary[Layer, Image] = WeakKeyDictionary()
_origins: WeakKeyDictionary[Layer, ref[Image]] = WeakKeyDictionary()


def preview_name(source: Image) -> str:
    return f"{source.name} (preview)"


def preview_layer(source: Image, data: Any, limits: Range) -> Image:
    """Return a derived layer that is never taken for an input."""
    name = preview_name(source)
    preview = derived_layer(
        source, data, limits, name=name, multiscale=False, metadata={}, projection_mode="none"
    )
    _previews[preview] = source
    return preview


def preview_source(layer: Layer) -> Image | None:
    return _previews.get(layer)


def is_result_of(layer: Layer, source: Image) -> bool:
    return layer in _origins and _origins[layer]() is source and layer not in _previews


def derived_layer(source: Image, data: Any, limits: Range, **settings: Any) -> Image:
    """Return a layer of `data` with the transforms and the look of `source`."""
    state = source.as_layer_data_tuple()[1]
    for name in _SET_AFRESH:
        state.pop(name, None)
    state |= {"colormap": source.colormap, "visible": True, "contrast_limits": limits}
    layer = Image(data, **state | settings)
    _origins[layer] = ref(source)
    return layer


def follow_channels(layer: Image, axis: int, limits: Sequence[Range]) -> None:
    """Give each channel its own contrast limits, as its slider moves.

    napari has one pair per layer. That would leave dim channels black, since each keeps
    its own units.
    """
    remembered = dict(enumerate(limits))
    everything = min(low for low, _ in limits), max(high for _, high in limits)
    layer.contrast_limits_range = everything
    shown = 0

    def on_slice(event: Any) -> None:
        nonlocal shown
        layer = event.source
        position = layer._data_slice.point[axis]  # NaN while the axis itself is on display
        channel = -1 if np.isnan(position) else int(np.clip(round(position), 0, len(limits) - 1))
        if channel != shown:
            remembered[shown], shown = tuple(layer.contrast_limits), channel
            layer.contrast_limits = remembered.get(channel, everything)

    layer.events.set_data.connect(on_slice)
