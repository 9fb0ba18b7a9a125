"""All that is done to some frames, in one object."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._methods.curve import WHITE, Array, evaluate
from .._tasks.graph import Graph
from .light.fading import unfade
from .options import Options


@dataclass(frozen=True)
class Correction:
    """What happens to frames, in this order. Frames that share a part have it once."""

    ranges: Array
    """(C, 2): the values that become levels 0 and 255."""
    fades: Array | None
    """(C, frames...) of `FADE`: the gain along the stack."""
    curves: Array
    """(C, frames...) of `CURVE`: the method's."""

    def of_frames(self, frames: Sequence[Array]) -> Correction:
        """Return the part for all combinations of `frames`, which has positions for each axis."""

        def pick(array: Array) -> Array:
            pairs = zip(frames, array.shape, strict=True)
            return array[np.ix_(*(along if length > 1 else [0] for along, length in pairs))]

        fades = None if self.fades is None else pick(self.fades)
        return Correction(self.ranges[frames[0]], fades, pick(self.curves))


class Corrections(Protocol):
    """An image's corrections: known already, as in a `Model`, or for a `Fitter` to find."""

    @property
    def options(self) -> Options: ...

    @property
    def ranges(self) -> Array: ...

    def at(self, graph: Graph, frames: Sequence[Array]) -> Any:
        """Refer to the `Correction` of all combinations of `frames`."""


def outputs(curves: Array, fades: Array | None, levels: Array) -> Array:
    """Return a row of output levels for each frame: its fade undone, then its curve."""
    levels = np.clip(levels, 0, WHITE)
    if fades is None:
        return evaluate(curves, levels)
    rows = [evaluate(curves[i : i + 1], unfade(fade, levels)) for i, fade in enumerate(fades)]
    return np.concatenate(rows)
