"""Taking apart, and putting together, channels that are stored pixel by pixel.

The length of the tuple of `planes` is known when compiling, so the loops vectorise.
"""

from __future__ import annotations

from ..._methods.curve import Array
from .compiler import kernel


@kernel
def separate(mixed: Array, planes: tuple[Array, ...]) -> None:
    """Fill a plane for each channel from flat `mixed`."""
    step = len(planes)
    for i in range(mixed.size // step):
        for c in range(step):
            planes[c][i] = mixed[step * i + c]


@kernel
def interleave(planes: tuple[Array, ...], mixed: Array) -> None:
    """Fill flat `mixed` from a plane for each channel."""
    step = len(planes)
    for i in range(mixed.size // step):
        for c in range(step):
            mixed[step * i + c] = planes[c][i]
