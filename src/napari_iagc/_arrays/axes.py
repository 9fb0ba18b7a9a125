"""What each dimension of an image means, and the one order the engine works in."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._messages import bad_type, bad_value
from .._methods.curve import Array

T = TypeVar("T")

LETTERS = "CTZQYXS"
LEADING, PLANE = slice(None, -3), slice(-3, -1)
"""Of (C, frames..., Y, X, S): the axes that pick a frame of a channel, and its Y and X."""

ACROSS_VOLUMES = "across volumes"
"""The scope "stack" where curves vary with depth, as with 3D tiles."""

_NAMES = {
    "C": ("c", "ch", "channel", "channels"),
    "T": ("t", "time", "frame", "frames", "timepoint"),
    "Z": ("z", "depth", "plane", "slice", "pln"),
    "Y": ("y", "row", "rows"),
    "X": ("x", "col", "column", "columns"),
    "S": ("s", "rgb", "rgba", "sample", "samples"),
}


def parse_axes(value: object) -> str | None:
    """Check an `axes` option as far as is possible without the image."""
    if value is None:
        return None
    if not isinstance(value, str):
        raise bad_type("axes", f"must be a string such as 'TCYX'; got {value!r}.")
    axes = value.upper()
    for letter in axes:
        if letter not in LETTERS:
            raise bad_value(
                "axes",
                f"{value!r} has the unknown letter {letter!r}. Use T, Z, C (channels), "
                "Y, X, S (RGB samples), and Q for anything else.",
            )
        if letter != "Q" and axes.count(letter) > 1:
            raise bad_value("axes", f"{value!r} repeats {letter}; only Q may repeat.")
    if "Y" not in axes or "X" not in axes:
        raise bad_value("axes", f"must include Y and X; got {value!r}.")
    return axes


def guess_axes(shape: Sequence[int], *, rgb: bool | None = None) -> str:
    """Return frames, then YX; or YXS if `rgb` says so, or by default the shape does."""
    if rgb is None:
        rgb = len(shape) >= 3 and shape[-1] in (3, 4)
    return ("YXS" if rgb else "YX").rjust(len(shape), "Q")


def axes_from_names(
    names: Iterable[object], shape: Sequence[int], *, guess_rgb: bool = True
) -> str | None:
    """Return the axes that names such as ("time", "c", "y", "x") spell, if they spell any."""
    letters: list[str] = []
    for name, length in zip(names, shape, strict=True):
        known = (letter for letter, words in _NAMES.items() if str(name).lower() in words)
        letter = next(known, "Q")
        fits = letter not in letters and (letter != "S" or length in (3, 4))
        letters.append(letter if fits else "Q")
    if set(letters) <= {"Q", "S"}:
        return None
    unnamed_frame = letters[-3:] == ["Q"] * 3 and not {"Y", "X", "S"} & set(letters)
    if guess_rgb and unnamed_frame and shape[-1] in (3, 4):
        letters[-1] = "S"
    for letter in "XY":
        if letter not in letters:
            if "Q" not in letters:
                return None
            letters["".join(letters).rindex("Q")] = letter
    return "".join(letters)


@dataclass(frozen=True)
class Layout:
    """Maps an image's axes to the canonical order (C, frames..., Y, X, S).

    C and S are always there, with length 1 if the image lacks them. All axes before Y
    are the *leading* ones: an index into them picks one frame of one channel.
    """

    axes: str

    @classmethod
    def of(cls, axes: str, shape: Sequence[int]) -> Layout:
        """Return the layout, if `axes` fit `shape`."""
        if len(axes) != len(shape):
            raise bad_value(
                "axes",
                f"{axes!r} names {len(axes)} dimensions, but the image has shape "
                f"{tuple(shape)}. Give one letter per dimension.",
            )
        if "S" in axes and shape[axes.index("S")] not in (3, 4):
            raise bad_value(
                "axes",
                f"{axes!r} has S, which means RGB or RGBA, but that axis has length "
                f"{shape[axes.index('S')]}. Use C for independent channels.",
            )
        return cls(axes)

    @cached_property
    def _padded(self) -> str:
        return self.axes + "".join(letter for letter in "CS" if letter not in self.axes)

    @cached_property
    def _order(self) -> list[int]:
        return sorted(range(len(self._padded)), key=lambda i: LETTERS.index(self._padded[i]))

    @property
    def leading(self) -> str:
        """The letters of the leading axes, in canonical order."""
        return "".join(self._padded[i] for i in self._order[LEADING])

    def arrange(self, per_axis: Sequence[T], absent: T) -> tuple[T, ...]:
        """Put one item per image axis in canonical order."""
        return tuple(per_axis[i] if i < len(self.axes) else absent for i in self._order)

    def restore(self, per_axis: Sequence[T]) -> tuple[T, ...]:
        """Undo `arrange`."""
        return tuple(per_axis[self._order.index(i)] for i in range(len(self.axes)))

    def canonical(self, array: Array) -> Array:
        """Return a view of `array` in canonical order."""
        return array[(..., *[None] * (len(self._padded) - array.ndim))].transpose(self._order)

    def original(self, array: Array) -> Array:
        """Undo `canonical`."""
        added = len(self._padded) - len(self.axes)
        return array.transpose(np.argsort(self._order)).squeeze(tuple(range(-added, 0)))

    def per_frame(self, array: Array) -> Array:
        """Put the leading axes of `array` in the image's order, keeping any further ones."""
        present = [i for i in self._order[LEADING] if i < len(self.axes)]
        array = array if "C" in self.axes else array[0, ...]
        return array.transpose(*np.argsort(present), *range(len(present), array.ndim))

    def shared(self, scope: str) -> tuple[int, ...]:
        """Return the leading axes along which frames share a curve."""
        if scope in ("stack", "sample"):
            return tuple(range(1, len(self.leading)))
        if scope == ACROSS_VOLUMES:
            return tuple(axis for axis in self.shared("stack") if axis != self.depth)
        is_volume = self.depth is not None and self.leading[self.depth] != "T"
        return (self.depth,) if scope == "volume" and self.depth and is_volume else ()

    @property
    def depth(self) -> int | None:
        """The leading axis along which frames form a volume; time, for want of any other."""
        axis = max(self.leading.rfind("Z" if "Z" in self.axes else "Q"), self.leading.find("T"))
        return axis if axis > 0 else None

    @property
    def sequence(self) -> int | None:
        """The leading axis of smoothing and fading: time, else the first frame axis."""
        frames = [i for i, letter in enumerate(self.axes) if letter in "TZQ"]
        if not frames:
            return None
        return self._order.index(self.axes.index("T") if "T" in self.axes else frames[0])
