"""Sharing out whole files among processes.

For a small file most of the work is Python's own, which threads can only take turns at.
"""

from __future__ import annotations

import functools
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields

import dask.config

from .._atomic import Stamp
from .._engine import OPTIONS
from .._io.controls import control, spelled
from .events import Item, Outcome, cause
from .one_file import Treatment
from .plan import Request

LEAST_FILES = 200
"""With fewer, starting processes takes longer than they save."""

_CONTROLS = (*OPTIONS, *(each.name for each in fields(Request)), "mode")
_give: functools.partial[Outcome]  # in a worker


class FileProcesses:
    """Processes that each give whole files a treatment."""

    def __init__(self, treatment: Treatment, count: int) -> None:
        names = {name: control(name) for name in _CONTROLS}
        context = multiprocessing.get_context("spawn")  # forking is unsafe beside threads
        self._pool = ProcessPoolExecutor(count, context, _begin, (treatment, names))

    def give(self, item: Item, expected: Stamp) -> Outcome:
        """Do an item in a worker. Call it from a thread that need not hear Ctrl-C."""
        if hasattr(signal, "pthread_sigmask"):  # a worker that this starts is deaf from birth
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        return self._pool.submit(_in_worker, item, expected).result()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def _begin(treatment: Treatment, names: dict[str, str]) -> None:
    global _give
    _give = functools.partial(_given, treatment, names)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the batch lets the files in hand finish
    dask.config.set(num_workers=1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _in_worker(item: Item, expected: Stamp) -> Outcome:
    return _give(item, expected)


def _given(treatment: Treatment, names: dict[str, str], item: Item, expected: Stamp) -> Outcome:
    notes: list[str] = []
    with spelled(lambda name: names.get(name, name)):
        try:
            sources = treatment.read(item, notes)
            return treatment.give(item, sources, notes, expected)[0]
        except OSError:
            raise  # for the batch to tell a full disk by
        except Exception as error:  # not all of which can be sent
            return Outcome(item, "failed", [cause(error)])
