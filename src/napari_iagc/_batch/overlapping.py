"""Working on several files at once, within a bound on memory.

Decoding, enhancing and encoding all release Python's lock. So threads keep every core busy,
and unlike processes they cost nothing to start.
"""

from __future__ import annotations

import contextvars
import functools
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, NamedTuple, TypeVar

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
