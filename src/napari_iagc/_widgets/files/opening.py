"""Opening files in the window, with their channels and calibration."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from napari import Viewer
from napari.layers import Image
from napari.layers._source import layer_source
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

from ..._io.formats import FORMATS
from ..._io.series import MOST_CHANNELS_SHOWN
from ..._layers.display import room_around
from ..._layers.export.viewing import bring_into_view
from ..._layers.layer_list import same_selection
from ..._layers.notifications import complain, inform, quoted, warn
from ..._layers.records import new_image, preview_source, record_of, results_of, source_of
from ..._layers.source import unwrapped
from ..._layers.stored import opening
from ..._layers.stored.opening import FILE_KEY, FileSeries, LayerData
from ..._messages import cause
from ..applying import enhance_layers, watch_removals
from ..jobs import ProgressDialog, overall_progress
from .places import ask_for_folder, starting_folder

Then = Callable[[list[Image]], object]
"""What to do with the layers once they are open, in place of selecting them."""

_TITLE = "Open with calibration"


def open_with_calibration(viewer: Viewer) -> None:
    """Ask for files, and open them."""
    open_paths(unwrapped(viewer), ask_for_images(unwrapped(viewer), _TITLE))


def ask_for_images(viewer: Viewer, title: str) -> list[Path]:
    patterns = " ".join(f"*{suffix}" for each in FORMATS.values() for suffix in each.suffixes)
    names, _ = QFileDialog.getOpenFileNames(
        viewer.window._qt_window,
        f"{title} (of an OME-Zarr, choose its zarr.json or .zattrs)",
        str(starting_folder(viewer)),
        f"Images ({patterns} zarr.json .zattrs);;All files (*)",
    )
    return [opening.store_of(Path(name)) for name in names]


def open_zarr_with_calibration(viewer: Viewer) -> None:
    """Ask for an OME-Zarr, and open it. No system's dialog takes both files and folders."""
    viewer = unwrapped(viewer)
    title = f"{_TITLE}: choose an OME-Zarr folder"
    if folder := ask_for_folder(viewer.window._qt_window, title, starting_folder(viewer)):
        open_paths(viewer, [folder])


def complain_of(name: str, error: Exception) -> None:
    complain(f"Not opened: {cause(error)} (“{name}”)")


def open_paths(viewer: Viewer, paths: Sequence[Path], then: Then | None = None) -> None:
    """Read the headers in the background, ask which series if there is a choice, and add them."""
    if not paths:
        return
    history.update_open_history(str(paths[0]))
    found: list[FileSeries] = []

    def work() -> Iterator[tuple[str, Exception]]:
        for path in paths:
            # Each file of a multi-file set stands for all of it.
            if not any(path.resolve() in series.picture.files for series in found):
                try:
                    found.extend(opening.series_in(path))
                except Exception as error:
                    yield path.name, error

    def choose() -> None:
        if any(series.index for series in found):
            SeriesDialog(viewer, found, then).open()
        elif found:
            _add(viewer, found, then)

    what = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    progress = ProgressDialog(viewer, f"Opening {what}…").progress
    progress.start(work, lambda failure: complain_of(*failure), choose)


class SeriesDialog(QDialog):  # type: ignore[misc]
    """Asks which images to open, since a plate's would fill the layer list."""

    def __init__(
        self, viewer: Viewer, found: Sequence[FileSeries], then: Then | None = None
    ) -> None:
        super().__init__(viewer.window._qt_window, windowTitle=_TITLE, minimumWidth=520)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._viewer, self._found, self._then = viewer, found, then
        self.list = QListWidget()
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        for row, series in enumerate(found):
            self.list.addItem(f"{series.name}   ({series.description})")
            self.list.item(row).setSelected(series.index == found[0].index)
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
        _add(self._viewer, [self._found[row] for row in rows], self._then)


