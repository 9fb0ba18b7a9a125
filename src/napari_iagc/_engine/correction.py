"""All that is done to some frames, in one object."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._arrays.units import Range
from .._methods.curve import LEVELS, WHITE, Array, evaluate
from .._tasks.graph import Graph
from .light.illumination import Shading
from .light.sequence.fading import is_faded, unfade


@dataclass(frozen=True)
class Correction:
    """What happens to frames of one channel, in this order.

    Arrays have an item for each frame, and length 1 along axes whose frames share it.
    """

    shading: Shading | None
    """Evens out the light within a frame."""
    range: Range
    """The values that then become levels 0 and 255."""
    fades: Array | None
    """(frames...) of `FADE`: evens out the light along the stack."""
    curves: Array
    """(frames...) of `CURVE`: the method's."""
    tiles: Array | None = None
    """(frames..., rows, columns, 256): a local method's tables, used in place of `curves`."""
    is_linear: bool = False
    """Whether there is no curve, so that fades can be plain lines, for every value."""
    nodata: float | None = None
    notes: tuple[str, ...] = ()
    """Sentences on what was found."""

    def of_frames(self, frames: Sequence[Array]) -> Correction:
        """Return the part for all combinations of `frames`, which has positions for each axis."""

        def pick(array: Array) -> Array:
            pairs = zip(frames, array.shape, strict=False)
            return array[(*np.ix_(*(along if length > 1 else [0] for along, length in pairs)), ...)]

        fades = None if self.fades is None else pick(self.fades)
        tiles = None if self.tiles is None else pick(self.tiles)
        return replace(self, fades=fades, curves=pick(self.curves), tiles=tiles)

    @property
    def tables(self) -> Array:
        """(frames..., 256): the output at each level."""
        curves, fades = self.curves, self.fades
        if fades is not None:
            curves, fades = np.broadcast_to(curves, fades.shape), fades.ravel()
        return outputs(curves.ravel(), fades, LEVELS).reshape(*curves.shape, -1)

    @property
    def evens_light(self) -> bool:
        """Whether frames change even where their method leaves them alone."""
        faded = self.fades is not None and bool(is_faded(self.fades).any())
        return faded or (self.shading is not None and not self.shading.is_idle)


class Corrections(Protocol):
    """An image's corrections: known already, as in a `Model`, or for a `Fitter` to find."""

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Any:
        """Refer to a list with a `Correction` for each channel in `frames`.

        `frames` has positions along each leading axis, and stands for all their combinations.
        With `verdicts_only`, curves may be cut down to a `VERDICT`, and tiles left out.
        """


def outputs(curves: Array, fades: Array | None, levels: Array) -> Array:
    """Return a row of output levels for each frame: its fade undone, then its curve."""
    levels = np.clip(levels, 0, WHITE)
    if fades is None:
        return evaluate(curves, levels)
    rows = [evaluate(curves[i : i + 1], unfade(fade, levels)) for i, fade in enumerate(fades)]
    return np.concatenate(rows)
