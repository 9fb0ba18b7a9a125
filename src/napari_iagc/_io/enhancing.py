"""Enhancing the series of a file, in memory that grows with neither their size nor number."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from .._arrays.accepting import indexable
from .._engine import Enhancement, Model, Options
from .._methods import method_of
from .._methods.curve import Array
from .pixels import Deferred
from .series import Series
from .streaming import load

_IN_MEMORY_BYTES = 64 << 20  # with its result and its encoding, such a file takes a few hundred MB
_MOST_CURVE_BYTES = 32 << 20  # of all the series of a file, beyond which they are not kept


def _samples(array: Any, series: Series, which: Any) -> Any:
    return indexable(array)[(*[slice(None)] * series.axes.index("S"), which)]


def _is_grey_and_alpha(series: Series) -> bool:
    return series.length("S") == 2


def measurable(series: Series, axes: str | None) -> tuple[Any, str]:
    """Return the array to take statistics from, and its axes: all but a grey image's alpha."""
    if _is_grey_and_alpha(series):
        return _samples(series.levels[0], series, 0), series.axes.replace("S", "")
    return series.levels[0], axes or series.axes


def is_small(all_series: Sequence[Series]) -> bool:
    """Tell whether a file's series are enhanced in memory, or else streamed."""
    return sum(series.nbytes for series in all_series) <= _IN_MEMORY_BYTES


def most_held_bytes() -> int:
    """Return the bytes that files in hand may hold together: less than two large ones do."""
    return 3 * _IN_MEMORY_BYTES // 2


def held_bytes(all_series: Sequence[Series]) -> int:
    """Return about how much of a file is in memory at once."""
    return min(sum(series.nbytes for series in all_series), _IN_MEMORY_BYTES)


def loaded(series: Series) -> Series:
    return replace(series, levels=[load(level) for level in series.levels])


def enhanced(
    series: Series, source: str, options: Options, curves: Model | None
) -> tuple[Series, Model]:
    """Return the enhanced series, which is lazy if `series` is, and its curves.

    Unless `curves` are given, they are fitted to the finest level. Fitting first and
    applying after reads a large image twice, and so never holds it.
    """
    model = curves or _fitted(series, options)
    levels, axes = series.levels, options.axes or series.axes
    if _is_grey_and_alpha(series):  # as RGBA, which leaves alpha alone
        levels, axes = [_samples(level, series, [0, 0, 0, 1]) for level in levels], series.axes
    enhancement = Enhancement(levels, replace(options, axes=axes), model)
    levels = enhancement.results()
    if _is_grey_and_alpha(series):
        levels = [_samples(level, series, [0, 3]) for level in levels]

    ranges, record = model.options.display_ranges(model.ranges), enhancement.provenance(source)
    series = replace(series, levels=levels, display_ranges=ranges, provenance=record)
    return series, enhancement.model()


def _fitted(series: Series, options: Options) -> Model:
    array, axes = measurable(series, options.axes)
    if is_small([series]):  # as a plate's field is: in memory, it is read only once
        array = load(array)
    return Enhancement([array], replace(options, axes=axes), full_scan=True).model(streamed=True)


class Enhanced(NamedTuple):
    """One series' result, with what the report needs from its curves."""

    series: Series
    axes: str
    """Those by which it was enhanced, which the user may have given."""
    method: str
    summary: str
    warnings: Sequence[str]
    counts: Counter[str]
    left_alone: bool
    is_stack: bool
    model: Model | None
    """Kept for a file's first series only."""

    @classmethod
    def of(cls, series: Series, model: Model) -> Enhanced:
        options, is_stack = model.options, max(model.frames[1:], default=1) > 1
        method = "auto" if options.auto else method_of(options.method).name
        told = model.summary, model.warnings, model.counts, model.left_alone
        return cls(series, model.layout.axes, method, *told, is_stack, model)


def enhanced_series(
    all_series: Sequence[Series], source: str, options: Options, curves: Model | None
) -> list[Enhanced]:
    """Return each of a file's series enhanced. Those of a large file are lazy.

    Formats need every series' range before the first pixels, so all are fitted now. Once their
    curves fill the room for them, as a plate's can, the rest are fitted again when written.
    """
    small, latest = is_small(all_series), _Latest(options)
    results: list[Enhanced] = []
    curve_bytes = 0
    for each in all_series:
        series, model = enhanced(loaded(each) if small else each, source, options, curves)
        result = Enhanced.of(series, model)
        curve_bytes += 0 if curves else _size(model)
        if curve_bytes > _MOST_CURVE_BYTES and not small and is_small([each]):
            levels = enumerate(series.levels)
            again = [Deferred(partial(latest.level, each, i), level) for i, level in levels]
            result = result._replace(series=replace(series, levels=again))
        results.append(result._replace(model=None) if results else result)
    return results


def _size(model: Model) -> int:
    tables = (table for each in model.channels for table in (each.tones.curves, each.tones.tiles))
    return (
        _MOST_CURVE_BYTES if model.is_streamed else sum(t.nbytes for t in tables if t is not None)
    )


class _Latest:
    """Enhances series anew on request, and keeps the last: writers take one after another."""

    def __init__(self, options: Options) -> None:
        self._options, self._lock = options, threading.Lock()
        self._source: Series | None = None
        self._levels: list[Array] = []

    def __reduce__(self) -> tuple[type[_Latest], tuple[Options]]:
        return _Latest, (self._options,)

    def level(self, source: Series, resolution: int) -> Array:
        with self._lock:
            if source is not self._source:
                self._source, self._levels = None, []
                self._levels = enhanced(loaded(source), "", self._options, None)[0].levels
                self._source = source
            return self._levels[resolution]
