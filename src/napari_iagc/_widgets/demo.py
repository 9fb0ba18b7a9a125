"""The demo: a sample, its enhanced layer and the widget."""

from __future__ import annotations

import time
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from .._layers.layer_functions import enhance_selected
from .enhance import EnhanceWidget

_MOST_SECONDS = 60  # long enough for a first run, which compiles the kernels


def settle(widget: EnhanceWidget) -> None:
    """Let the window draw, and the widget finish its plots."""
    start = time.monotonic()
    while (elapsed := time.monotonic() - start) < 0.5 or (
        widget.live.busy and elapsed < _MOST_SECONDS
    ):
        QApplication.processEvents()
        time.sleep(0.01)
    QApplication.processEvents()


def run(screenshot: Path | None) -> None:
    viewer = napari.Viewer(title="napari-iagc demo")
    viewer.window.resize(1280, 800)
    (sample,) = viewer.open_sample("napari-iagc", "bleaching_time_lapse")
    enhance_selected(viewer, auto=True)
    viewer.layers.selection.active = sample
    viewer.dims.set_current_step(0, 8)
    grid = getattr(viewer, "canvas", viewer).grid  # on the canvas since napari 0.9
    grid.enabled, grid.stride = True, 1  # the original first
    widget = EnhanceWidget.show_in(viewer)
    QApplication.processEvents()
    viewer.reset_view()
    if screenshot is None:
        napari.run()
        return
    settle(widget)
    viewer.screenshot(str(screenshot), canvas_only=False, flash=False)
    viewer.close()
