"""A guard against a crash of napari's canvas when a layer is removed.

napari frees a removed layer's OpenGL buffers at once, in whichever context is current. After
the window has been drawn that is Qt's own, which shares buffers with the canvas. The canvas
then keeps stale references, and the driver crashes when it next draws a new volume.
"""

from __future__ import annotations

from typing import Any

from napari import Viewer


def guard_removals(viewer: Viewer) -> None:
    """Make the canvas's context current whenever a layer goes. Repeating this does nothing."""
    for emitter in (viewer.layers.events.removing, viewer.layers.events.begin_batch):
        emitter.connect(_use_canvas_context)


def _use_canvas_context(event: Any) -> None:
    for viewer in Viewer._instances:
        if viewer.layers is event.source:
            viewer.window._qt_viewer.canvas.native.makeCurrent()
