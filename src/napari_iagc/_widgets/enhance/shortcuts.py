"""Buttons for the jobs before and after enhancing: opening, comparing, exporting, folders."""

from __future__ import annotations

from importlib import import_module

from napari import Viewer
from qtpy.QtWidgets import QGridLayout, QPushButton, QWidget

# Text: tooltip, module and function. Imported on use, since they in turn use the widget.
_JOBS = {
    "Open…": (
        "Open a microscope's file with its calibration, a layer for each channel.",
        "files.open_dialog",
        "open_with_calibration",
    ),
    "Compare methods": (
        "Show every method on what is on screen.",
        "compare",
        "show_compare_widget",
    ),
    "Export…": (
        "Save the selected layers as they look: as a figure, or as a movie.",
        "files.export_dialog",
        "export_figure",
    ),
    "Process folder…": (
        "Enhance every file in a folder with these settings.",
        "files.folder_dialog",
        "process_folder",
    ),
}


class Shortcuts(QWidget):  # type: ignore[misc]
    """`buttons` has them by their text."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__()
        self._viewer, self.buttons = viewer, {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        for index, (text, (tooltip, *_)) in enumerate(_JOBS.items()):
            self.buttons[text] = button = QPushButton(text, toolTip=tooltip)
            button.clicked.connect(self._run)
            grid.addWidget(button, *divmod(index, 2))

    def _run(self) -> None:
        _, module, function = _JOBS[self.sender().text()]
        getattr(import_module(f"...{module}", __name__), function)(self._viewer)
