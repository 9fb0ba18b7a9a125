"""The window of “Process folder…”."""

from __future__ import annotations

import os
from pathlib import Path

from magicgui.widgets import ComboBox, LineEdit
from napari import Viewer
from qtpy.QtCore import QModelIndex, QTimer, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QHBoxLayout,
    QHeaderView,
    QProgressBar,
    QPushButton,
    QTableView,
    QVBoxLayout,
)

from ..._batch.events import BatchEvent, Item, Outcome, Started, cause
from ..._io.formats import FORMATS, WRITERS
from ..._layers.notifications import inform
from ..._layers.source import unwrapped
from ..._layers.wording import in_widget_words
from ..enhance import EnhanceWidget
from ..files.opening import open_paths
from ..files.places import ask_for_folder, starting_folder
from ..forms import Form, Text
from ..jobs import Job
from .request import FolderRun, FolderSettings, default_output, request_for
from .table import FolderTable

_RELATIONS = [
    ("Separate images: each gets its own curve", ""),
    ("Samples to compare: one curve for all", "shared"),
    ("Frames of one movie or z-stack", "sequence"),
]
_MOST_WARNINGS = 3  # more would squeeze the table


def process_folder(viewer: Viewer) -> None:
    """Show the viewer's folder dialog. A new one first asks for the folder."""
    viewer = unwrapped(viewer)
    widget = EnhanceWidget.show_in(viewer)
    dialog = viewer.window._qt_window.findChild(FolderDialog) or FolderDialog(viewer)
    dialog.show()
    dialog.raise_()
    if not dialog.folder.value:
        if isinstance(widget.panel.like, list):  # the layers share a curve, so files should too
            dialog.relation.value = "shared"
        dialog.choose_folder()


