"""Saving layers' values as OME-TIFF or OME-Zarr, while the window goes on drawing."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from napari import Viewer
from qtpy.QtCore import QEventLoop, Qt

from ..._io.formats import FORMATS
from ..._layers.export.grouping import shown_images
from ..._layers.export.paths import free_paths, refusal_to_replace
from ..._layers.notifications import complain, inform
from ..._layers.stored.opening import LayerData
from ..._layers.stored.writers import save_layers
from ..._messages import Message, cause
from ..jobs import ProgressDialog
from .export_files import stem_for
from .places import ask_for_new_file, starting_folder


def save_selected(viewer: Viewer, format_name: str) -> None:
    """Ask for a name, and save the selected image layers in the background."""
    title, suffixes = FORMATS[format_name].title, FORMATS[format_name].suffixes
    if not (layers := shown_images(viewer, f"save as {title}")):
        return
    (suggestion,) = free_paths(starting_folder(viewer), [stem_for(layers)], suffixes[0])
    window = viewer.window._qt_window
    if not (path := ask_for_new_file(window, f"Save as {title}", suggestion, title, suffixes)):
        return
    if refusal := refusal_to_replace(viewer.layers, path):
        complain(refusal)
        return
    data = [layer.as_layer_data_tuple() for layer in layers]

    def work() -> Iterator[str]:
        try:
            yield " ".join([f"Saved {path}.", *save_layers(path, data, format_name)])
        except (OSError, TypeError, ValueError) as error:
            raise ValueError(Message(f"Not saved: {cause(error)} ({path.name})")) from error

    ProgressDialog(viewer, f"Saving {path.name}…").progress.start(work, inform)


def save_and_wait(viewer: Viewer, path: Path, layers: list[LayerData], format_name: str) -> None:
    """Return once the file is written, as napari expects of a writer."""
    if refusal := refusal_to_replace(viewer.layers, path):
        raise ValueError(refusal)
    outcomes: list[list[str] | Exception] = []
    dialog, loop = ProgressDialog(viewer, f"Saving {path.name}…"), QEventLoop()
    dialog.setWindowModality(Qt.WindowModality.WindowModal)

    def work() -> Iterator[list[str] | Exception]:
        try:
            yield save_layers(path, layers, format_name)
        except Exception as error:
            yield error

    dialog.progress.start(work, outcomes.append).destroyed.connect(loop.quit)
    loop.exec()
    if not outcomes:
        raise InterruptedError(f"Saving {path.name} was cancelled.")
    if isinstance(outcomes[0], Exception):
        raise outcomes[0]
    for note in outcomes[0]:
        inform(note)
