"""Work in a thread, with progress and cancelling, whose results arrive in Qt's."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable, Hashable, Iterable
from typing import Any

from qtpy.QtCore import QObject, QTimer

from .._tasks.running import monitored

Work = Callable[[], Iterable[Any]]
_POLL_MS = 5


class Cancelled(BaseException):
    """Unwinds a cancelled job. It is no Exception, so that no handler of errors stops it."""


class Job(QObject):  # type: ignore[misc]
    """Iterates over `work()` in a thread, and hands each item to `on_item` in Qt's.

    The thread touches no Qt object: a timer collects its items. So whatever is deleted
    meanwhile, the worst that happens is that the job is cancelled with its parent.
    """

    def __init__(
        self,
        parent: QObject,
        work: Work,
        on_item: Callable[[Any], None],
        on_end: Callable[[Exception | None], None],
    ) -> None:
        super().__init__(parent)
        self._on_item, self._on_end = on_item, on_end
        self._channel = channel = _Channel()
        self.destroyed.connect(lambda: channel.cancelled.set())
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._collect)
        self._timer.start()
        self._thread = threading.Thread(target=channel.run, args=(work,), name="napari-iagc")
        self._thread.start()

    @property
    def fraction(self) -> float | None:
        """How much of the current pass is done, if any is under way."""
        return self._channel.fraction

    @property
    def running(self) -> bool:
        return not self._channel.cancelled.is_set()

    def wait(self, seconds: float) -> None:
        """Block for at most so long, and hand over what is ready by then."""
        self._thread.join(seconds)
        self._collect()

    def cancel(self) -> None:
        """Hand over nothing more. The thread stops as soon as its current tasks end."""
        if self.running:
            self._channel.cancelled.set()
            self._timer.stop()
            self.deleteLater()

    def _collect(self) -> None:
        while self.running and not self._channel.items.empty():
            ended, item = self._channel.items.get()
            if ended:
                self._thread.join()
                self.cancel()
                self._on_end(item)
            else:
                self._on_item(item)


class _Channel:
    """All that a job's thread shares with Qt's."""

    def __init__(self) -> None:
        self.items: queue.SimpleQueue[tuple[bool, Any]] = queue.SimpleQueue()
        self.cancelled = threading.Event()
        self.fraction: float | None = None

    def _report(self, done: int, total: int) -> None:
        if self.cancelled.is_set() or not threading.main_thread().is_alive():
            raise Cancelled
        self.fraction = done / total if done < total else None

    def run(self, work: Work) -> None:
        try:
            with monitored(self._report):
                for item in work():
                    self.items.put((False, item))
                    self._report(1, 1)
        except Cancelled:
            return
        except Exception as error:
            self.items.put((True, error))
        else:
            self.items.put((True, None))


class Latest(QObject):  # type: ignore[misc]
    """Runs one job at a time, and drops the results of all but the newest request."""

    def __init__(
        self,
        parent: QObject,
        on_item: Callable[[Any], None],
        on_end: Callable[[Exception | None], None],
    ) -> None:
        super().__init__(parent)
        self._on_item, self._on_end = on_item, on_end
        self._job: Job | None = None
        self._waiting: Work | None = None
        self._shares: Hashable = None

    @property
    def job(self) -> Job | None:
        return self._job if self._job and self._job.running else None

    def request(self, work: Work, shares: Hashable = None) -> None:
        """Ask for `work`. A job that `shares` measurements with it may finish first, unseen."""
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
