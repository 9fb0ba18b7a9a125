"""Which layers a selection stands for, and which of them belong in one picture."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._methods.curve import Array
from ..layer_list import shown_for
from ..notifications import inform
from .sheet import Sheet


def shown_images(viewer: ViewerModel, purpose: str) -> list[Image]:
    """Return the selected images, bottom first. A source stands for the result that covers it."""
    selected = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    shown = {shown_for(viewer, layer) for layer in selected if isinstance(layer, Image)}
    if not shown:
        inform(f"Select the image layers to {purpose} in the layer list.")
    elif others := [f"“{layer.name}”" for layer in selected if not isinstance(layer, Image)]:
        inform(f"Left out what is not an image layer: {', '.join(others)}.")
    return [layer for layer in viewer.layers if layer in shown]


def in_sight(layers: Sequence[Image]) -> list[Image]:
    """Return the visible ones; or all, since a hidden image is still worth a file of its own."""
    return [layer for layer in layers if layer.visible] or list(layers)


def separate_images(viewer: ViewerModel, layers: Sequence[Image]) -> list[list[Image]]:
    """Split layers where one hides those below it: channels stay together, and samples do not."""
    groups: list[list[Image]] = []
    below: list[Array] = []
    for layer in layers:
        sheet = Sheet(layer, viewer)
        if not groups or (sheet.look.covers and any(_overlap(sheet.bounds, b) for b in below)):
            groups.append([])
            below = []
        groups[-1].append(layer)
        below.append(sheet.bounds)
    return groups


def _overlap(one: Array, other: Array) -> bool:
    """Tell whether two bounds share most of the smaller, unlike the tiles of a mosaic."""
    shared = (np.minimum(one[1], other[1]) - np.maximum(one[0], other[0])).clip(0).prod()
    return bool(shared > min(np.diff(bounds, axis=0).prod() for bounds in (one, other)) / 2)
