"""Reading and keeping the viewer's selection."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from napari.components import ViewerModel
from napari.layers import Image, Layer

from .derived import preview_source
from .notices import inform


def selection(viewer: ViewerModel) -> list[Layer]:
    """Return the selected layers, bottom first. A preview stands for the layer it shows."""
    chosen = [preview_source(layer) or layer for layer in viewer.layers.selection]
    return [layer for layer in viewer.layers if layer in chosen and not preview_source(layer)]


@contextmanager
def same_selection(
    viewer: ViewerModel, instead: Mapping[Layer, Layer] | None = None
) -> Iterator[None]:
    """Keep the selection as layers come and go, with others `instead` of selected ones that go."""
    layers = viewer.layers
    chosen = {(instead or {}).get(layer, layer) for layer in layers.selection}
    if set(layers.selection) != chosen:
        layers.selection = chosen
    activates, layers._activate_on_insert = layers._activate_on_insert, False
    try:
        # napari announces a new selection for each layer that comes or goes, and then builds
        # the controls of several selected layers afresh, which is slow.
        with layers.selection.events.changed.blocker():
            yield
    finally:
        layers._activate_on_insert = activates


def selected_images(viewer: ViewerModel) -> list[Image]:
    """Return the selected image layers, bottom first, and tell the user of any others."""
    selected = selection(viewer)
    images = [layer for layer in selected if isinstance(layer, Image)]
    if skipped := [f"“{layer.name}”" for layer in selected if not isinstance(layer, Image)]:
        inform(f"Skipped {', '.join(skipped)}: only image layers can be enhanced.")
    elif not images:
        inform("Select one or more image layers to enhance.")
    return images
