"""The window of “Process folder…”."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import Path

from magicgui.widgets import ComboBox, LineEdit
from napari import Viewer
from qtpy.QtCore import QModelIndex, QTimer, QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QDialog, QProgressBar, QPushButton, QTreeWidgetItem

from ..._batch.events import BatchEvent, Item, Outcome, Started
from ..._io.formats import FORMATS, WRITERS
from ..._layers.notifications import inform
from ..._layers.source import unwrapped
from ..._layers.wording import in_widget_words
from ..enhance import EnhanceWidget
from ..files.opening import open_paths
from ..files.places import ask_for_folder, starting_folder
from ..forms import Form, Text, column, row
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
        self._described: object = ()
        self._add_controls()

        self.settings, self.detail, self.warnings, self.status = (Text() for _ in range(4))
        self.table = FolderTable()
        self.bar = QProgressBar(textVisible=False)
        self.start = QPushButton("Start", default=True, minimumWidth=80)
        self.cancel = QPushButton("Cancel", toolTip="Stop. Finished files stay, to resume from.")
        self.show_results = QPushButton("Show results", toolTip="Open the folder of results.")
        buttons = row(self.bar, beside=row(self.show_results, self.cancel, self.start))
        parts = self._form, self.settings, self.table, self.detail, self.warnings, self.status
        column(*parts, buttons, within=self, spacing=6).setContentsMargins(9, 9, 9, 9)
        self.resize(680, 520)

        self.start.clicked.connect(self._start)
        self.cancel.clicked.connect(self._cancel)
        self.show_results.clicked.connect(self._show_results)
        self.table.doubleClicked.connect(self._open_result)
        self.table.currentItemChanged.connect(self._show_detail)
        self._timer = QTimer(self, interval=200)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._enable()

    def _add_controls(self) -> None:
        self._form = form = Form(self._changed)
        choosers = [QPushButton("Choose…", autoDefault=False) for _ in range(2)]
        choosers[0].clicked.connect(self.choose_folder)
        choosers[1].clicked.connect(self._choose_output)
        self.folder = form.add("Folder", LineEdit(), "Its subfolders are included.", choosers[0])
        self.output = form.add("Results to", LineEdit(), "It is made if need be.", choosers[1])
        formats = [("Each file's own format; OME-TIFF for a microscope's", "")]
        formats += [(FORMATS[name].title, name) for name in WRITERS if name not in ("png", "jpeg")]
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
        folder = self.folder.value.strip().strip('"')
        if folder and self.output.value == self._suggested:
            self._suggested = str(default_output(Path(folder).expanduser()))
            self.output.value = self._suggested

    def _settings(self) -> FolderSettings:
        widget = EnhanceWidget.find(self._viewer)
        return FolderSettings() if widget is None else FolderSettings.of(widget.panel)

    def _tick(self) -> None:
        done, total = len(self.table.outcomes), len(self.table.rows)
        self.bar.setMaximum(max(total, 1) if done or not self.job else 0)  # 0: busy
        self.bar.setValue(done)
        # The settings are parsed only after a change, since a flat field makes that slow.
        widget = EnhanceWidget.find(self._viewer)
        choices = None if widget is None else widget.panel.choices
        state = choices and (dict(choices.values), set(choices.overruled))
        if not self.job and state != self._described:
            self._described = state
            try:
                self.settings.say(f"From the Enhance widget: {self._settings()}")
            except (TypeError, ValueError) as error:
                self.settings.say(error)

    def _enable(self) -> None:
        busy = self.job is not None
        self._form.setEnabled(not busy)
        self.start.setEnabled(not busy)
        self.cancel.setEnabled(busy)
        self.show_results.setEnabled(bool(self._run and Path(self._run.request.output).is_dir()))
        self._tick()

    def _start(self) -> None:
        folders = self.folder.value, self.output.value
        choices = self.format.value, self.relation.value
        try:
            settings = self._settings()
            request = request_for(*folders, settings.options, *choices, self.replace.value)
        except (OSError, TypeError, ValueError) as error:
            self.status.say(error)
            return
        self._run, self._warnings = FolderRun(request, settings.curves), []
        self.table.list_items(Path(), [])
        for text in (self.warnings, self.detail):
            text.say("")
        self.status.say("Looking for images…")
        self._tick()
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
                self.table.list_items(Path(self._run.request.inputs[0]), event)
            case Started(item, finished, total, measuring) if not self._run.stopped.is_set():
                doing = "Measuring" if measuring else "Enhancing"
                self.status.say(f"{doing} file {finished + 1:,} of {total:,}…")
                if not measuring:
                    self.table.start(item)
            case Outcome():
                self.table.record(event)
            case str():
                self._warnings.append(event.replace(self._run.request.inputs[0] + os.sep, ""))
                others = len(self._warnings) - _MOST_WARNINGS
                more = [f"And {others:,} earlier warnings."] * (others > 0)
                self.warnings.say("\n".join([*self._warnings[-_MOST_WARNINGS:], *more]))

    def _ended(self, error: Exception | None) -> None:
        assert self._run
        self.job = None
        self.table.stop()
        done, total = len(self.table.outcomes), len(self.table.rows)
        statuses = Counter(outcome.status for outcome in self.table.outcomes.values())
        tally = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        if error:
            message = in_widget_words(error)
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

    def _show_detail(self, row: QTreeWidgetItem | None) -> None:
        self.detail.say("" if row is None else row.text(2))

    def _open_result(self, index: QModelIndex) -> None:
        if (target := list(self.table.rows)[index.row()].target).exists():
            open_paths(self._viewer, [target])

    def _show_results(self) -> None:
        if self._run:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self._run.request.output))

    def reject(self) -> None:
        if self.job:
            inform("The folder is still being processed. “Process folder…” shows it again.")
        super().reject()
