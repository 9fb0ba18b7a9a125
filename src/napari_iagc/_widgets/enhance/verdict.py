"""What the widget says: the verdict, and a hint with its button. Neither changes its height."""

from __future__ import annotations

from collections.abc import Callable

from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QFrame, QPushButton, QScrollArea, QWidget

from ..._layers.panel.hints import Hint
from ..forms import Text, row
from .plots import ACCENT


class Lines(QScrollArea):  # type: ignore[misc]
    """Room for so many lines of plain text. More can be scrolled to."""

    def __init__(self, count: int, *, centred: bool = False) -> None:
        super().__init__(widgetResizable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        self._count, self._label = count, Text()
        self._label.setAlignment(
            Qt.AlignmentFlag.AlignVCenter if centred else Qt.AlignmentFlag.AlignTop
        )
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(self._label)
        self._fit()

    def _fit(self) -> None:
        """Ask the label itself, since napari's style gives it a font and padding of its own."""
        label, text = self._label, self.text()
        label.ensurePolished()
        label.setText("\n".join("X" * self._count))
        self.setFixedHeight(label.sizeHint().height() + 2 * self.frameWidth())
        label.setText(text)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._fit()

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        self._fit()  # napari's style arrives with the dock

    def say(self, text: str) -> None:
        self._label.say(text)

    def text(self) -> str:
        return str(self._label.text())


class HintLine(QWidget):  # type: ignore[misc]
    """A hint and its button, or as much empty room."""

    def __init__(self, follow: Callable[[Hint], None]) -> None:
        super().__init__()
        self._follow = follow
        self.hint: Hint | None = None
        self.words = Lines(2, centred=True)
        self.words.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.words.setStyleSheet(f"QLabel {{ border-left: 3px solid {ACCENT}; padding-left: 2px }}")
        self.button = QPushButton(toolTip="Change the settings to see to this.")
        self.button.clicked.connect(self._clicked)
        row(self.words, beside=self.button, within=self)
        self.offer(None)

    def offer(self, hint: Hint | None) -> None:
        self.hint = hint
        self.words.say(hint.text if hint else "")
        self.button.setText(hint.button if hint else "")
        self.button.setVisible(hint is not None)

    def _clicked(self) -> None:
        if self.hint:
            self._follow(self.hint)
