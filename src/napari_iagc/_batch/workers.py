"""Going through a batch's items, several at once, with no failure stopping the rest.

Decoding, enhancing and encoding release Python's lock, so threads serve all but small files.
Those are mostly Python's own work, and a long batch of them is given to processes on request.
"""

from __future__ import annotations

import contextvars
import errno
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

import dask.config
from dask.system import CPU_COUNT

from .._atomic import NOTHING, Stamp
from .._io.enhancing import held_bytes, is_small, most_held_bytes
from .._io.formats import split_name
from .._io.series import Series, data_set
from .._messages import cause, setting
from .._tasks.running import thread_count
from .events import BatchError, BatchEvent, Item, Outcome, Started, Stopped
from .one_file import Treatment
from .plan import check_free
from .side_files import save_curves

_MOST_THREADS = 8  # beyond which the disk, or Python's share of the work, sets the pace
_FULL_DISK_FAILURES = 3  # in a row. After fewer, a smaller file may still fit.

_LEAST_FOR_PROCESSES = 200  # files. With fewer, starting processes takes longer than they save.

_Work: TypeAlias = Callable[[], Sequence[BatchEvent]]
"""What is left to do for an item once it is opened. It returns the events, the outcome last."""


class EachItem:
    """Opens items in order, and lets several be enhanced and written at once.

    `found` is what lay at each output when the run began.
    """

    def __init__(
        self, treatment: Treatment, found: Mapping[Path, Stamp], stopping: threading.Event
    ) -> None:
        self._treatment, self._request = treatment, treatment.request
        self._found, self._stopping = found, stopping
        self._written_with: dict[Path, Path] = {}
        self._skipped: dict[Path, Item] = {}
        self._processes: ProcessPoolExecutor | None = None
        self._full_disk_failures = 0

    def events(self, items: Sequence[Item]) -> Iterator[BatchEvent]:
        workers = self._request.workers
        usual = min(thread_count() + 1, _MOST_THREADS)  # one more, while another waits for the disk
        threads = max(min(workers or usual, len(items)), 1)
        cores = min(workers or 1, threads, CPU_COUNT)  # further workers would only take memory
        with ExitStack() as stack:
            if cores > 1 and len(items) >= _LEAST_FOR_PROCESSES and not self._request.sequence:
                self._processes = _process_pool(self._treatment, cores)
                stack.callback(self._processes.shutdown, cancel_futures=True)
            works = self._overlapped(items, threads, most_held_bytes() * cores)
            in_order = enumerate(items)
            for work in stack.enter_context(closing(works)):
                finished, item = next(in_order)
                yield Started(item, finished, len(items))
                with suppress(Stopped):  # later files may be done already, and are still told of
                    yield from work()
                del work  # with its pixels, before the next are read
                if self._full_disk_failures >= _FULL_DISK_FAILURES and item != items[-1]:
                    raise BatchError(
                        "The disk is full, so the batch is stopped. Make room, and resume with "
                        f"{setting('skip_existing')}."
                    )

    def _overlapped(
        self, items: Sequence[Item], threads: int, most_bytes: int
    ) -> Generator[_Work, None, None]:
        """Yield for each item, in order, what gives its events. Later ones go on meanwhile.

        Unlike `Executor.map`, this keeps the images in hand within `most_bytes`. An item that
        needs most of that is done alone, by the caller, where the engine has every core.
        """
        ahead: deque[tuple[Future[Sequence[BatchEvent]], int]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            try:
                for item in itertools.takewhile(lambda _: not self._stopping.is_set(), items):
                    work, nbytes = self._open(item)
                    work = partial(self._attempt, item, work)
                    alone = threads == 1 or 2 * nbytes > most_bytes
                    while ahead and (alone or nbytes + sum(n for _, n in ahead) > most_bytes):
                        yield partial(_result, ahead.popleft()[0])
                    if alone:
                        yield work
                    else:
                        ahead.append((pool.submit(contextvars.copy_context().run, work), nbytes))
                    del work  # or it would be held while the next is opened
                    while ahead and (ahead[0][0].done() or len(ahead) > 2 * threads):
                        yield partial(_result, ahead.popleft()[0])
                yield from (partial(_result, future) for future, _ in ahead)
            except BaseException:
                self._stopping.set()
                pool.shutdown(cancel_futures=True)
                raise

    def _open(self, item: Item) -> tuple[_Work, int]:
        """Read an item's headers. Return the work that is left, and the bytes that it will hold."""
        notes: list[str] = []
        try:
            if reason := self._reason_to_skip(item):
                return _settled(item, "skipped", reason)
            check_free(item.target, self._found[item.target], self._request.overwrite)
            if self._processes and split_name(item.source)[1] in ("png", "jpeg"):
                return partial(self._in_process, item), 0  # opening would decode it
            sources = self._treatment.read(item, notes)
        except Exception as error:
            return _settled(item, "failed", cause(error))
        if earlier := data_set(sources) & self._skipped.keys():
            holder = self._skipped[min(earlier)].target
            self._written_with |= dict.fromkeys(data_set(sources), holder)
            return _settled(item, "skipped", f"its images are in {holder}")
        here = partial(self._here, item, sources, notes)
        if data_set(sources):  # what becomes of its other files depends on this one: they must wait
            return here, sys.maxsize
        # A large file stays, since a worker cannot be stopped in the middle of one.
        elsewhere = self._processes and is_small(sources)
        return partial(self._in_process, item) if elsewhere else here, held_bytes(sources)

    def _reason_to_skip(self, item: Item) -> str | None:
        request = self._request
        if holder := self._written_with.get(item.source.resolve()):
            return f"its images are in {holder}"
        if not request.skip_existing or self._found[item.target] == NOTHING:
            return None
        self._skipped[item.source.resolve()] = item
        unsaved = request.save_curves and not request.is_joint
        return f"{item.target} exists{', so no curves are saved' if unsaved else ''}"

    def _attempt(self, item: Item, work: _Work) -> Sequence[BatchEvent]:
        try:
            return work()
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                self._full_disk_failures += 1
            return [Outcome(item, "failed", [cause(error)])]

    def _here(self, item: Item, sources: list[Series], notes: list[str]) -> list[BatchEvent]:
        if self._stopping.is_set():
            raise Stopped
        outcome, fitted = self._treatment.write(item, sources, notes, self._found[item.target])
        self._full_disk_failures = 0
        # Each file of a multi-file OME-TIFF stands for the whole set, which needs one output.
        self._written_with |= dict.fromkeys(data_set(sources), item.target)
        warnings = () if self._request.is_joint else save_curves(self._request, fitted, self._found)
        return [*warnings, outcome]

    def _in_process(self, item: Item) -> list[BatchEvent]:
        """Do an item in a worker process. This runs in a thread, which need not hear Ctrl-C."""
        if hasattr(
            signal, "pthread_sigmask"
        ):  # so that a worker which it starts ignores it at once
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        if self._processes and not self._stopping.is_set():
            with suppress(BrokenExecutor):  # a worker was killed, as for lack of memory
                outcome = self._processes.submit(_write, item, self._found[item.target]).result()
                self._full_disk_failures = 0
                return [outcome]
        notes: list[str] = []
        return self._here(item, self._treatment.read(item, notes), notes)


def _settled(item: Item, status: Literal["skipped", "failed"], reason: str) -> tuple[_Work, int]:
    return lambda: [Outcome(item, status, [reason])], 0


def _result(future: Future[Sequence[BatchEvent]]) -> Sequence[BatchEvent]:
    while not future.done():
        wait([future], timeout=0.2)  # on Windows, Ctrl-C does not end a wait without a limit
    return future.result()


_in_worker: Treatment  # sent once


def _process_pool(treatment: Treatment, count: int) -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")  # forking is unsafe beside threads
    count = min(count, 61) if sys.platform == "win32" else count  # the most that Windows waits for
    return ProcessPoolExecutor(count, context, _begin, (treatment,))


def _begin(treatment: Treatment) -> None:
    global _in_worker
    _in_worker = treatment
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the batch lets the files in hand finish
    dask.config.set(num_workers=1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _write(item: Item, expected: Stamp) -> Outcome:
    notes: list[str] = []
    try:
        return _in_worker.write(item, _in_worker.read(item, notes), notes, expected)[0]
    except OSError:
        raise  # for the batch to tell a full disk by
    except Exception as error:  # not all of which can be sent
        return Outcome(item, "failed", [cause(error)])
