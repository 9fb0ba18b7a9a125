"""Saving layers' values as OME-TIFF or OME-Zarr, while the window goes on drawing."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEventLoop, Qt

from ..._batch.events import cause
from ..._io.formats import FORMATS
from ..._layers.export.exporting import file_stem
from ..._layers.export.grouping import separate_images, shown_images
from ..._layers.notices import complain, inform
from ..._layers.stored.writers import LayerData, save_layers
from .places import ask_for_new_file, refusal_to_replace, starting_folder
from .waiting import Waiting


def save_selected(viewer: Viewer, format_name: str) -> None:
    """Ask for a name, and save the selected image layers in the background."""
    title, suffixes = FORMATS[format_name].title, FORMATS[format_name].suffixes
    layers: list[Image] = shown_images(viewer, f"save as {title}")
    if not layers:
        return
    name = file_stem([layer.name for layer in layers]) + suffixes[0]
    window, suggestion = viewer.window._qt_window, starting_folder(viewer) / name
    if not (path := ask_for_new_file(window, f"Save as {title}", suggestion, title, suffixes)):
        return
    if refusal := refusal_to_replace(viewer, path):
        complain(refusal)
        return
    data = [
        [each.as_layer_data_tuple() for each in image] for image in separate_images(viewer, layers)
    ]

    def work() -> Iterator[str]:
        try:
            notes = save_layers(path, data, format_name)
        except (OSError, TypeError, ValueError) as error:
            raise ValueError(f"{path.name} was not saved: {cause(error)}") from error
        yield " ".join([f"Saved {path}.", *notes])

    Waiting(viewer, f"Saving {path.name}…").progress.start(work, inform)


def save_and_wait(viewer: Viewer, path: Path, layers: LayerData, format_name: str) -> None:
    """Return once the file is written, as napari expects of a writer."""
    if refusal := refusal_to_replace(viewer, path):
        raise ValueError(refusal)
    outcomes: list[list[str] | Exception] = []

    def work() -> Iterator[list[str] | Exception]:
        try:
            yield save_layers(path, [layers], format_name)
        except Exception as error:
            yield error

    waiting, loop = Waiting(viewer, f"Saving {path.name}…"), QEventLoop()
    waiting.setWindowModality(Qt.WindowModality.WindowModal)
    waiting.progress.start(work, outcomes.append).destroyed.connect(loop.quit)
    loop.exec()
    if not outcomes:
        raise InterruptedError(f"Saving {path.name} was cancelled.")
    if isinstance(outcomes[0], Exception):
        raise outcomes[0]
    for note in outcomes[0]:
        inform(note)
