"""The parts that widgets and dialogs are laid out from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Widget
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from .._layers.wording import in_widget_words
from .._methods.curve import Array


def row(*parts: Any, beside: Any = None, within: QWidget | None = None) -> QWidget:
    """Lay out Qt or magicgui widgets at equal widths, with one at its own width `beside` them."""
    holder = QWidget() if within is None else within
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in (*parts, *[beside] * (beside is not None)):
        layout.addWidget(getattr(part, "native", part), int(part is not beside))
    return holder


def column(*parts: QWidget, within: QWidget, spacing: int = 2) -> QVBoxLayout:
    """Lay out Qt widgets from top to bottom, with no margins."""
    layout = QVBoxLayout(within)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for part in parts:
        layout.addWidget(part)
    return layout


class Text(QLabel):  # type: ignore[misc]
    """Plain text that wraps, hides when empty, and never widens the dock."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        self.hide()

    def say(self, message: str | Exception) -> None:
        self.setText(text := in_widget_words(message))
        self.setVisible(bool(text))


class Form(QWidget):  # type: ignore[misc]
    """Labelled controls, each of which can be hidden with its label."""

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        super().__init__()
        self._on_change = on_change
        # A grid, since Qt 5's QFormLayout cannot hide a row.
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(3)
        self._grid.setColumnStretch(1, 1)
        self._rows: dict[QWidget, tuple[QWidget, QWidget]] = {}

    def add(self, label: str, control: Any, tooltip: str, beside: Any = None) -> Any:
        """Add a row for a magicgui control, and return the control."""
        control.tooltip, native = tooltip, control.native
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        if isinstance(native, QComboBox):  # its list may be wider than it is
            native.view().setMinimumWidth(200)
        field = native if beside is None else row(native, beside=beside)
        for part in (field, *field.findChildren(QWidget)):
            if isinstance(part, QSlider | QAbstractSpinBox | QComboBox):
                part.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                part.installEventFilter(self)
        self._rows[native] = QLabel(label, toolTip=tooltip), field
        for place, part in enumerate(self._rows[native]):
            self._grid.addWidget(part, len(self._rows), place)
        control.changed.connect(self._changed)
        return control

    def _changed(self) -> None:
        self._on_change()

    def eventFilter(self, control: QWidget, event: QEvent) -> bool:
        """Let the wheel scroll the dock, and not change each setting that passes under it."""
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()
        return True

    def reveal(self, control: Widget, applies: bool) -> None:
        for part in self._rows[control.native]:
            part.setVisible(applies)


def set_choices(box: ComboBox, choices: Sequence[tuple[str, Any]]) -> None:
    """Replace a drop-down's choices, keeping its value if that is still among them."""
    native = box.native
    if list(choices) != [(native.itemText(i), native.itemData(i)) for i in range(native.count())]:
        value = box.value if native.count() else None
        with box.changed.blocked():
            native.clear()
            for title, choice in choices:
                native.addItem(title, choice)
            values = [choice for _, choice in choices]
            native.setCurrentIndex(values.index(value) if value in values else 0)
    box._default_choices = list(choices)  # napari resets to these when layers come and go


def pixmap_of(pixels: Array, box: QSize, device_ratio: float) -> QPixmap:
    """Return (Y, X, 3) uint8 fitted into `box`, as sharp as the screen can show it."""
    height, width = pixels.shape[:2]
    data = np.ascontiguousarray(pixels).tobytes()
    pixmap = QPixmap.fromImage(QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888))
    fitted = pixmap.scaled(
        box * device_ratio,
        Qt.AspectRatioMode.KeepAspectRatio,
        Qt.TransformationMode.SmoothTransformation,
    )
    fitted.setDevicePixelRatio(device_ratio)
    return fitted
