"""`enhance_layer` and `enhance_selected`, and adding results to a viewer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeAlias, Unpack

import napari
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .._engine import Keywords, provenance_in, with_options
from .channels import ChannelSigns, comparable
from .layer_list import (
    place_among_channels,
    replace_in_picture,
    same_selection,
    selected_images,
    selection,
)
from .notifications import inform, quoted, warn
from .records import record_of, results_of, source_of
from .references import share_curves
from .result import Result, balance
from .source import Source, unwrapped
from .stored.writers import find_writers

Like: TypeAlias = "Image | Sequence[Image] | None"


@with_options
def enhance_layer(layer: Image, *, like: Like = None, **options: Unpack[Keywords]) -> Image:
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
    _tell_of([result], None, for_python=True)
    find_writers()
    return result.layer()


@with_options
def enhance_selected(
    viewer: ViewerModel | None = None, *, like: Like = None, **options: Unpack[Keywords]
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
    The new layers end up selected, and a notification says what was done.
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
    return list(show_results(viewer, results, selection(viewer), for_python=True))


def show_results(
    viewer: ViewerModel,
    results: Sequence[Result],
    selected: Sequence[Layer],
    *,
    update: bool = False,
    for_python: bool = False,
) -> Iterator[Image]:
    """Show results in place of their sources, select them, and say what was done.

    This is how the menu, Apply and `enhance_selected` all finish. It yields each layer once that
    is in the viewer: a new one, or with `update` its source's last result. The selection stays if
    the user has changed it since it was `selected`.
    """
    layers, shown = viewer.layers, {}
    sources = [result.source.layer for result in results]
    earlier = [
        next(filter(result.fits, reversed(results_of(result.source.layer, layers))), None)
        for result in results
    ]
    for result, layer in zip(results, earlier, strict=True):
        if result.source.layer not in layers:  # deleted meanwhile
            continue
        index = place_among_channels(layers, sources, result.source.layer) or len(layers)
        with same_selection(viewer):
            if update and layer in layers:
                result.update(layer)
                if not all(earlier):  # or a new first channel would cover it
                    layers.move(layers.index(layer), index)
            else:
                layer = result.layer()
                layers.insert(index, layer)
        replace_in_picture(layers, result.source.layer, layer)
        shown[result] = layer
        yield layer
    shown = {result: layer for result, layer in shown.items() if layer in layers}
    if shown and set(selection(viewer)) <= set(selected):
        layers.selection = set(shown.values())
    _tell_of(list(shown), viewer, for_python=for_python)
    _warn_of_separate_curves(viewer, [result.source.layer for result in shown])
    find_writers()


def separately_enhanced(viewer: ViewerModel, sources: Sequence[Image]) -> list[Image]:
    """Return the samples of one channel, among `sources` and those with results, if any."""
    layers = viewer.layers
    enhanced = [each for each in layers if each in sources or results_of(each, layers)]
    found = comparable([ChannelSigns.of(each) for each in enhanced if not source_of(each, layers)])
    return found if any(each in sources for each in found) else []


def _warn_of_separate_curves(viewer: ViewerModel, sources: Sequence[Image]) -> None:
    def has_own_curve(source: Image) -> bool:
        result = record_of(results_of(source, viewer.layers)[-1]).result
        return result is not None and result.given.get("like") is None

    layers = separately_enhanced(viewer, [source for source in sources if has_own_curve(source)])
    if layers and not any(record_of(layer).warned_of_own_curve for layer in viewer.layers):
        warn(
            "Brightness cannot be compared: each got a curve of its own. To compare them, set "
            f"“Same curve as” in the Enhance widget. ({quoted(layers)})"
        )
    for layer in layers:
        record_of(layer).warned_of_own_curve = True


def _tell_of(results: Sequence[Result], viewer: ViewerModel | None, *, for_python: bool) -> None:
    """Say what was done, and pass on warnings. With no window, say only what could surprise."""
    told: dict[str, list[Image]] = {}
    for result in results:
        text = result.why_unchanged(for_python=for_python)
        if viewer is not None and (isinstance(viewer, napari.Viewer) or result.source.options.auto):
            text = text or result.summary
        if viewer is not None and provenance_in(result.source.layer.metadata):
            text = f"Enhanced again, on top of the last time. {text or result.summary}"
        if text:
            told.setdefault(text, []).append(result.source.layer)

    if told:
        inform("\n".join(f"{text} ({quoted(layers)})" for text, layers in told.items()))
    if told and viewer is not None:  # the status bar is wider, and stays until the mouse moves
        viewer.status = " ".join(told)
    for result in results:
        for warning in result.warnings:
            warn(f"{warning} ({quoted([result.source.layer])})")
