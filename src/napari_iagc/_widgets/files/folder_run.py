"""One batch, in a job's thread."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..._batch.events import BatchEvent, Item
from ..._batch.plan import Request, plan
from ..._batch.run import Batch
from ..._engine import Model
from ..._io.controls import spelled
from ..._tasks.running import current_monitor
from .folder_request import CURVES_NAME, control_named


class FolderRun:
    """Stopping it, unlike cancelling its job, still tells of the files that were in hand."""

    def __init__(self, request: Request, curves: Model | None) -> None:
        self.request, self._curves, self.stopped = request, curves, threading.Event()
        self._batch: Batch | None = None

    def stop(self) -> None:
        self.stopped.set()
        if self._batch:
            self._batch.cancel()

    def events(self) -> Iterator[list[Item] | BatchEvent]:
        """Yield all the items, and then what happens to them."""
        with spelled(control_named), ExitStack() as stack:
            request = self.request
            if self._curves:  # a batch takes them from a file, whose name it records
                folder = Path(stack.enter_context(TemporaryDirectory()))
                path = folder / Path(self._curves.origin or CURVES_NAME).name
                self._curves.save(path)
                request = replace(request, curves=path, shared=False, save_curves=None)
            remarks: list[str] = []
            items = plan(request, remarks.append)
            yield items
            yield from remarks
            self._batch = Batch(request, items)
            if not self.stopped.is_set():
                yield from stack.enter_context(closing(self._batch.run(current_monitor())))
