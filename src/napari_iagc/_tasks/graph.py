"""Building only the tasks that a request needs.

A *step* is a method that says how to compute one named result from others. Asking for
it adds it, and whatever it asks for in turn, to a `Graph`. So the cost of showing one
frame does not grow with the length of the stack.
"""

from __future__ import annotations

import functools
import threading
import uuid
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

from dask._task_spec import convert_legacy_graph
from dask.optimization import cull
from dask.task_spec import DataNode, List, Task, TaskRef

from .._arrays.grid import Index
from .._methods.curve import Array

__all__ = ["Call", "Graph", "List", "Steps", "Task", "TaskRef", "step"]

Call: TypeAlias = tuple[Any, ...]
"""A function, then its arguments, which may be the results of other steps."""


class Memo:
    """The most recent small results, so that going back to a frame does not fit it again."""

    _MOST_BYTES = 32 << 20

    def __init__(self) -> None:
        self._items: OrderedDict[Hashable, Array] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[Memo], tuple[()]]:
        return Memo, ()  # what a cluster's workers put in their copies is lost

    def get(self, key: Hashable) -> Array | None:
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
            return self._items.get(key)

    def put(self, key: Hashable, value: Array) -> Array:
        with self._lock:
            if key not in self._items:
                self._items[key] = value
                self._bytes += value.nbytes
            while self._bytes > self._MOST_BYTES and len(self._items) > 1:
                self._bytes -= self._items.popitem(last=False)[1].nbytes
        return value


class Graph:
    """The tasks of one request."""

    def __init__(self) -> None:
        self.tasks: dict[Any, Any] = {}
        self.refs: dict[Any, TaskRef] = {}
        self.lazy = False
        """Whether any task reads lazy data, and so belongs on the user's scheduler."""
        self.memos: dict[Any, Memo] = {}
        """Where each result that is worth remembering goes, the outermost steps last."""
        self._notes: dict[str, dict[Any, Any]] = defaultdict(dict)
        self._names: dict[str, str] = {}
        self._wanted: dict[tuple[str, str], tuple[Any, set[Any]]] = {}

    def chunk(self, array: Any, index: Index, pass_: str) -> TaskRef:
        """Refer to a chunk of a dask array. Each named pass computes it anew."""
        if array.name not in self._names:  # with query planning, keys have a name of their own
            planned = getattr(array, "expr", None)
            self._names[array.name] = (
                array if planned is None else planned.lower_completely()
            ).name
        key = (self._names[array.name], *index)
        self._wanted.setdefault((array.name, pass_), (array, set()))[1].add(key)
        return TaskRef(_renamed(key, pass_))

    def key_of(self, result: Any) -> Any:
        """Return the key of a step's result, or of a new task for any other argument."""
        if isinstance(result, TaskRef):
            return result.key
        key = f"iagc-result-{uuid.uuid4().hex}"
        self.tasks[key] = Task(key, _same, result)
        return key

    def finish(self) -> dict[Any, Any]:
        """Return all tasks, with those that compute the chunks referred to."""
        for (_, pass_), (array, keys) in self._wanted.items():
            source = array.dask
            needed = source.cull(keys) if hasattr(source, "layers") else cull(source, list(keys))[0]
            tasks = convert_legacy_graph(dict(needed))
            self.tasks |= _for_pass(tasks, keys, pass_) if pass_ else tasks
            for layer in getattr(needed, "layers", {}).values():
                for kind, value in (layer.annotations or {}).items():
                    for key in layer:
                        note = value(key) if callable(value) else value
                        self._notes[kind] |= {key: note, _renamed(key, pass_): note}
        return self.tasks

    def annotations(self, others: Mapping[str, Any] | None = None) -> dict[str, Any] | None:
        """Return, once finished, what `dask.annotate` asked for the tasks that read the source.

        Each kind, such as resources or retries, has a function of the key. `others` are for
        the remaining tasks.
        """
        others = others or {}
        by_key = {k: functools.partial(_note, n, others.get(k)) for k, n in self._notes.items()}
        return {**others, **by_key} or None


def _note(notes: dict[Any, Any], otherwise: Any, key: Any) -> Any:
    return notes.get(key, otherwise(key) if callable(otherwise) else otherwise)


def _for_pass(tasks: dict[Any, Any], keys: set[Any], pass_: str) -> dict[Any, Any]:
    """Return tasks that give `keys` under new names, computing them anew where they can."""
    # A cluster's shuffle knows its tasks by name, so it can be done only once.
    if not any(task.block_fusion for task in tasks.values()):
        names = {key: _renamed(key, pass_) for key in tasks}
        tasks = {
            names[key]: task.substitute({k: names.get(k, k) for k in task.dependencies}, names[key])
            for key, task in tasks.items()
        }
    for key in keys:
        if (name := _renamed(key, pass_)) not in tasks:  # shuffled, or already on a cluster
            tasks[name] = Task(name, _same, TaskRef(key))
    return tasks


def _same(value: Any) -> Any:
    return value


def _renamed(key: Any, pass_: str) -> Any:
    if not pass_:
        return key
    return (f"{pass_}-{key[0]}", *key[1:]) if isinstance(key, tuple) else f"{pass_}-{key}"


class Steps:
    """Base of the classes that have steps."""

    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self.memo = Memo()


S = TypeVar("S", bound=Steps)
P = ParamSpec("P")


def step(
    *, remember: bool = False
) -> Callable[
    [Callable[Concatenate[S, Graph, Index, P], Call]],
    Callable[Concatenate[S, Graph, Index, P], TaskRef],
]:
    """Turn a method that returns a `Call` into one that adds it to the graph, once.

    The index alone names the task, and any remembered result. Further arguments do not.
    """

    def decorate(
        describe: Callable[Concatenate[S, Graph, Index, P], Call],
    ) -> Callable[..., TaskRef]:
        @functools.wraps(describe)
        def add(self: S, graph: Graph, index: Index, *args: P.args, **kwargs: P.kwargs) -> TaskRef:
            key: Any = (f"iagc-{describe.__name__.strip('_')}-{self.token}", *index)
            if key in graph.refs:  # one object for all users, of which a window makes many
                return graph.refs[key]
            if not remember:
                graph.tasks[key] = Task(key, *describe(self, graph, index, *args, **kwargs))
            elif (known := self.memo.get(key)) is not None:
                graph.tasks[key] = DataNode(key, known)
            else:
                call = Task(None, *describe(self, graph, index, *args, **kwargs))
                graph.tasks[key], graph.memos[key] = Task(key, self.memo.put, key, call), self.memo
            return graph.refs.setdefault(key, TaskRef(key))

        return add

    return decorate
