"""The Compare widget: every method on the current frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from magicgui.widgets import ComboBox, PushButton
from napari.layers import Image
from napari.viewer import Viewer
from PIL.Image import Image as Bitmap
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from .._io.tables import write_csv
from .._layers.frames import LONGEST_SIDE, current_frame
from .._layers.inspection import Inspector, View
from .._layers.notices import complain, inform
from .._layers.source import Source
from .._methods import METHODS
from ..metrics._compare import EXPLANATIONS, INPUT, Row, trials
from ..metrics._planes import check_same_units
from ..metrics._sheet import thumbnail
from .applying import Progress, enhance_layers
from .docked import Docked, Text, quoted, row
from .enhance import show_enhance_widget
from .enhance.settings import Form, set_choices
from .jobs import Latest
from .reuse import ask_where_to_save

_THUMBNAIL = QSize(80, 60)


class _Table(QTableWidget):  # type: ignore[misc]
    """A row for each method: its thumbnail and name, and the three metrics."""

    def __init__(self) -> None:
        super().__init__(0, 1 + len(EXPLANATIONS), iconSize=_THUMBNAIL, minimumHeight=200)
        self.rows: list[Row] = []
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_THUMBNAIL.height() + 4)
        self.setHorizontalHeaderLabels(["Method", *map(str.upper, EXPLANATIONS)])
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for column, explanation in enumerate(EXPLANATIONS.values(), 1):
            self.horizontalHeaderItem(column).setToolTip(explanation)

    @property
    def method(self) -> str | None:
        chosen = [self.rows[index.row()].method for index in self.selectionModel().selectedRows()]
        return chosen[0] if chosen and chosen[0] != INPUT else None

    def empty(self) -> None:
        self.setRowCount(0)
        self.rows = []

    def append(self, scores: Row, picture: Bitmap) -> None:
        index, method = len(self.rows), METHODS.get(scores.method)
        self.rows.append(scores)
        self.insertRow(index)
        data = picture.tobytes()
        pixmap = QPixmap.fromImage(
            QImage(data, *picture.size, 3 * picture.width, QImage.Format.Format_RGB888)
        )
        icon = QIcon(pixmap)
        icon.addPixmap(pixmap, QIcon.Mode.Selected)  # or selecting would tint it
        name = QTableWidgetItem(icon, method.title if method else "Original")
        name.setToolTip(method.summary if method else "The frame as it is.")
        self.setItem(index, 0, name)
        for column, (metric, explanation) in enumerate(EXPLANATIONS.items(), 1):
            cell = QTableWidgetItem(f"{getattr(scores, metric):.3f}")
            cell.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            cell.setToolTip(explanation)
            self.setItem(index, column, cell)


class CompareWidget(Docked):
    """Shows and measures every method on the current frame of the selected layer."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, delay_ms=200)
        self._state: object = None
        self._cropped = False
        self._inspectors: dict[object, Inspector] = {}
        self._comparisons = Latest(self.native, self._show, self._ended)
        self.heading, self.status, self.table, form = Text(), Text(), _Table(), Form(self.schedule)
        self.reference = form.add(
            "Reference",
            ComboBox(choices=[], name="reference"),
            "A well-exposed image of the same scene, for GMSD and PCQI to measure against.",
        )
        self.send = PushButton(
            text="Use in Enhance", tooltip="Open Enhance with the chosen method."
        )
        self.add = PushButton(
            text="Add as layer", tooltip="Enhance the layer by the chosen method."
        )
        self.save = PushButton(text="Save CSV…", tooltip="Save the table, with the parts of PCQI.")
        self.progress = Progress(lambda busy: self._enable())
        buttons = row(self.send, self.add, self.save)
        for part in (self.heading, form, self.status, self.table, buttons, self.progress):
            self.column.addWidget(part)

        self.table.itemSelectionChanged.connect(self._enable)
        self.send.clicked.connect(self._send)
        self.add.clicked.connect(self._add)
        self.save.clicked.connect(self._save)
        self._set_open(True)

    def refresh(self) -> None:
        layer = self.layers[-1] if self.layers else None
        others = [choice for choice in self.candidates(Image) if choice[1] is not layer]
        set_choices(self.reference, [("None: the frame itself", ""), *others])
        if layer is None:
            self.heading.say("Select an image layer in the layer list, or open an image.")
            self.closed()
            return
        sources = [Source(each, {}) for each in (layer, self.reference.value) if each]
        axes = sources[0].layout.axes
        shown = {axes[axis] for axis in View.of(sources[0], self.viewer.dims).displayed}
        note = f"\nThat is Y and X of its axes, {axes}, and not the plane on screen."
        self.heading.say(
            f"Every method on the current frame of {quoted([layer])}"
            + note * (not shown >= {"Y", "X"})
        )
        keys = [(self.edits_of(source.layer), source.layout) for source in sources]
        state = keys, [source.layout.arrange(source.position, 0)[:-3] for source in sources]
        if state != self._state:
            known = self._inspectors
            self.closed()
            self._state = state
            self._inspectors = {
                k: known.get(k) or Inspector(s) for k, s in zip(keys, sources, strict=True)
            }
            inspectors = list(self._inspectors.values())
            self.status.say("Comparing…")
            self._comparisons.request(lambda: _compared(sources, inspectors))

    def closed(self) -> None:
        self._comparisons.cancel()
        self._state, self._inspectors = None, {}
        self.table.empty()
        self.status.say("")
        self._enable()

    def _show(self, item: tuple[Row, Bitmap, bool]) -> None:
        self.table.append(*item[:2])
        self._cropped = item[2]

    def _ended(self, error: Exception | None) -> None:
        advice = "Click a row to use its method. Point at a heading for its meaning."
        if not error and self._cropped:
            advice += f" Only the central {LONGEST_SIDE} pixels each way are compared."
        self.status.say(str(error) if error else advice)
        self._enable()

    def _enable(self) -> None:
        self.send.enabled = self.table.method is not None
        self.add.enabled = self.table.method is not None and self.progress.job is None
        self.save.enabled = bool(self.table.rows) and self._comparisons.job is None

    def _send(self) -> None:
        method = self.table.method  # first, since hiding this widget empties the table
        show_enhance_widget(self.viewer).settings.method.value = method

    def _add(self) -> None:
        enhance_layers(
            self.viewer, [(self.layers[-1], {"method": self.table.method})], self.progress
        )

    def _save(self) -> None:
        names = self.layers[-1].name, (self.reference.value or self.layers[-1]).name
        rows = [(*names, *scores) for scores in self.table.rows]
        if path := ask_where_to_save(
            self.native, "Save the table", "comparison.csv", "CSV (*.csv)"
        ):
            try:
                write_csv(path, ("layer", "reference", *Row._fields), rows)
                inform(f"Saved the table to {path}.")
            except OSError as error:
                complain(f"The table was not saved: {error}")


def _compared(sources: list[Source], inspectors: list[Inspector]) -> Iterator[Any]:
    opened = [inspector.enhancement(s) for inspector, s in zip(inspectors, sources, strict=True)]
    frames = [current_frame(*pair) for pair in zip(sources, opened, strict=True)]
    # The whole stack's range, so that each thumbnail is what adding its layer gives.
    channel = opened[0].frames_at(sources[0].position)[0][0]
    low, high = opened[0].ranges[channel].tolist()
    options = replace(sources[0].options, axes=None, intensity_range=((low, high),))
    if len(frames) > 1:
        check_same_units(*frames)
    cropped = LONGEST_SIDE in frames[0].shape
    for trial in trials(frames[0], frames[1] if frames[1:] else None, list(METHODS), options):
        yield trial.row, thumbnail(trial, 2 * _THUMBNAIL.width()), cropped
