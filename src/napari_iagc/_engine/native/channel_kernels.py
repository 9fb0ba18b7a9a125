"""Taking apart, and putting together, channels that are stored pixel by pixel.

`lanes` has an item for each channel: its length is known when compiling, so the loops vectorise.
"""

from __future__ import annotations

from ..._methods.curve import Array
from .compiler import kernel


@kernel
def separate(mixed: Array, lanes: tuple[int, ...], channel: int, plane: Array) -> None:
    """Copy one channel of flat `mixed` to `plane`."""
    step, own = len(lanes), mixed[channel:]
    for i in range(plane.size):
        plane[i] = own[step * i]


@kernel
def interleave(planes: tuple[Array, ...], mixed: Array) -> None:
    """Fill flat `mixed` from a plane for each channel."""
    step = len(planes)
    for i in range(mixed.size // step):
        for c in range(step):
            mixed[step * i + c] = planes[c][i]
