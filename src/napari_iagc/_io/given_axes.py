"""What axes given by the user do to a file's own account of its images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .controls import control
from .picture import Notify, Picture
from .pixels.on_disk import Stacked


def can_stack(pictures: Sequence[Picture]) -> bool:
    """Tell whether a TIFF's series are alike, as when frames were appended one by one."""
    kinds = {(picture.shape, picture.dtype, picture.axes) for picture in pictures}
    plain = all(p.origin_format == "tiff" and len(p.levels) == 1 for p in pictures)
    return len(pictures) > 1 and len(kinds) == 1 and plain


def stacked(pictures: list[Picture], axes: str | None) -> list[Picture]:
    """Return the series as one stack, if `axes` has a letter more than each of them."""
    first = pictures[0]
    if not (axes and len(axes) == len(first.axes) + 1 and can_stack(pictures)):
        return pictures
    frames = Stacked([picture.levels[0] for picture in pictures], first.axes)
    storage = replace(first.native, axes=f"Q{first.native.axes}")
    return [replace(first, levels=[frames], axes=f"Q{first.axes}", native=storage)]


def with_axes(picture: Picture, axes: str, format_name: str, notify: Notify) -> Picture:
    """Return it with the axes that it was enhanced by, as far as the output can take them."""
    pairs = list(zip(picture.axes, axes, strict=True))
    renamed = {own for own, told in pairs if own not in (told, "Q")}
    if picture.origin_format == format_name:  # written back with its own metadata and layout
        if renamed:
            other = f"Another {control('format')} takes {axes}."
            notify(f"It keeps its declared axes, {picture.axes}. {other}")
        named = (
            told if own == "Q" and told in "TZC" and told not in picture.axes else own
            for own, told in pairs
        )
        return replace(picture, axes="".join(named))

    if stale := ", ".join(sorted(renamed & picture.scale.keys())):
        notify(f"Its calibration along {stale} is left out, since {control('axes')} renames that.")

    def kept(by_axis: dict[str, Any]) -> dict[str, Any]:
        return {letter: value for letter, value in by_axis.items() if letter not in renamed}

    scale, units, origin = kept(picture.scale), kept(picture.units), kept(picture.origin)
    picture = replace(picture, axes=axes, scale=scale, units=units, origin=origin)
    if any("C" in pair and pair != ("C", "C") for pair in pairs):
        return replace(picture, channel_names=[], channel_colours=[])
    return picture
