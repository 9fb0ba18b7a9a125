"""Axes that the user gives, in place of those that a file declares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._messages import setting
from .pixels import Joined
from .series import Series, Warn


def can_stack(all_series: Sequence[Series]) -> bool:
    """Tell whether a TIFF's series are alike, as when frames were appended one by one."""
    kinds = {(series.shape, series.dtype, series.axes) for series in all_series}
    plain = all(p.origin_format == "tiff" and len(p.levels) == 1 for p in all_series)
    return len(all_series) > 1 and len(kinds) == 1 and plain


def stacked(all_series: list[Series], axes: str | None) -> list[Series]:
    """Return the series as one stack, if `axes` has a letter more than each of them."""
    first = all_series[0]
    if not (axes and len(axes) == len(first.axes) + 1 and can_stack(all_series)):
        return all_series
    frames = Joined([series.levels[0] for series in all_series])
    storage = replace(first.native, axes=f"Q{first.native.axes}")
    return [replace(first, levels=[frames], axes=f"Q{first.axes}", native=storage)]


def with_axes(series: Series, axes: str, format_name: str, warn: Warn) -> Series:
    """Return a series with the `axes` that the user gave. In its own format, it keeps its own."""
    pairs = list(zip(series.axes, axes, strict=True))
    renamed = {own for own, told in pairs if own not in (told, "Q")}
    if series.origin_format == format_name:  # written back with its own metadata and layout
        if renamed:
            other = f"Another {setting('format')} takes {axes}."
            warn(f"It keeps its declared axes, {series.axes}. {other}")
        named = (
            told if own == "Q" and told in "TZC" and told not in series.axes else own
            for own, told in pairs
        )
        return replace(series, axes="".join(named))

    if stale := ", ".join(sorted(renamed & series.scale.keys())):
        warn(f"Its calibration along {stale} is left out, since {setting('axes')} renames that.")

    def kept(by_axis: dict[str, Any]) -> dict[str, Any]:
        return {letter: value for letter, value in by_axis.items() if letter not in renamed}

    scale, units, origin = kept(series.scale), kept(series.units), kept(series.origin)
    series = replace(series, axes=axes, scale=scale, units=units, origin=origin)
    if any("C" in pair and pair != ("C", "C") for pair in pairs):
        return replace(series, channel_names=[], channel_colours=[])
    return series
