"""The series of a file that are not for enhancing, and are written back as they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from .picture import Notify, Picture

_PHOTOGRAPHS = ("label", "macro", "label image", "macro image")


def _reason(picture: Picture) -> str | None:
    if picture.dtype.kind not in "iuf":
        return f"its values are {picture.dtype}"
    single = all(picture.length(letter) == 1 for letter in "TZQ")
    if single and picture.name.lower() in _PHOTOGRAPHS and 3 in map(picture.length, "SC"):
        return "it is a photograph of the slide"
    return None


def without_those_set_aside(pictures: list[Picture]) -> list[Picture]:
    """Return the series to enhance, of which the first carries the others.

    If there are none, all are returned, to be enhanced or refused for what they are.
    """
    reasons = list(map(_reason, pictures))
    kept = [picture for picture, why in zip(pictures, reasons, strict=True) if not why]
    if not kept:
        return pictures
    kept[0].set_aside = {i: replace(pictures[i], as_is=why) for i, why in enumerate(reasons) if why}
    return kept


def with_those_set_aside(
    pictures: Sequence[Picture], format_name: str, notify: Notify
) -> list[Picture]:
    """Return all series in their old order, as far as the format can hold them, and name them."""
    everything = list(pictures)
    for i, other in pictures[0].set_aside.items():
        what = f"Its series {f'“{other.name}”' if other.name else i + 1} is not enhanced"
        fits = other.dtype.kind in "iuf" and format_name not in ("png", "jpeg")
        if fits or other.origin_format == format_name:
            everything.insert(i, other)
            notify(f"{what}, since {other.as_is}; it is copied as it is.")
        else:
            notify(f"{what}, since {other.as_is}; it is left out.")
    return everything
