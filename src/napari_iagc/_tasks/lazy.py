"""A dask array whose tasks are built when, and only where, it is computed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer

from .._arrays.grid import Index
from .graph import Call, Graph, Task


class _OnDemand(Layer):
    """A graph layer that, like dask's own Blockwise, stays abstract until it is culled."""

    has_legacy_tasks = False

    def __init__(self, name: str, grid: Index, describe: Callable[[Graph, Index], Call]) -> None:
        super().__init__()
        self.name, self._grid, self._describe = name, grid, describe

    def _build(self, keys: Iterable[Any]) -> Graph:
        graph = Graph()
        for key in keys:
            graph.tasks[key] = Task(key, *self._describe(graph, tuple(map(int, key[1:]))))
        graph.finish()
        return graph

    def cull(self, keys: set[Any], all_hlg_keys: Collection[Any]) -> tuple[Layer, dict[Any, Any]]:
        graph = self._build(key for key in keys if isinstance(key, tuple) and key[0] == self.name)
        tasks = graph.tasks
        dependencies = {key: set(task.dependencies) - tasks.keys() for key, task in tasks.items()}
        return MaterializedLayer(
            tasks, annotations=graph.annotations(self.annotations)
        ), dependencies

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Any]:
        return self._output_keys

    @cached_property
    def _output_keys(self) -> set[Any]:
        return set(itertools.product([self.name], *map(range, self._grid)))

    @cached_property
    def _tasks(self) -> dict[Any, Any]:
        return self._build(self._output_keys).tasks

    def __getitem__(self, key: Any) -> Any:
        return self._tasks[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._tasks)

    def __len__(self) -> int:
        return len(self._tasks)

    def __dask_tokenize__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"annotations": self.annotations}
        return _OnDemand, (self.name, self._grid, self._describe), state


def lazy_array(
    name: str,
    chunks: tuple[Index, ...],
    dtype: np.dtype[Any],
    describe: Callable[[Graph, Index], Call],
) -> da.Array:
    """Return the array whose chunk at each index is computed as `describe` says."""
    layer = _OnDemand(name, tuple(map(len, chunks)), describe)
    meta = np.empty((0,) * len(chunks), dtype)
    if hasattr(da.Array, "expr"):  # dask's query planning, which can only take finished tasks
        from dask.array._array_expr._collection import from_graph

        return from_graph(layer, meta, chunks, list(layer.get_output_keys()), name)  # type: ignore[no-any-return]
    return da.Array(HighLevelGraph({name: layer}, {name: set()}), name, chunks, meta=meta)
