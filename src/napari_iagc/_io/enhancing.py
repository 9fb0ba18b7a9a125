"""Enhancing a picture from a file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._arrays.accepting import indexable
from .._engine import Enhancement, Model, Options
from .picture import Picture
from .streaming import load

_IN_MEMORY_BYTES = 128 << 20


def _samples(array: Any, picture: Picture, which: Any) -> Any:
    return indexable(array)[(*[slice(None)] * picture.axes.index("S"), which)]


def _is_grey_and_alpha(picture: Picture) -> bool:
    return picture.length("S") == 2


def measurable(picture: Picture, axes: str | None) -> tuple[Any, str]:
    """Return the array to take statistics from, and its axes. That leaves out a grey's alpha."""
    if _is_grey_and_alpha(picture):
        return _samples(picture.levels[0], picture, 0), picture.axes.replace("S", "")
    return picture.levels[0], axes or picture.axes


def enhanced(
    picture: Picture, source: str, options: Options, curves: Model | None
) -> tuple[Picture, Model]:
    """Return the enhanced picture, lazy if it is large, and its curves.

    Unless `curves` are given, they are fitted to the finest level. Fitting first and
    applying after reads a large image twice, and so never holds it.
    """
    if picture.nbytes <= _IN_MEMORY_BYTES:
        picture = replace(picture, levels=[load(level) for level in picture.levels])
    array, axes = measurable(picture, options.axes)
    model = curves or Enhancement([array], replace(options, axes=axes), thorough=True).model()

    levels = picture.levels
    if _is_grey_and_alpha(picture):  # as RGBA, which leaves alpha alone
        levels, axes = [_samples(level, picture, [0, 0, 0, 1]) for level in levels], picture.axes
    enhancement = Enhancement(levels, replace(options, axes=axes), model)
    levels = enhancement.results()
    if _is_grey_and_alpha(picture):
        levels = [_samples(level, picture, [0, 3]) for level in levels]

    ranges, record = model.options.display_ranges(model.ranges), enhancement.provenance(source)
    picture = replace(picture, levels=levels, display_ranges=ranges, provenance=record)
    return picture, enhancement.model()
