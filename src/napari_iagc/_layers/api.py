"""`enhance_layer` and `enhance_selected`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import napari
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .derived import preview_source
from .notices import inform
from .result import Result
from .source import Source, unwrapped
from .stacking import blending_advice, place_for_results


def enhance_layer(layer: Image, **options: Any) -> Image:
    """Return an enhanced copy of an image layer, not yet added to any viewer.

    Parameters
    ----------
    layer : napari.layers.Image
        It is not changed.
    **options
        Those of `enhance`. `axes` is guessed from the layer and its file, and `mask` may
        also be a Labels or Shapes layer.

    Returns
    -------
    napari.layers.Image
        It lies on `layer` and keeps its look. Its data is lazy if the layer's is, if that
        is multiscale, or if it would not fit in memory. ``metadata["napari_iagc"]``
        records what it takes to repeat it.
    """
    return finish(Result(Source(layer, options), to_show=False))


def enhance_selected(viewer: ViewerModel | None = None, **options: Any) -> list[Image]:
    """Add an enhanced copy of each selected image layer, and return the new layers.

    Parameters
    ----------
    viewer : napari.Viewer, optional
        By default, the current one.
    **options
        Those of `enhance_layer`. If they do not suit one of the layers, nothing is added.
    """
    viewer = unwrapped(napari.current_viewer() if viewer is None else viewer)
    if viewer is None:
        raise RuntimeError("No napari viewer is open. Pass one, or use enhance_layer.")
    if not isinstance(viewer, ViewerModel):
        raise TypeError(
            f"Expected a napari viewer; got {type(viewer).__name__}. "
            "For one layer, use enhance_layer."
        )
    sources = [Source(layer, options) for layer in selected_images(viewer)]
    results = [Result(source, to_show=True) for source in sources]
    return add_results(viewer, results)


def add_results(viewer: ViewerModel, results: Sequence[Result]) -> list[Image]:
    sources, added = [result.source.layer for result in results], []
    for index, result in enumerate(results, place_for_results(viewer.layers, sources)):
        added.append(finish(result))
        viewer.layers.insert(index, added[-1])
    if advice := blending_advice(sources):
        inform(advice)
    return added


def finish(result: Result) -> Image:
    """Return the result's layer, and tell the user if IAGC left it unchanged."""
    if result.notice:
        inform(result.notice)
    return result.layer()


def selection(viewer: ViewerModel) -> list[Layer]:
    """Return the selected layers, bottom first. A preview stands for the layer it shows."""
    chosen = [preview_source(layer) or layer for layer in viewer.layers.selection]
    return [layer for layer in viewer.layers if layer in chosen and not preview_source(layer)]


@contextmanager
def same_selection(
    viewer: ViewerModel, instead: Mapping[Layer, Layer] | None = None
) -> Iterator[None]:
    """Keep the selection while layers come and go, with others `instead` of those that go."""
    layers = viewer.layers
    chosen = {(instead or {}).get(layer, layer) for layer in layers.selection}
    activates, layers._activate_on_insert = layers._activate_on_insert, False
    try:
        yield
    finally:
        layers._activate_on_insert = activates
    chosen = {layer for layer in chosen if layer in layers}
    if set(layers.selection) != chosen:
        layers.selection = chosen


def selected_images(viewer: ViewerModel) -> list[Image]:
    """Return the selected image layers, bottom first, and tell the user of any others."""
    selected = selection(viewer)
    images = [layer for layer in selected if isinstance(layer, Image)]
    if skipped := [f"“{layer.name}”" for layer in selected if not isinstance(layer, Image)]:
        inform(f"Skipped {', '.join(skipped)}: only image layers can be enhanced.")
    elif not images:
        inform("Select one or more image layers to enhance.")
    return images
