"""Work in a thread, with progress and Cancel, whose results arrive in Qt's thread.

napari's own workers do not serve. They share one pool with a thread for each core, so a preview
would wait for a batch; they stop only at a `yield`; and a RuntimeError ends them with no signal.
"""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from napari import Viewer
from qtpy.QtCore import QObject, Qt, QTimer
from qtpy.QtWidgets import QDialog, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from .._engine import compiling
from .._layers.notifications import complain
from .._tasks.running import current_monitor, monitored
from .forms import Text, column, row

Work = Callable[[], Iterable[Any]]
OnItem = Callable[[Any], object]
OnEnd = Callable[[Exception | None], None]

INSTANT_SECONDS = 0.2  # what is done this soon feels immediate, and needs no progress window
BAR_STEPS = 1000
COMPILING = "Compiling for this computer. It takes seconds, and only the first time."
_POLL_MS = 5  # a small share of the 100 ms that a preview may take


class _Cancelled(BaseException):
    """Unwinds a cancelled job. It is no Exception, so that no handler of errors stops it."""


class JobThread(threading.Thread):
    """Queues the items of `work()`. It touches no Qt object, so any may be deleted meanwhile."""

    def __init__(self, work: Work) -> None:
        super().__init__()
        self._work = work
        self.items: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.error: Exception | None = None
        self.cancelled = threading.Event()
        self.fraction: float | None = None
        """How much of the engine's current pass is done, if one is under way."""

    def _report(self, done: int, total: int) -> None:
        if self.cancelled.is_set() or not threading.main_thread().is_alive():
            raise _Cancelled
        self.fraction = done / total if done < total else None

    def run(self) -> None:
        try:
            with monitored(self._report):
                for item in self._work():
                    self.items.put(item)
                    self._report(1, 1)
        except _Cancelled:
            pass
        except Exception as error:
            self.error = error


class Job(QObject):  # type: ignore[misc]
    """Iterates over `work()` in a thread, and calls `on_item` and at last `on_end` in Qt's.

    If `on_item` is a generator, the window gets a turn at each of its yields. Deleting the parent
    cancels the job.
    """

    def __init__(self, parent: QObject, work: Work, on_item: OnItem, on_end: OnEnd) -> None:
        super().__init__(parent)
        self.worker = worker = JobThread(work)
        self._steps = self._deliver(on_item, on_end)
        self.destroyed.connect(lambda: worker.cancelled.set())
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._step)
        self._timer.start()
        worker.start()

    @property
    def running(self) -> bool:
        return not self.worker.cancelled.is_set()

    def wait(self, seconds: float) -> None:
        """Block for about so long at most, and deliver what is ready by then."""
        deadline = time.monotonic() + seconds
        while self.running and (left := deadline - time.monotonic()) > 0:
            self.worker.join(left)
            self._step()

    def cancel(self) -> None:
        """Deliver nothing more. The thread stops as soon as its current tasks end."""
        if self.running:
            self.worker.cancelled.set()
            self._timer.stop()
            self.deleteLater()

    def _step(self) -> None:
        # A callback may process Qt's events, and so this timer's too.
        if self.running and not self._steps.gi_running:  # type: ignore[attr-defined]
            next(self._steps, None)

    def _deliver(self, on_item: OnItem, on_end: OnEnd) -> Iterator[object]:
        worker = self.worker
        try:
            while self.running and (worker.is_alive() or not worker.items.empty()):
                if worker.items.empty():
                    yield None
                elif isinstance(steps := on_item(worker.items.get()), Generator):
                    yield from steps
        except Exception as error:  # of a callback, which must not leave its owner waiting
            worker.error = error
        if self.running:
            self.cancel()
            on_end(worker.error)


