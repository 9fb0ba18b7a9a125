"""Running a graph, with progress: lazy data on dask's scheduler, memory on plain threads."""

from __future__ import annotations

import heapq
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

import dask.threaded
from dask.base import get_scheduler
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.local import get_async
from dask.system import CPU_COUNT

from .graph import Graph

Report: TypeAlias = Callable[[int, int], None]

_MOST_FETCHED = 64  # results that a cluster sends back to be remembered: enough for a preview
_POOLS = (ThreadPoolExecutor.__module__, "distributed.threadpoolexecutor")
_monitor: ContextVar[Report] = ContextVar("monitor", default=lambda done, total: None)


@contextmanager
def monitored(report: Report) -> Iterator[None]:
    """Call `report(done, total)` as this thread's tasks finish. It may raise to stop them."""
    token = _monitor.set(report)
    try:
        yield
    finally:
        _monitor.reset(token)


def current_monitor() -> Report:
    """Return what hears this thread's progress, for work that counts its own steps."""
    return _monitor.get()


def thread_count() -> int:
    """Return how many threads to use: as dask is told to, but one in any pool's worker.

    A pool, whether ours, the user's or dask's under `map_blocks`, keeps the cores busy already.
    """
    loop = getattr(threading.current_thread(), "_target", None)
    is_pooled = getattr(loop, "__module__", "") in _POOLS
    return 1 if is_pooled else int(dask.config.get("num_workers", None) or CPU_COUNT)


def compute(graph: Graph, results: Sequence[Any], *, light: bool = False) -> list[Any]:
    """Return the `results`. Tasks that are `light` once their data is read need no threads."""
    keys = [graph.key_of(result) for result in results]
    tasks = graph.finish()
    if not graph.lazy:
        return _InMemory(tasks, keys).run(1 if light or len(tasks) < 4 else thread_count())
    if on_dask() is _threaded:
        return list(_threaded(tasks, keys))
    layer = MaterializedLayer(tasks, annotations=graph.annotations())
    fetched = list(graph.memos)[-_MOST_FETCHED:]
    found, kept = on_dask()(HighLevelGraph({"iagc": layer}, {"iagc": set()}), [keys, fetched])
    for key, value in zip(fetched, kept, strict=True):
        graph.memos[key].put(key, value)
    return list(found)


def on_dask() -> Callable[..., Any]:
    """Return the user's cluster or scheduler, or else dask's threaded one, with progress."""
    scheduler: Callable[..., Any] | None = get_scheduler()
    return _threaded if scheduler in (None, dask.threaded.get) else scheduler


def _threaded(tasks: Any, keys: Any, **ignored: Any) -> Any:
    report = _monitor.get()

    def on_task(key: Any, result: Any, dsk: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(done, done + sum(len(state[part]) for part in ("ready", "waiting", "running")))

    # A pool of its own leaves no threads behind, and naming the callbacks keeps out dask's
    # global ones, such as napari's slice cache.
    with ThreadPoolExecutor(threads := thread_count()) as pool:
        callbacks = [(None, None, None, on_task, None)]
        return get_async(pool.submit, threads, tasks, keys, callbacks=callbacks)


class _InMemory:
    """Threads, the caller's among them, that each take the next task that is ready.

    Tasks that use another's result go first, so that it is not held for long.
    dask's scheduler would do, but its planning and its hand-overs between threads take as
    long as enhancing several megapixels.
    """

    def __init__(self, tasks: dict[Any, Any], keys: list[Any]) -> None:
        self._tasks, self._keys = list(tasks.values()), keys
        self._missing = [len(task.dependencies) for task in self._tasks]
        self._ready = [(1, i) for i, missing in enumerate(self._missing) if not missing]
        self._users: dict[Any, list[int]] = defaultdict(list)
        for i, task in enumerate(self._tasks):
            for key in task.dependencies:
                self._users[key].append(i)
        self._uses = Counter(keys) + Counter({key: len(i) for key, i in self._users.items()})
        self._results: dict[Any, Any] = {}
        self._done = 0
        self._error: BaseException | None = None
        self._changed = threading.Condition()
        self._report = _monitor.get()

    def run(self, threads: int) -> list[Any]:
        helpers = [threading.Thread(target=self._work) for _ in self._tasks[1:threads]]
        for helper in helpers:
            helper.start()
        self._work()
        for helper in helpers:
            helper.join()
        if self._error is not None:
            raise self._error
        return [self._results[key] for key in self._keys]

    def _work(self) -> None:
        try:
            while (task := self._next()) is not None:
                self._finish(task, task({key: self._results[key] for key in task.dependencies}))
        except BaseException as error:
            with self._changed:
                self._error = self._error or error
                self._changed.notify_all()

    def _next(self) -> Any:
        with self._changed:
            while self._error is None and self._done < len(self._tasks):
                if self._ready:
                    return self._tasks[heapq.heappop(self._ready)[1]]
                self._changed.wait()
        return None

    def _finish(self, task: Any, result: Any) -> None:
        with self._changed:
            self._results[task.key] = result
            self._done += 1
            for key in task.dependencies:
                self._uses[key] -= 1
                if not self._uses[key]:
                    del self._results[key]
            for user in self._users[task.key]:
                self._missing[user] -= 1
                if not self._missing[user]:
                    heapq.heappush(self._ready, (0, user))
            self._changed.notify_all()
            self._report(self._done, len(self._tasks))
