"""`enhance_layer` and `enhance_selected`, and adding results to a viewer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias
from weakref import WeakSet

import napari
from napari.components import ViewerModel
from napari.layers import Image

from .derived import results_of
from .notices import inform, warn
from .result import MAKINGS, Result, balance
from .selecting import selected_images
from .sharing.channels import ChannelSigns, comparable
from .sharing.references import share_curves
from .source import Source, unwrapped
from .stacking import place_among_channels, replace_in_picture
from .stored.writers import find_writers
from .wording import in_widget_words

Like: TypeAlias = "Image | Sequence[Image] | None"

_warned: WeakSet[Image] = WeakSet()  # of having a curve of their own


def enhance_layer(layer: Image, *, like: Like = None, **options: Any) -> Image:
    """Return an enhanced copy of an image layer, not yet added to any viewer.

    Parameters
    ----------
    layer : napari.layers.Image
        It is not changed.
    like : Image or list of Image, optional
        Use that layer's range and curve, so that the two can be compared. An enhanced layer
        gives the curve that made it, and its contrast limits. Any other is fitted with
        `options`. Several are fitted together, and give one curve.
    **options
        Those of `enhance`. `axes` is guessed from the layer and its file, and `mask` may
        also be a Labels or Shapes layer. A flat field and a dark frame may be image layers.

    Returns
    -------
    napari.layers.Image
        It lies on `layer` and keeps its look. Its data is lazy if the layer's is, if that
        is multiscale, or if it would not fit in memory. ``metadata["napari_iagc"]``
        records what it takes to repeat it.
    """
    source = Source(layer, {**options, "like": like})
    share_curves([source])
    result = Result(source, to_show=False)
    tell_of([result], for_python=True)
    find_writers()
    return result.layer()


def enhance_selected(
    viewer: ViewerModel | None = None, *, like: Like = None, **options: Any
) -> list[Image]:
    """Add an enhanced copy of each selected image layer, and return the new layers.

    Parameters
    ----------
    viewer : napari.Viewer, optional
        By default, the current one.
    like : Image or list of Image, optional
        As for `enhance_layer`, with channels matched to channels by name or colormap. With
        ``like=viewer.layers.selection``, each channel gets one curve for all its samples.
    **options
        Those of `enhance_layer`. If they do not suit one of the layers, nothing is added.

    Notes
    -----
    A source that would show through its result, as with additive blending, is hidden.
    """
    viewer = unwrapped(napari.current_viewer() if viewer is None else viewer)
    if viewer is None:
        raise RuntimeError("No napari viewer is open. Pass one, or use enhance_layer.")
    if not isinstance(viewer, ViewerModel):
        raise TypeError(
            f"Expected a napari viewer; got {type(viewer).__name__}. "
            "For one layer, use enhance_layer."
        )
    sources = [Source(layer, {**options, "like": like}) for layer in selected_images(viewer)]
    share_curves(sources, viewer.layers)
    results = [Result(source, to_show=True) for source in sources]
    balance(results)
    tell_of(results, for_python=True)
    return add_results(viewer, results)


def add_results(
    viewer: ViewerModel, results: Sequence[Result], *, update: bool = False
) -> list[Image]:
    """Show results in place of their sources: as new layers, or to `update` the last ones."""
    layers, shown = viewer.layers, []
    sources = [result.source.layer for result in results]
    earlier = [
        next(filter(result.fits, reversed(results_of(result.source.layer, layers))), None)
        for result in results
    ]
    for result, layer in zip(results, earlier, strict=True):
        index = place_among_channels(layers, sources, result.source.layer) or len(layers)
        if update and layer:
            result.update(layer)
            if not all(earlier):  # or a new first channel would cover it
                layers.move(layers.index(layer), index)
        else:
            layer = result.layer()
            layers.insert(index, layer)
        replace_in_picture(layers, result.source.layer, layer)
        shown.append(layer)
    _warn_of_separate_curves(viewer, sources)
    return shown


def separately_enhanced(viewer: ViewerModel, sources: Sequence[Image]) -> list[Image]:
    """Return the samples of one channel, among `sources` and those with results, if any."""
    layers = viewer.layers
    enhanced = [each for each in layers if each in sources or results_of(each, layers)]
    found = comparable([ChannelSigns.of(each) for each in enhanced])
    return found if any(each in sources for each in found) else []


def _warn_of_separate_curves(viewer: ViewerModel, sources: Sequence[Image]) -> None:
    def has_own_curve(source: Image) -> bool:
        return MAKINGS[results_of(source, viewer.layers)[-1]].given.get("like") is None

    layers = separately_enhanced(viewer, [source for source in sources if has_own_curve(source)])
    if layers and not any(layer in _warned for layer in viewer.layers):
        names = ", ".join(f"“{layer.name}”" for layer in layers)
        warn(
            f"{names} each got a curve of their own, so their brightness cannot be compared. "
            "To compare them, set “Same curve as” in the Enhance widget."
        )
    _warned.update(layers)


def tell_of(results: Sequence[Result], *, for_python: bool) -> None:
    """Tell the user of any that were left unchanged, and of the engine's doubts."""
    for result in results:
        if notice := result.notice(for_python=for_python):
            inform(notice)
        for caution in result.cautions:
            warn(f"“{result.source.name}”: {caution if for_python else in_widget_words(caution)}")
