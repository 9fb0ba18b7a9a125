"""The layer list: its selection, where results and previews go in it, and what they hide.

napari blends a split image's first channel opaquely, and adds the others to it. Results keep
that blending. Those of all the channels stay together, and replace the picture. Those of only
some go among the channels.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from napari.components import LayerList, ViewerModel
from napari.layers import Image, Layer

from .notifications import inform, quoted
from .records import is_result_of, preview_source, record_of, results_of, source_of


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
    chosen = {(instead or {}).get(layer, layer) for layer in layers.selection} & set(layers)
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
    if skipped := [layer for layer in selected if layer not in images]:
        inform(f"Only image layers can be enhanced. Skipped {quoted(skipped)}.")
    elif not images:
        inform("Select one or more image layers to enhance.")
    return images


def shows_through(layer: Image) -> bool:
    """Tell whether what lies beneath a layer takes part in its picture."""
    covers = layer.blending.startswith("translucent") and layer.opacity == 1
    return not (covers or layer.blending == "opaque")


def just_above(layers: LayerList, sources: Sequence[Image]) -> int:
    """Return the index above `sources` and their earlier results."""
    ours = [layer in sources or any(is_result_of(layer, s) for s in sources) for layer in layers]
    return max((index + 1 for index, is_ours in enumerate(ours) if is_ours), default=len(layers))


def _composites(layers: LayerList, sources: Sequence[Image]) -> list[list[Image]]:
    """Group the images that are blended into one picture, leaving out what stands for `sources`."""
    composites: list[list[Image]] = []
    for layer in layers:
        stands_in = preview_source(layer) or any(is_result_of(layer, each) for each in sources)
        if layer in sources or (isinstance(layer, Image) and not stands_in):
            if not (composites and shows_through(layer)):
                composites.append([])
            composites[-1].append(layer)
    return composites


def place_among_channels(layers: LayerList, sources: Sequence[Image], source: Image) -> int | None:
    """Return the index for what replaces `source`, if `sources` leave out some of their channels.

    Higher up it would cover those, or be added to another image.
    """
    composites = _composites(layers, sources)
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
    record_of(result).hides_source = not source.visible
    layers.events.removed.connect(_bring_back)
    layers.events.end_batch.connect(_after_deleting)


def _bring_back(event: Any) -> None:
    """Show a source, or its last result, when the result that replaced it is deleted."""
    layers, result = event.source, event.value
    if source := source_of(result, layers):
        family = [source, *results_of(source, layers)]
        if record_of(result).hides_source and not any(layer.visible for layer in family):
            family[-1].visible = True
        beneath = list(layers)[: event.index]
        record_of(source).goes_above = [layer for layer in beneath if record_of(layer).source]


def _after_deleting(event: Any) -> None:
    uncover_sources(event.source)


def uncover_sources(layers: LayerList) -> None:
    """Where a deleted result has left its source covered, move that image's layers up together.

    This must wait until the deleting is over: `del layers[3:]` counts on their places.
    """
    for source in [layer for layer in layers if record_of(layer).goes_above is not None]:
        others, record_of(source).goes_above = record_of(source).goes_above or [], None
        composites = _composites(layers, [each for each in layers if results_of(each, layers)])
        channels = next((each for each in composites if source in each), [source])
        group = [layer for each in channels for layer in (each, *results_of(each, layers))]
        top = max(layers.index(layer) for layer in (*group, *others) if layer in layers)
        shown = layers.index([source, *results_of(source, layers)][-1])
        above = [each for each in list(layers)[shown + 1 : top + 1] if isinstance(each, Image)]
        if any(each.visible and not shows_through(each) for each in above):
            for layer in group:
                layers.move(layers.index(layer), top + 1)


def shown_for(viewer: ViewerModel, layer: Layer) -> Layer:
    """Return the result or preview that stands for `layer` in the picture, or else itself."""
    for each in reversed(viewer.layers):
        ours = each is layer or is_result_of(each, layer) or preview_source(each) is layer
        if ours and each.visible:
            return each
    return layer