def _add(
    viewer: Viewer, chosen: Sequence[FileSeries], then: Then | None, replacing: Sequence[Image] = ()
) -> None:
    """Add the layers of each series, in place of any that it is `replacing`."""
    added: dict[Image, FileSeries] = {}

    def work() -> Iterator[tuple[FileSeries, list[LayerData] | Exception]]:
        with overall_progress() as advance:
            for index, series in enumerate(chosen):
                advance(index / len(chosen))
                try:
                    yield series, list(opening.layers_of(series))
                except Exception as error:
                    yield series, error

    def add(item: tuple[FileSeries, list[LayerData] | Exception]) -> Iterator[None]:
        series, channels = item
        try:
            if isinstance(channels, Exception):
                raise channels
            for layer in [each for each in replacing if each in viewer.layers]:
                viewer.layers.remove(layer)
            for data, settings, _ in channels:
                with layer_source(path=str(series.path)), same_selection(viewer):
                    added[viewer.add_layer(new_image(data, settings, lazy=True))] = series
                yield
        except Exception as error:  # napari reads the frame on screen as it adds a layer
            complain_of(series.name, error)

    def finish() -> None:
        if layers := [layer for layer in added if layer in viewer.layers]:
            shown = _settle(viewer, layers, [added[layer] for layer in layers])
            if then is None or replacing:
                viewer.layers.selection = set(shown)
                bring_into_view(viewer, layers)
            if then:
                then(shown)

    watch_removals(viewer)
    what = f"“{chosen[0].name}”" if len(chosen) == 1 else f"{len(chosen)} images"
    ProgressDialog(viewer, f"Opening {what}…").progress.start(work, add, finish)


def _settle(viewer: Viewer, layers: Sequence[Image], series: Sequence[FileSeries]) -> list[Image]:
    """Give new layers' sliders room, and say what was opened. Return those that start visible."""
    for layer in layers:
        layer.contrast_limits_range = room_around(layer.contrast_limits, layer.dtype)
    shown = [each for each in layers if each.metadata[FILE_KEY]["channel"] < MOST_CHANNELS_SHOWN]
    count = len({(each.path, each.index) for each in series})
    kind, *others = {each.description for each in series}
    opened = f"Opened {count} image{'s' * (count > 1)}{f': {kind}' * (not others)}."
    notes = [f"Channels after the first {MOST_CHANNELS_SHOWN} start hidden."] * (shown != layers)
    notes += dict.fromkeys(note for each in series for note in each.notes)
    viewer.status = opened
    if notes:
        inform("\n".join([*notes, opened]))
    return shown


def finish_reading(viewer: Viewer, found: Sequence[FileSeries]) -> None:
    """Finish as `open_paths` does, once napari has added the layers of the first series.

    napari selects each layer as it adds it, and would leave just the last channel selected.
    """
    before = set(viewer.layers)

    def finish() -> None:
        new = [layer for layer in viewer.layers if layer not in before]
        if layers := [layer for layer in new if FILE_KEY in layer.metadata and layer.source.path]:
            shown = _settle(viewer, layers, found[:1])
            if viewer.layers.selection.active is layers[-1]:  # unless a script has gone on
                viewer.layers.selection = set(shown)
        if layers and found[1:]:
            inform(
                f"Opened the first of {len(found)} images. ({found[0].path.name})",
                {"Open others…": lambda: SeriesDialog(viewer, found[1:]).open()},
            )

    QTimer.singleShot(0, finish)


def to_reopen(viewer: Viewer, layers: Sequence[Image]) -> dict[Image, FileSeries]:
    """Return those of `layers`, or of their sources, that napari opened without calibration."""
    sources = [preview_source(each) or source_of(each, viewer.layers) or each for each in layers]
    found = {source: opening.better_opened(source) for source in sources if source in viewer.layers}
    return {source: series for source, series in found.items() if series}


def reopen(
    viewer: Viewer, layers: Sequence[Image], then: Callable[[], object] = lambda: None
) -> None:
    """Replace the layers `to_reopen` by calibrated ones, and make their last results again."""
    if not (plain := to_reopen(viewer, layers)):
        return
    results = [result for source in plain for result in results_of(source, viewer.layers)[-1:]]
    made = record_of(results[-1]).result if results else None

    def enhance(channels: list[Image]) -> None:
        if made is None:
            then()
            return
        # The new layers have other axes, and are to share a curve if the old ones did.
        shared = {"like": channels} if isinstance(made.given.get("like"), list) else {}
        enhance_layers(viewer, channels, {**made.given, "axes": None, **shared}, then=then)

    _add(viewer, list(plain.values()), enhance, replacing=[*(results if made else ()), *plain])


def offer_to_reopen(viewer: Viewer, layers: Sequence[Image]) -> None:
    if plain := list(to_reopen(viewer, layers)):
        warn(f"{opening.LEFT_OUT} ({quoted(plain)})", {"Reopen": partial(reopen, viewer, plain)})
