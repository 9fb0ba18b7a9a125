"""`Tones`: the gain and the tone curve of each frame of one channel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..._methods.curve import LEVELS, WHITE, Array, evaluate
from ..._tasks.graph import Graph
from ..light.gains import changes, with_gain


class ToneSource(Protocol):
    """Gives the tones of any frames: a `Fitter` by fitting them, and `Tones` by having them."""

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Any:
        """Refer to the `Tones` of all combinations of `frames`: positions along each leading axis.

        With `verdicts_only`, curves may be cut down to a `VERDICT`, and tiles left out.
        """


@dataclass(frozen=True)
class Tones:
    """Arrays of (1, frames...), with length 1 along the axes whose frames share an item."""

    gains: Array | None
    """Of `GAIN`: they even out the light along the stack."""
    curves: Array
    """Of `CURVE`: the method's, which follow the gains."""
    tiles: Array | None = None
    """(1, frames..., rows, columns, 256): a local method's tables, used in place of `curves`."""
    source: ToneSource | None = None
    """If the curves are too many to hold: what fits them again. `curves` are then verdicts."""

    @property
    def has_gains(self) -> bool:
        return self.gains is not None

    @property
    def changes_gains(self) -> bool:
        """Whether any frame's gain changes anything."""
        return self.gains is not None and bool(changes(self.gains).any())

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Any:
        if self.source and not verdicts_only:
            return self.source.at(graph, frames)
        return self.of_frames(frames)

    def of_frames(self, frames: Sequence[Array]) -> Tones:
        def pick(array: Any) -> Any:
            pairs = zip(frames, array.shape, strict=False)
            return array[np.ix_(*(along if length > 1 else [0] for along, length in pairs))]

        parts = {name: getattr(self, name) for name in ("gains", "curves", "tiles")}
        return replace(self, source=None, **{k: pick(v) for k, v in parts.items() if v is not None})

    @property
    def tables(self) -> Array:
        """(1, frames..., 256): the output at each level."""
        curves, gains = self.curves, self.gains
        if gains is not None:
            curves, gains = np.broadcast_to(curves, gains.shape), gains.ravel()
        return outputs(curves.ravel(), gains, LEVELS).reshape(*curves.shape, -1)


def outputs(curves: Array, gains: Array | None, levels: Array) -> Array:
    """Return a row of output levels for each frame: its gain, then its curve."""
    levels = np.clip(levels, 0, WHITE)
    if gains is None:
        return evaluate(curves, levels)
    rows = [evaluate(curves[i : i + 1], with_gain(gain, levels)) for i, gain in enumerate(gains)]
    return np.concatenate(rows)
