"""Enhancing a picture from a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._arrays.accepting import indexable
from .._engine import Enhancement, Model, Options
from .picture import Picture
from .streaming import load

_IN_MEMORY_BYTES = 64 << 20


def _samples(array: Any, picture: Picture, which: Any) -> Any:
    return indexable(array)[(*[slice(None)] * picture.axes.index("S"), which)]


def _is_grey_and_alpha(picture: Picture) -> bool:
    return picture.length("S") == 2


def measurable(picture: Picture, axes: str | None) -> tuple[Any, str]:
    """Return the array to take statistics from, and its axes. That leaves out a grey's alpha."""
    if _is_grey_and_alpha(picture):
        return _samples(picture.levels[0], picture, 0), picture.axes.replace("S", "")
    return picture.levels[0], axes or picture.axes


def is_small(pictures: Sequence[Picture]) -> bool:
    """Tell whether a file's series are enhanced in memory, or else streamed."""
    return sum(picture.nbytes for picture in pictures) <= _IN_MEMORY_BYTES


def most_held_bytes() -> int:
    """Return how much of several files may be in memory at once: not two large ones."""
    return 3 * _IN_MEMORY_BYTES // 2


def held_bytes(pictures: Sequence[Picture]) -> int:
    """Return about how much of a file is in memory at once."""
    return min(sum(picture.nbytes for picture in pictures), _IN_MEMORY_BYTES)


def loaded(picture: Picture) -> Picture:
    return replace(picture, levels=[load(level) for level in picture.levels])


def enhanced(
    picture: Picture, source: str, options: Options, curves: Model | None
) -> tuple[Picture, Model]:
    """Return the enhanced picture, lazy if it is, and its curves.

    Unless `curves` are given, they are fitted to the finest level. Fitting first and
    applying after reads a large image twice, and so never holds it.
    """
    model = curves or _fitted(picture, options)
    levels, axes = picture.levels, options.axes or picture.axes
    if _is_grey_and_alpha(picture):  # as RGBA, which leaves alpha alone
        levels, axes = [_samples(level, picture, [0, 0, 0, 1]) for level in levels], picture.axes
    enhancement = Enhancement(levels, replace(options, axes=axes), model)
    levels = enhancement.results()
    if _is_grey_and_alpha(picture):
        levels = [_samples(level, picture, [0, 3]) for level in levels]

    ranges, record = model.options.display_ranges(model.ranges), enhancement.provenance(source)
    picture = replace(picture, levels=levels, display_ranges=ranges, provenance=record)
    return picture, enhancement.model()


def _fitted(picture: Picture, options: Options) -> Model:
    array, axes = measurable(picture, options.axes)
    if is_small([picture]):  # as a plate's field is: in memory, it is read only once
        array = load(array)
    return Enhancement([array], replace(options, axes=axes), thorough=True).model(streamed=True)
