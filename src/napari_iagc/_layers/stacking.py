"""Where results and previews go in the layer list, and what they hide, to replace their source.

napari blends a split image's first channel opaquely, and adds the others to it. Results keep
that blending. Those of all the channels stay together, and replace the picture. Those of only
some go among the channels.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary, ref

from napari.components import LayerList, ViewerModel
from napari.layers import Image, Layer

from .derived import is_result_of, preview_source, results_of

_hid: WeakKeyDictionary[Layer, ref[Image]] = WeakKeyDictionary()  # result: its hidden source


def shows_through(layer: Image) -> bool:
    """Tell whether what lies beneath a layer takes part in its picture."""
    covers = layer.blending.startswith("translucent") and layer.opacity == 1
    return not (covers or layer.blending == "opaque")


def just_above(layers: LayerList, sources: Sequence[Image]) -> int:
    """Return the index above `sources` and their earlier results."""
    ours = [layer in sources or any(is_result_of(layer, s) for s in sources) for layer in layers]
    return max((index + 1 for index, is_ours in enumerate(ours) if is_ours), default=len(layers))


def place_among_channels(layers: LayerList, sources: Sequence[Image], source: Image) -> int | None:
    """Return the index for what replaces `source`, if `sources` leave out some of their channels.

    Higher up it would cover those, or be added to another image.
    """
    composites: list[list[Image]] = []
    for layer in layers:
        stands_in = preview_source(layer) or any(is_result_of(layer, each) for each in sources)
        if layer in sources or (isinstance(layer, Image) and not stands_in):
            if not (composites and shows_through(layer)):
                composites.append([])
            composites[-1].append(layer)
    chosen = set(sources)
    if all(chosen.issuperset(each) or chosen.isdisjoint(each) for each in composites):
        return None
    channels = next(each for each in composites if source in each)
    return just_above(layers, channels[: channels.index(source) + 1])


def replace_in_picture(layers: LayerList, source: Image, result: Image) -> None:
    """Hide the source and its other results if they would mix with `result`, or cover it."""
    mixes = shows_through(result)
    for layer in (source, *results_of(source, layers)):
        covers = layers.index(layer) > layers.index(result)
        if layer is not result and layer.visible and (mixes or covers):
            layer.visible = False
    if not source.visible:
        _hid[result] = ref(source)
        layers.events.removed.connect(_bring_back)


def _bring_back(event: Any) -> None:
    """Show a source, or its last result, when the result that replaced it is deleted."""
    layers, hidden = event.source, _hid.pop(event.value, None)
    if hidden and (source := hidden()) and source in layers:
        family = [source, *results_of(source, layers)]
        if not any(layer.visible for layer in family):
            family[-1].visible = True


def shown_for(viewer: ViewerModel, layer: Layer) -> Layer:
    """Return the result or preview that stands for `layer` in the picture, or else itself."""
    for each in reversed(viewer.layers):
        ours = each is layer or is_result_of(each, layer) or preview_source(each) is layer
        if ours and each.visible:
            return each
    return layer
