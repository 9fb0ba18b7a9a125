"""`Plan`: all that happens to one channel. A fitted plan and a loaded one are the same thing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, TypeVar

from ..._arrays.units import Range
from ..denoising import Denoising
from ..light.shading import Shading
from ..tones.tones import Tones, ToneSource

DETAIL_MARGIN = 64
"""Pixels: how far the neighbourhood of `keep_detail` reaches."""

T = TypeVar("T", bound=ToneSource, covariant=True)


@dataclass(frozen=True, eq=False)
class Plan(Generic[T]):
    """The stages come in this order."""

    nodata: float | None
    """A value that every stage leaves as it is."""
    denoising: Denoising | None
    shading: Shading | None
    """Evens out the light within a frame."""
    range: Range
    """The values that then become levels 0 and 255."""
    tones: T
    """Each frame's gain and curve."""
    is_linear: bool = False
    """Whether there is no curve, so that gains can be plain lines, for every value."""
    keep_detail: float = 0.0
    """How far each pixel takes the gain of its neighbourhood, in place of its own."""
    notes: tuple[str, ...] = ()
    """Sentences on what was found."""
    warnings: tuple[str, ...] = ()
    """Sentences that the user must not miss, such as on a correction that could not be made."""
    sampled_range: Range | None = None
    """The valid range, if `range` comes from part of lazy data, and other frames may exceed it."""

    @property
    def margin(self) -> int:
        """How many pixels around a block its tones need."""
        return DETAIL_MARGIN if self.keep_detail else 0

    def changes_frames(self: Plan[Tones]) -> bool:
        """Tell whether frames change even where their method leaves them alone."""
        evens_light = self.shading is not None and self.shading.has_effect
        return evens_light or self.denoising is not None or self.tones.changes_gains
