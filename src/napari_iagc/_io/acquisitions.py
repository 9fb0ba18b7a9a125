"""From an acquisition with any dimensions to series that have only T, Z and C besides the frame.

Stage positions, tiles, angles and the like become series, so that none is taken for a Z slice.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._messages import setting
from .._methods.curve import Array
from .pixels import Selection, grouped
from .series import FileError, Series, Warn

_OURS = ("T", "Z", "C", "Q", "Y", "X", "S")
_UNEVEN_STEP = 0.5  # of the usual one: more than jitter, and less than a dropped frame
_COLOURS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
    "gray": (255, 255, 255),
}
_SPECTRUM = {380: "blue", 470: "cyan", 500: "green", 565: "yellow", 590: "red", 780: ""}
"""The colour of light from each wavelength on, in nanometres."""


class Scene(NamedTuple):
    """One stage position, tile or view of an acquisition."""

    series: Series
    at: dict[str, int]
    """Its index along each dimension that was taken apart."""


def scenes(
    pixels: Any, dims: Sequence[str], name: str, warn: Warn, acquired: Array | None = None
) -> Iterator[Scene]:
    """Split `pixels` into a scene for each index along `dims` such as "position" or "tile".

    `acquired` says, along the first dimensions, which planes the file holds.
    """
    apart = [axis for axis, dim in enumerate(dims) if dim not in _OURS]
    acquired = np.ones((), bool) if acquired is None else acquired
    empty = absent = 0
    for index in np.ndindex(*(pixels.shape[axis] for axis in apart)):
        picks: list[Any] = [
            0 if length == 1 and dim not in ("Y", "X") else slice(None)
            for dim, length in zip(dims, pixels.shape, strict=True)
        ]
        for axis, position in zip(apart, index, strict=True):
            picks[axis] = position
        if not acquired[tuple(picks[: acquired.ndim])].any():
            empty += 1
            continue
        if "T" in dims[: acquired.ndim]:
            _stop_at_last_time_point(picks, dims.index("T"), acquired, warn)
        absent += int(np.count_nonzero(~acquired[tuple(picks[: acquired.ndim])]))

        part = Selection(pixels, picks)
        axes = "".join(dim for dim, p in zip(dims, picks, strict=True) if isinstance(p, slice))
        part.chunks = tuple(grouped(part.chunks, part.shape, axes))
        at = {dims[axis]: position for axis, position in zip(apart, index, strict=True)}
        words = [f"{dim} {i + 1}" for dim, i in at.items() if pixels.shape[dims.index(dim)] > 1]
        yield Scene(Series([part], axes, ", ".join(filter(None, [name, *words]))), at)
    if not acquired.any():
        raise FileError("it holds no image: no plane was acquired.")
    if empty:
        warn(f"{empty:,} of its positions hold no image, and are left out.")
    if absent:
        warn(never_acquired(absent))


def never_acquired(planes: int) -> str:
    """Return the warning for planes that a file declares but does not hold."""
    return (
        f"{planes:,} of its planes were never acquired, and count as 0. "
        f"{setting('nodata', 0)} leaves them out of the range and the curves."
    )


def _stop_at_last_time_point(picks: list[Any], t: int, acquired: Array, warn: Warn) -> None:
    if not isinstance(picks[t], slice):
        return
    own = acquired[tuple(picks[: acquired.ndim])]
    t_in_own = sum(isinstance(pick, slice) for pick in picks[:t])
    reached, planned = int(np.nonzero(own)[t_in_own].max()) + 1, acquired.shape[t]
    if reached < planned:
        picks[t] = slice(reached)
        warn(f"Its acquisition stopped after {reached:,} of {planned:,} time points.")


def frame_rows(dims: Sequence[str], warn: Warn) -> tuple[list[str], dict[str, str]]:
    """Return `dims` with the rows of an XZ or XT scan called Y, and what each letter was."""
    rows = [dim for dim in dims if dim not in ("C", "X", "S")][-1:]
    if rows in ([], ["Y"]):
        return list(dims), {}
    swapped = {rows[0]: "Y"} | ({"Y": rows[0] if rows == ["Z"] else "line"} if "Y" in dims else {})
    warn(f"It was scanned along X and {rows[0]}, so {rows[0]} is written as Y.")
    return [swapped.get(dim, dim) for dim in dims], swapped


def time_step(times: Any, warn: Warn) -> float:
    """Return the median step between time stamps, or 0 if there is none. Warn if it varies."""
    steps = np.diff(np.asarray(times, float))
    usual = float(np.median(steps)) if steps.size else 0.0
    if usual > 0 and np.abs(steps / usual - 1).max() > _UNEVEN_STEP:
        warn("Its time points are unevenly spaced; the usual step is written.")
    return usual if usual > 0 else 0.0


def colour_of(name: object = "", nanometres: float = 0) -> tuple[int, int, int] | None:
    """Return the RGB of a lookup table's name, or else of light of a wavelength, or else None."""
    seen = [colour for start, colour in _SPECTRUM.items() if nanometres >= start]
    return _COLOURS.get(str(name).lower()) or _COLOURS.get(seen[-1] if seen else "")