class Latest(QObject):  # type: ignore[misc]
    """Runs one job at a time, and drops the results of all but the newest request."""

    def __init__(self, parent: QObject, on_item: OnItem, on_end: OnEnd) -> None:
        super().__init__(parent)
        self._on_item, self._on_end = on_item, on_end
        self._job: Job | None = None
        self._waiting: Work | None = None
        self._shares: Hashable = None

    @property
    def job(self) -> Job | None:
        return self._job if self._job and self._job.running else None

    def request(self, work: Work, shares: Hashable = None) -> None:
        """Ask for `work`. A running job with the same `shares` ends first: `work` can reuse it."""
        if shares is None or shares != self._shares:
            self.cancel()
        self._waiting, self._shares = work, shares
        if not self.job:
            self._start()

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self._job = self._waiting = None

    def _start(self) -> None:
        assert self._waiting
        work, self._waiting = self._waiting, None
        self._job = Job(self, work, self._item, self._end)

    def _item(self, item: Any) -> None:
        if not self._waiting:
            self._on_item(item)

    def _end(self, error: Exception | None) -> None:
        if self._waiting:
            self._start()
        else:
            self._on_end(error)


class Progress(QWidget):  # type: ignore[misc]
    """A progress bar and Cancel for one job at a time. `on_change` hears it start and end."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self.job: Job | None = None
        self._on_change = on_change
        self._bar = QProgressBar(textVisible=False)
        self.cancel_button = QPushButton("Cancel", toolTip="Stop. Nothing is added or saved.")
        self.cancel_button.clicked.connect(self.cancel)
        self._reason = Text()
        column(row(self._bar, beside=self.cancel_button), self._reason, within=self)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._update)

    def start(
        self,
        work: Work,
        on_item: OnItem,
        on_end: Callable[[], object] = lambda: None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> Job:
        """Start a job, and cancel it once it is not wanted. An error becomes a notification."""

        def ended(error: Exception | None) -> None:
            self.cancel()
            if error:
                complain(error)
            else:
                on_end()

        self.job, self._is_wanted = Job(self, work, on_item, ended), is_wanted
        self.cancel_button.setEnabled(True)
        self._bar.setRange(0, 0)
        self._timer.start()
        self._on_change()
        return self.job

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self.job, self._is_wanted = None, lambda: False
            self._timer.stop()
            self._reason.hide()
            self._on_change()

    def _update(self) -> None:
        fraction = self.job and self.job.worker.fraction
        self._bar.setRange(0, 0 if fraction is None else BAR_STEPS)
        self._bar.setValue(round(BAR_STEPS * (fraction or 0)))
        if compiling.is_set():  # it stays, or it would blink between kernels
            self._reason.say(COMPILING)
        if not self._is_wanted():
            self.cancel()


class ProgressDialog(QDialog):  # type: ignore[misc]
    """Shows itself if the job of its `progress` takes a while, and goes when that ends."""

    def __init__(self, viewer: Viewer, text: str) -> None:
        window = viewer.window._qt_window
        super().__init__(window, windowTitle="IAGC", objectName="napari-iagc", minimumWidth=320)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.progress = Progress(self._on_change)
        self.rejected.connect(self.progress.cancel_button.click)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True))
        layout.addWidget(self.progress)
        self._soon = QTimer(self, singleShot=True, interval=round(1000 * INSTANT_SECONDS))
        self._soon.timeout.connect(self.show)
        self._soon.start()

    def _on_change(self) -> None:
        if not self.progress.job:
            self._soon.stop()
            self.hide()
            self.deleteLater()


@contextmanager
def overall_progress() -> Iterator[Callable[[float], None]]:
    """In a job, yield what moves its bar. The engine's passes then only let it be cancelled."""
    report, done = current_monitor(), 0

    def advance(fraction: float) -> None:
        nonlocal done
        done = min(round(fraction * BAR_STEPS), BAR_STEPS - 1)
        report(done, BAR_STEPS)

    with monitored(lambda *ignored: report(done, BAR_STEPS)):
        yield advance
