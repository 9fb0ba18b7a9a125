"""“Open with calibration…”: whatever the command reads, as layers."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari import Viewer
from napari.layers import Image
from napari.utils import history
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QLabel,
    QListWidget,
    QVBoxLayout,
)

from ..._batch.events import cause
from ..._io.formats import FORMATS
from ..._layers.export.composite import bring_into_view
from ..._layers.notices import complain, inform
from ..._layers.source import unwrapped
from ..._layers.stored import opening
from ..._layers.stored.opening import FileSeries
from .places import ask_for_folder, starting_folder
from .waiting import Waiting, overall_progress

_TITLE = "Open with calibration"


def open_with_calibration(viewer: Viewer) -> None:
    """Ask for files, and open them."""
    viewer = unwrapped(viewer)
    patterns = " ".join(f"*{suffix}" for each in FORMATS.values() for suffix in each.suffixes)
    names, _ = QFileDialog.getOpenFileNames(
        viewer.window._qt_window,
        f"{_TITLE} (of an OME-Zarr, choose its zarr.json or .zattrs)",
        str(starting_folder(viewer)),
        f"Images ({patterns} zarr.json .zattrs);;All files (*)",
    )
    open_paths(viewer, [opening.store_of(Path(name)) for name in names])


def open_zarr_with_calibration(viewer: Viewer) -> None:
    """Ask for an OME-Zarr, and open it. No system's dialog takes both files and folders."""
    viewer = unwrapped(viewer)
    title = f"{_TITLE}: choose an OME-Zarr folder"
    if folder := ask_for_folder(viewer.window._qt_window, title, starting_folder(viewer)):
        open_paths(viewer, [folder])


def _failure(name: str, error: Exception) -> str:
    return f"“{name}” was not opened: {cause(error)}"


def open_paths(viewer: Viewer, paths: Sequence[Path]) -> None:
    """Read the headers in the background, ask which series if there is a choice, and add them."""
    if not paths:
        return
    history.update_open_history(str(paths[0]))
    found: list[FileSeries] = []
    notes: list[str] = []
    failures: list[str] = []

    def work() -> Iterator[FileSeries]:
        covered: set[Path] = set()  # each file of a multi-file set stands for all of it
        for path in paths:
            if path.resolve() in covered:
                continue
            try:
                own_notes: list[str] = []
                series = opening.series_in(path, own_notes.append)
            except Exception as error:
                failures.append(_failure(path.name, error))
                continue
            notes.extend(f"{path.name}: {note}" for note in own_notes)
            covered |= {file for each in series for file in each.picture.files}
            yield from series

    def choose() -> None:
        for failure in failures:
            complain(failure)
        if any(series.index for series in found):
            SeriesDialog(viewer, found, notes).open()
        elif found:
            _add(viewer, found, notes)

    what = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    Waiting(viewer, f"Opening {what}…").progress.start(work, found.append, choose)


class SeriesDialog(QDialog):  # type: ignore[misc]
    """Asks which images to open, since a plate's would fill the layer list."""

    def __init__(self, viewer: Viewer, found: Sequence[FileSeries], notes: Sequence[str]) -> None:
        super().__init__(viewer.window._qt_window, windowTitle=_TITLE, minimumWidth=520)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._viewer, self._found, self._notes = viewer, found, notes
        self.list = QListWidget()
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        for row, series in enumerate(found):
            self.list.addItem(f"{series.name}   ({series.description})")
            self.list.item(row).setSelected(not series.index)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.all = buttons.addButton("Select all", QDialogButtonBox.ButtonRole.ActionRole)
        self.ok = buttons.addButton("Open", QDialogButtonBox.ButtonRole.AcceptRole)
        self.ok.setDefault(True)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(f"There are {len(found)} images. Choose those to open."))
        layout.addWidget(self.list)
        layout.addWidget(buttons)

        self.all.clicked.connect(self.list.selectAll)
        self.list.itemSelectionChanged.connect(self._enable)
        self.list.itemDoubleClicked.connect(self.accept)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(self._open)

    def _enable(self) -> None:
        self.ok.setEnabled(bool(self.list.selectedItems()))

    def _open(self) -> None:
        rows = sorted(index.row() for index in self.list.selectedIndexes())
        _add(self._viewer, [self._found[row] for row in rows], self._notes)


def _add(viewer: Viewer, chosen: Sequence[FileSeries], notes: Sequence[str]) -> None:
    added: dict[Image, bool] = {}  # whether each starts visible: a preview may soon hide it
    opened: dict[tuple[Path, int], str] = {}
    turn = threading.Semaphore()  # one layer at a time, so that the window draws between them

    def work() -> Iterator[tuple[FileSeries, Image | Exception]]:
        with overall_progress() as advance:
            for index, series in enumerate(chosen):
                try:
                    for layer in opening.layers_of(series):
                        while not turn.acquire(timeout=0.1):
                            advance(index / len(chosen))
                        yield series, layer
                except Exception as error:
                    yield series, error

    def add(item: tuple[FileSeries, Image | Exception]) -> None:
        series, layer = item
        if isinstance(layer, Exception):
            complain(_failure(series.name, layer))
            return
        QTimer.singleShot(0, turn.release)
        visible = layer.visible
        try:
            added[viewer.add_layer(layer)] = visible
        except Exception as error:  # napari reads the frame on screen here
            complain(_failure(series.name, error))
            return
        opened[series.path, series.index] = f"{series.description}, {opening.pixel_size_of(layer)}"

    def finish() -> None:
        if not (layers := [layer for layer in added if layer in viewer.layers]):
            return
        viewer.layers.selection = {layer for layer in layers if added[layer]}
        bring_into_view(viewer, layers)
        what = f"{len(opened)} images" if len(opened) > 1 else "1 image"
        kind, *others = set(opened.values())
        kinds = "" if others else f": {kind}"
        hidden = f"Channels after the first {opening.MOST_CHANNELS_SHOWN} start hidden."
        more = [hidden] * (not all(added.values()))
        if more or notes:
            inform("\n".join([f"Opened {what}{kinds}.", *more, *notes]))
        else:
            viewer.status = f"Opened {what}{kinds}."

    what = f"“{chosen[0].name}”" if len(chosen) == 1 else f"{len(chosen)} images"
    Waiting(viewer, f"Opening {what}…").progress.start(work, add, finish)
