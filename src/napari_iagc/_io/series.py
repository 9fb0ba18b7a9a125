"""Enhancing all the series of a file, in memory that does not grow with their number."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine import Model, Options
from .._methods import method_of
from .._methods.curve import Array
from .enhancing import enhanced, is_small, loaded
from .picture import Picture

_MOST_CURVE_BYTES = 32 << 20


class Enhanced(NamedTuple):
    """One series' result, and what there is to say of it."""

    picture: Picture
    axes: str
    """As it was taken to have."""
    method: str
    summary: str
    cautions: Sequence[str]
    counts: Counter[str]
    left_alone: bool
    is_stack: bool
    model: Model | None
    """Kept for a file's first series only."""

    @classmethod
    def of(cls, picture: Picture, model: Model) -> Enhanced:
        options, is_stack = model.options, max(model.frames[1:], default=1) > 1
        method = "auto" if options.auto else method_of(options.method).name
        told = model.summary, model.cautions, model.counts, model.left_alone
        return cls(picture, model.layout.axes, method, *told, is_stack, model)


def enhanced_series(
    pictures: Sequence[Picture], source: str, options: Options, curves: Model | None
) -> list[Enhanced]:
    """Return each of a file's series enhanced. Those of a large file are lazy.

    Formats need every series' range before the first pixels, so all are fitted now. Once their
    curves fill the room for them, as a plate's can, the rest are fitted again when written.
    """
    small, latest = is_small(pictures), _Latest(options)
    results: list[Enhanced] = []
    curve_bytes = 0
    for each in pictures:
        picture, model = enhanced(loaded(each) if small else each, source, options, curves)
        result = Enhanced.of(picture, model)
        curve_bytes += 0 if curves else _size(model)
        if curve_bytes > _MOST_CURVE_BYTES and not small and is_small([each]):
            again = [
                _Refitted(latest, each, i, level.shape, level.dtype)
                for i, level in enumerate(picture.levels)
            ]
            result = result._replace(picture=replace(picture, levels=again))
        results.append(result._replace(model=None) if results else result)
    return results


def _size(model: Model) -> int:
    tables = (table for each in model.channels for table in (each.curves, each.tiles))
    return _MOST_CURVE_BYTES if model.streamed else sum(t.nbytes for t in tables if t is not None)


class _Latest:
    """The series that was enhanced last. Writers take them one after another."""

    def __init__(self, options: Options) -> None:
        self._options, self._lock = options, threading.Lock()
        self._source: Picture | None = None
        self._levels: list[Array] = []

    def __reduce__(self) -> tuple[type[_Latest], tuple[Options]]:
        return _Latest, (self._options,)

    def levels_of(self, source: Picture) -> list[Array]:
        with self._lock:
            if source is not self._source:
                self._source, self._levels = None, []
                self._levels = enhanced(loaded(source), "", self._options, None)[0].levels
                self._source = source
            return self._levels


@dataclass(eq=False)
class _Refitted:
    """One resolution of a series, which is enhanced when it is read."""

    latest: _Latest
    source: Picture
    resolution: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Any) -> Any:
        return self.latest.levels_of(self.source)[self.resolution][region]
