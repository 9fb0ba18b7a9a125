"""The actions under Layers > Filter."""

from typing import Any

from napari import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QLabel, QVBoxLayout

from .._layers.api import selected_images
from .._layers.source import unwrapped
from .applying import Progress, enhance_layers

_PATIENCE = 0.2  # seconds; what is done by then needs no dialog


def enhance_frames(viewer: Viewer) -> None:
    """Enhance the selected layers, each frame with its own curve."""
    _enhance(unwrapped(viewer), scope="frame")


def enhance_stacks(viewer: Viewer) -> None:
    """Enhance the selected layers, with one curve for each channel's whole stack."""
    _enhance(unwrapped(viewer), scope="stack")


def _enhance(viewer: Viewer, **options: Any) -> None:
    layers = selected_images(viewer)
    if not layers:
        return
    dialog = QDialog(
        viewer.window._qt_window, windowTitle="IAGC", objectName="napari-iagc", minimumWidth=320
    )
    dialog.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)

    def on_change(busy: bool) -> None:
        if not busy:
            dialog.hide()
            dialog.deleteLater()

    progress = Progress(on_change)
    dialog.rejected.connect(progress.cancel)
    names = ", ".join(f"“{layer.name}”" for layer in layers)
    layout = QVBoxLayout(dialog)
    layout.addWidget(
        QLabel(f"Enhancing {names}…", textFormat=Qt.TextFormat.PlainText, wordWrap=True)
    )
    layout.addWidget(progress)

    job = enhance_layers(viewer, [(layer, options) for layer in layers], progress, select=True)
    job.wait(_PATIENCE)
    if job.running:
        dialog.show()