class FolderDialog(QDialog):  # type: ignore[misc]
    """Leaves the viewer usable. Closing it hides it, and a batch under way goes on."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer.window._qt_window, windowTitle="Process folder")
        self._viewer = viewer
        self.job: Job | None = None
        self._run: FolderRun | None = None
        self._warnings: list[str] = []
        self._suggested = ""
        self._add_controls()

        self.settings, self.status, self.warnings = Text(), Text(), Text()
        self.rows, self.table = FolderTable(self), QTableView(wordWrap=False)
        self.table.setModel(self.rows)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        self.table.setColumnWidth(0, 220)
        self.table.setColumnWidth(1, 80)
        self.detail = Text()
        self.bar = QProgressBar(textVisible=False)
        self.start = QPushButton("Start", default=True, minimumWidth=80)
        self.cancel = QPushButton("Cancel", toolTip="Stop. Finished files stay, to resume from.")
        self.show_results = QPushButton("Show results", toolTip="Open the folder of results.")
        buttons, column = QHBoxLayout(), QVBoxLayout(self)
        buttons.addWidget(self.bar, 1)
        for button in (self.show_results, self.cancel, self.start):
            buttons.addWidget(button)
        for part in (
            self._form,
            self.settings,
            self.table,
            self.detail,
            self.warnings,
            self.status,
        ):
            column.addWidget(part)
        column.addLayout(buttons)
        self.resize(680, 520)

        self.start.clicked.connect(self._start)
        self.cancel.clicked.connect(self._cancel)
        self.show_results.clicked.connect(self._show_results)
        self.table.doubleClicked.connect(self._open_result)
        self.table.selectionModel().currentRowChanged.connect(self._show_detail)
        self._timer = QTimer(self, interval=200)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._enable()

    def _add_controls(self) -> None:
        self._form = form = Form(self._changed)
        self.choosers = [QPushButton("Choose…", autoDefault=False) for _ in range(2)]
        tooltip = "Its images are enhanced, with those in its subfolders."
        self.folder = form.add("Folder", LineEdit(), tooltip, self.choosers[0])
        tooltip = "Another folder. It is made if need be."
        self.output = form.add("Results to", LineEdit(), tooltip, self.choosers[1])
        self.choosers[0].clicked.connect(self.choose_folder)
        self.choosers[1].clicked.connect(self._choose_output)
        formats = [("Each file's own format; OME-TIFF for a microscope's", "")]
        formats += [(FORMATS[name].title, name) for name in WRITERS]
        self.format = form.add(
            "Save as",
            ComboBox(choices=formats),
            "OME-TIFF and OME-Zarr keep calibration, channel names and colours.",
        )
        self.relation = form.add(
            "Files are",
            ComboBox(choices=_RELATIONS),
            "With a curve each, a faint sample comes out as bright as a strong one.",
        )
        self.replace = form.add(
            "Earlier results",
            ComboBox(choices=[("Keep them, and do the rest", False), ("Replace them", True)]),
            "Keeping them resumes a batch that was cut off. The inputs are never changed.",
        )

    def choose_folder(self) -> None:
        start = Path(self.folder.value or starting_folder(self._viewer))
        if folder := ask_for_folder(self, "Choose the folder of images to process", start):
            self.folder.value = str(folder)

    def _choose_output(self) -> None:
        start = Path(self.output.value).parent if self.output.value else Path.home()
        if folder := ask_for_folder(self, "Choose a folder for the results", start):
            self.output.value = str(folder)

    def _changed(self) -> None:
        self.start.setText("Start")
        if self.output.value == self._suggested and (
            folder := self.folder.value.strip().strip('"')
        ):
            self._suggested = str(default_output(Path(folder).expanduser()))
            self.output.value = self._suggested

    def _settings(self) -> FolderSettings:
        widget = EnhanceWidget.find(self._viewer)
        return FolderSettings() if widget is None else FolderSettings.of(widget.panel)

    def _tick(self) -> None:
        if self.job:
            self._show_progress()
        elif self.isVisible() and self._controls() != self._described:
            self._describe_settings()

    def _show_progress(self) -> None:
        done, total = len(self.rows.outcomes), len(self.rows.items)
        self.bar.setMaximum(max(total, 1) if done or not self.job else 0)  # 0: busy
        self.bar.setValue(done)

    def _controls(self) -> object:
        """Return what the Enhance widget's controls hold, which is quicker than its options."""
        if (widget := EnhanceWidget.find(self._viewer)) is None:
            return None
        return dict(widget.panel.choices.values), set(widget.panel.choices.overruled)

    def _describe_settings(self) -> None:
        self._described = self._controls()
        try:
            self.settings.say(f"From the Enhance widget: {self._settings()}")
        except (TypeError, ValueError) as error:
            self.settings.say(in_widget_words(error))

    def _enable(self) -> None:
        busy = self.job is not None
        self._form.setEnabled(not busy)
        self.start.setEnabled(not busy)
        self.cancel.setEnabled(busy)
        self.show_results.setEnabled(bool(self._run and Path(self._run.request.output).is_dir()))
        self._describe_settings()

    def _start(self) -> None:
        choices = self.format.value, self.relation.value
        try:
            settings = self._settings()
            request = request_for(
                self.folder.value,
                self.output.value,
                settings.options,
                *choices,
                overwrite=self.replace.value,
            )
        except (OSError, TypeError, ValueError) as error:
            self.status.say(in_widget_words(error))
            return
        self._run, self._warnings = FolderRun(request, settings.curves), []
        self.rows.list_items(Path(), [])
        for text in (self.warnings, self.detail):
            text.say("")
        self.status.say("Looking for images…")
        self.job = Job(self, self._run.events, self._show, self._ended)
        self._enable()

    def _cancel(self) -> None:
        if self._run:
            self._run.stop()
            self.cancel.setEnabled(False)
            self.status.say("Stopping…")

    def _show(self, event: list[Item] | BatchEvent) -> None:
        assert self._run
        match event:
            case list():
                self.rows.list_items(Path(self._run.request.inputs[0]), event)
            case Started(item, finished, total, measuring) if not self._run.stopped.is_set():
                doing = "Measuring" if measuring else "Enhancing"
                self.status.say(f"{doing} file {finished + 1:,} of {total:,}…")
                if not measuring:
                    place = self.rows.activate(item)
                    if not self.table.underMouse():
                        self.table.scrollTo(place)
            case Outcome():
                self.rows.record(event)
            case str():
                self._warnings.append(event.replace(self._run.request.inputs[0] + os.sep, ""))
                others = len(self._warnings) - _MOST_WARNINGS
                more = [f"And {others:,} earlier warnings."] * (others > 0)
                self.warnings.say("\n".join([*self._warnings[-_MOST_WARNINGS:], *more]))

    def _ended(self, error: Exception | None) -> None:
        assert self._run
        self.job = None
        self.rows.stop()
        done, total = len(self.rows.outcomes), len(self.rows.items)
        self._show_progress()
        tally = ", ".join(f"{count:,} {status}" for status, count in self.rows.statuses.items())
        if error:
            message = in_widget_words(cause(error))
        elif done < total:
            message = f"Cancelled, with {total - done:,} of {total:,} files still to do."
            with self.replace.changed.blocked():  # or resuming would start from the first again
                self.replace.value = self.replace.value and not self._run.request.overwrite
        else:
            message = f"Finished: {tally}. Double-click a file to open its result."
        self.start.setText("Resume" if done < total and not error else "Start")
        self.status.say(message)
        self._enable()
        if not self.isVisible():
            inform(f"Process folder: {message if error else tally}")

    def _show_detail(self, index: QModelIndex) -> None:
        self.detail.say(self.rows.cells(index.row())[-1] if index.isValid() else "")

    def _open_result(self, index: QModelIndex) -> None:
        if (target := self.rows.items[index.row()].target).exists():
            open_paths(self._viewer, [target])

    def _show_results(self) -> None:
        if self._run:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._run.request.output))

    def reject(self) -> None:
        if self.job:
            inform("The folder is still being processed. “Process folder…” shows it again.")
        super().reject()
