"""Enhancing layers in the background, for the widgets and the menu actions alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer

from .._layers.layer_functions import show_results
from .._layers.layer_list import selection, uncover_sources
from .._layers.notifications import complain, errors_reported, quoted
from .._layers.records import record_of, source_of
from .._layers.references import share_curves
from .._layers.result import Result, balance
from .._layers.source import Source
from .._layers.wording import in_widget_words
from .jobs import INSTANT_SECONDS, Job, Progress, ProgressDialog


def watch_removals(viewer: Viewer) -> None:
    """Guard the canvas, and uncover sources, whenever a layer goes. Repeating this does nothing."""
    for emitter in (viewer.layers.events.removing, viewer.layers.events.begin_batch):
        emitter.connect(_before_removal)


def _before_removal(event: Any) -> None:
    # napari frees a removed layer's OpenGL buffers at once, in whichever context is current.
    # After the window has been drawn that is Qt's own, which shares buffers with the canvas. The
    # canvas then keeps stale references, and the driver crashes when it next draws a new volume.
    for viewer in Viewer._instances:
        if viewer.layers is event.source:
            viewer.window._qt_viewer.canvas.native.makeCurrent()
    QTimer.singleShot(0, partial(uncover_sources, event.source))


def _complain_of(layer: Image, error: Exception) -> None:
    complain(f"Not enhanced: {in_widget_words(error)} ({quoted([layer])})")


def enhance_sources(
    viewer: Viewer,
    sources: Sequence[Source],
    progress: Progress,
    *,
    update: bool,
    then: Callable[[], object] = lambda: None,
) -> Job:
    """Compute all the results, so that cancelling adds none; show them; and `then` call that.

    With `update`, each replaces the data of its source's last result, if there is one.
    """
    watch_removals(viewer)
    selected, failures = selection(viewer), {}

    def work() -> Iterator[list[Result]]:
        results = []
        for source in sources:
            try:
                measure_again = partial(_measure_everything, viewer)
                results.append(Result(source, to_show=True, measure_again=measure_again))
            except Exception as error:
                failures[source.layer] = error
        balance(results)
        yield results

    def show(results: list[Result]) -> Iterator[object]:
        progress.cancel_button.setEnabled(False)
        yield from show_results(viewer, results, selected, update=update)
        for layer, error in failures.items():
            _complain_of(layer, error)
        then()
        yield None

    def is_wanted() -> bool:
        return any(source.layer in viewer.layers for source in sources)

    return progress.start(work, show, is_wanted=is_wanted)


def enhance_layers(
    viewer: Viewer,
    layers: Sequence[Image],
    options: Mapping[str, Any],
    *,
    update: bool = False,
    then: Callable[[], object] = lambda: None,
) -> None:
    """Enhance those layers that the options suit, with a progress window if that takes a while."""
    sources = []
    for layer in layers:
        try:
            sources.append(Source(layer, options, full_scan=record_of(layer).full_scan))
        except (TypeError, ValueError) as error:
            _complain_of(layer, error)
    if sources:
        with errors_reported():
            share_curves(sources, viewer.layers)
            progress = ProgressDialog(viewer, f"Enhancing {quoted(layers)}…").progress
            job = enhance_sources(viewer, sources, progress, update=update, then=then)
            job.wait(INSTANT_SECONDS)  # so a script that runs a quick command finds its layers


def _measure_everything(viewer: Viewer, result: Image) -> None:
    """Make a lazy result again, with a range from all of its data."""
    if (source := source_of(result, viewer.layers)) and (made := record_of(result).result):
        record_of(source).full_scan = True
        enhance_layers(viewer, [source], made.given, update=True)
