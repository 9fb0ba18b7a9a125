"""Enhancing a picture from a file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._engine.arrays import indexable
from .._engine.fitted import Fitted, Replay
from .._engine.fitting import Fitter
from .._engine.options import Options
from .._engine.pyramid import replay
from .._engine.verdicts import display_ranges, provenance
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
    picture: Picture, source: str, options: Options, curves: Replay | None
) -> tuple[Picture, Fitted]:
    """Return the enhanced picture, lazy if it is large, and its curves.

    Unless `curves` are given, they are fitted to the finest level. Fitting first and
    applying after reads a large image twice, and so never holds it.
    """
    if picture.nbytes <= _IN_MEMORY_BYTES:
        picture = replace(picture, levels=[load(level) for level in picture.levels])
    array, axes = measurable(picture, options.axes)
    fitted = curves.fitted if curves else Fitted.by(Fitter.of(array, replace(options, axes=axes)))

    levels = picture.levels
    if _is_grey_and_alpha(picture):  # as RGBA, which leaves alpha alone
        levels, axes = [_samples(level, picture, [0, 0, 0, 1]) for level in levels], picture.axes
    levels, matched = replay(fitted, levels, axes)
    if _is_grey_and_alpha(picture):
        levels = [_samples(level, picture, [0, 3]) for level in levels]

    used = replace(fitted.options, mask=options.mask)
    record = provenance(source, used, fitted.ranges, curves and curves.origin)
    ranges = display_ranges(used, fitted.ranges)
    return replace(picture, levels=levels, display_ranges=ranges, provenance=record), matched
