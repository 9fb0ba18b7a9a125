"""Labelled controls, for the widgets and the dialogs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, FloatSlider, Widget
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QSizePolicy, QWidget


class Form(QWidget):  # type: ignore[misc]
    """Labelled controls, each of which can be hidden with its label."""

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        super().__init__()
        self._on_change = on_change
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str, control: Any, tooltip: str, beside: Widget | None = None) -> Any:
        control.tooltip, native = tooltip, control.native
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        if isinstance(native, QComboBox):  # its list may be wider than it is
            native.view().setMinimumWidth(200)
        for part in (native, *native.findChildren(QWidget) * isinstance(control, FloatSlider)):
            part.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            part.installEventFilter(self)
        field = native
        if beside:
            field = QWidget()
            layout = QHBoxLayout(field)
            layout.setContentsMargins(0, 0, 0, 0)
            layout.addWidget(native, 1)
            layout.addWidget(beside.native)
        self._form.addRow(label, field)
        if caption := self._form.labelForField(field):
            caption.setToolTip(tooltip)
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
        native = control.native
        field = native if native.parent() is self else native.parent()
        if self._form.isRowVisible(field) != applies:  # it lays out and repaints regardless
            self._form.setRowVisible(field, applies)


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
