"""A small window with progress and Cancel, for work that a menu started."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from napari import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDialog, QLabel, QVBoxLayout

from ..._tasks.running import current_monitor, monitored
from ..applying import Progress

_PATIENCE_MS = 200  # what is done by then needs no window
_STEPS = 1000


class Waiting(QDialog):  # type: ignore[misc]
    """Shows itself if the job of its `progress` takes a while, and goes when that ends."""

    def __init__(self, viewer: Viewer, text: str) -> None:
        window = viewer.window._qt_window
        super().__init__(window, windowTitle="IAGC", objectName="napari-iagc", minimumWidth=320)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.progress = Progress(self._on_change)
        self.rejected.connect(self.progress.cancel)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True))
        layout.addWidget(self.progress)
        self._soon = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._soon.timeout.connect(self.show)

    def _on_change(self, busy: bool) -> None:
        if busy:
            self._soon.start()
        else:
            self._soon.stop()
            self.hide()
            self.deleteLater()


@contextmanager
def overall_progress() -> Iterator[Callable[[float], None]]:
    """In a job, yield what moves its bar. The engine's passes then only let it be cancelled."""
    report, done = current_monitor(), 0

    def advance(fraction: float) -> None:
        nonlocal done
        done = min(round(fraction * _STEPS), _STEPS - 1)
        report(done, _STEPS)

    with monitored(lambda *ignored: report(done, _STEPS)):
        yield advance
