"""Going through a batch's items, one's failure never stopping the rest."""

from __future__ import annotations

import contextvars
import errno
import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import fields
from pathlib import Path
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import dask.config

from .._atomic import NOTHING, Stamp
from .._engine import OPTIONS
from .._io.controls import control, spelled
from .._io.enhancing import held_bytes, is_small, most_held_bytes
from .._io.formats import split_name
from .._io.series import Series, data_set
from .._tasks.running import thread_count
from .events import BatchError, BatchEvent, Item, Outcome, Started, Stopped, cause
from .one_file import Treatment
from .plan import Request, check_free
from .side_files import save_curves

_MOST_THREADS = 8  # beyond which the disk, or Python's share of the work, sets the pace
_FULL_DISK_FAILURES = 3  # in a row. After fewer, a smaller file may still fit.

_Events: TypeAlias = list[BatchEvent]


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
        self._processes: FileProcesses | None = None
        self._full_disk_failures = 0

    def events(self, items: Sequence[Item]) -> Iterator[BatchEvent]:
        workers = self._request.workers
        usual = min(thread_count() + 1, _MOST_THREADS)  # one more, while another waits for the disk
        threads = max(min(workers or usual, len(items)), 1)
        most_bytes = most_held_bytes() * (workers or 1)
        with ExitStack() as stack:
            many = len(items) >= LEAST_FILES and not self._request.sequence
            if workers and threads > 1 and many:
                self._processes = FileProcesses(self._treatment, threads)
                stack.callback(self._processes.close)
            works = (self._opened(item) for item in items if not self._stopping.is_set())
            results = overlapped(works, threads, most_bytes, self._stopping.set)
            in_order = enumerate(items)
            for result in stack.enter_context(closing(results)):
                finished, item = next(in_order)
                yield Started(item, finished, len(items))
                with suppress(Stopped):  # later files may be done already, and are still told of
                    yield from result()
                del result  # with its pixels, before the next are read
                if self._full_disk_failures >= _FULL_DISK_FAILURES and item != items[-1]:
                    raise BatchError(
                        "The disk is full, so the batch is stopped. Make room, and resume with "
                        f"{control('skip_existing')}."
                    )

    def _opened(self, item: Item) -> FileWork[_Events]:
        """Open an item. The work that is left is safe to do beside that of others."""
        notes: list[str] = []
        try:
            if reason := self._reason_to_skip(item):
                return _settled(Outcome(item, "skipped", [reason]))
            check_free(item.target, self._found[item.target], self._request.overwrite)
            if self._processes and split_name(item.source)[1] in ("png", "jpeg"):
                return self._work(item, self._elsewhere)  # opening would decode it
            sources = self._treatment.read(item, notes)
        except Exception as error:
            return _settled(Outcome(item, "failed", [cause(error)]))
        if earlier := data_set(sources) & self._skipped.keys():
            self._note_written(sources, self._skipped[min(earlier)])
            return _settled(
                Outcome(item, "skipped", [_held_in(self._skipped[min(earlier)].target)])
            )
        here = functools.partial(self._here, sources=sources, notes=notes)
        if data_set(sources):  # what becomes of its other files depends on this one: they must wait
            return self._work(item, here, sys.maxsize)
        # A large file stays, since a worker cannot be stopped in the middle of one.
        how = self._elsewhere if self._processes and is_small(sources) else here
        return self._work(item, how, held_bytes(sources))

    def _reason_to_skip(self, item: Item) -> str | None:
        request = self._request
        if holder := self._written_with.get(item.source.resolve()):
            return _held_in(holder)
        if not request.skip_existing or self._found[item.target] == NOTHING:
            return None
        self._skipped[item.source.resolve()] = item
        unsaved = request.save_curves and not request.is_joint
        return f"{item.target} exists{', so no curves are saved' if unsaved else ''}"

    def _work(
        self, item: Item, how: Callable[[Item], _Events], nbytes: int = 0
    ) -> FileWork[_Events]:
        def do() -> _Events:
            if self._stopping.is_set():
                raise Stopped
            try:
                events = how(item)
                self._full_disk_failures = 0
            except Exception as error:
                events = [Outcome(item, "failed", [cause(error)])]
                if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                    self._full_disk_failures += 1
            return events

        return FileWork(do, nbytes)

    def _here(self, item: Item, sources: list[Series], notes: list[str]) -> _Events:
        outcome, fitted = self._treatment.give(item, sources, notes, self._found[item.target])
        self._note_written(sources, item)
        warnings = () if self._request.is_joint else save_curves(self._request, fitted, self._found)
        return [*warnings, outcome]

    def _elsewhere(self, item: Item) -> _Events:
        if self._processes:
            with suppress(BrokenExecutor):  # a worker was killed, as for lack of memory
                return [self._processes.give(item, self._found[item.target])]
        if self._stopping.is_set():
            raise Stopped
        notes: list[str] = []
        return self._here(item, self._treatment.read(item, notes), notes)

    def _note_written(self, all_series: Sequence[Series], item: Item) -> None:
        """Each file of a multi-file OME-TIFF stands for the whole set, which needs one output."""
        self._written_with |= dict.fromkeys(data_set(all_series), item.target)


def _held_in(output: Path) -> str:
    return f"its images are in {output}"


def _settled(outcome: Outcome) -> FileWork[_Events]:
    return FileWork(lambda: [outcome])


T = TypeVar("T")


class FileWork(NamedTuple, Generic[T]):
    """What is to be done for one file."""

    do: Callable[[], T]
    nbytes: int = 0
    """How much of its images it holds at once."""


def overlapped(
    works: Iterable[FileWork[T]], threads: int, most_bytes: int, stop: Callable[[], None]
) -> Generator[Callable[[], T], None, None]:
    """Yield for each work, in order, what gives its result. Later ones go on meanwhile.

    A work that needs most of the memory is done alone, by the caller, where the engine has
    every core. If the caller leaves early, `stop` must make the works in hand end.
    """
    ahead: deque[tuple[Future[T], int]] = deque()

    def earliest() -> Callable[[], T]:
        return functools.partial(_result, ahead.popleft()[0])

    with ThreadPoolExecutor(threads) as pool:
        try:
            for work in works:
                alone = threads == 1 or 2 * work.nbytes > most_bytes
                room = -1 if alone else most_bytes - work.nbytes
                while ahead and sum(nbytes for _, nbytes in ahead) > room:
                    yield earliest()
                if alone:
                    yield work.do
                else:
                    in_context = contextvars.copy_context().run
                    ahead.append((pool.submit(in_context, work.do), work.nbytes))
                del work  # or it would be held while the next is opened
                while ahead and (ahead[0][0].done() or len(ahead) > 2 * threads):
                    yield earliest()
            while ahead:
                yield earliest()
        except BaseException:
            stop()
            pool.shutdown(cancel_futures=True)
            raise


def _result(future: Future[T]) -> T:
    while not future.done():
        wait([future], timeout=0.2)  # on Windows, Ctrl-C does not end a wait without a limit
    return future.result()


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
