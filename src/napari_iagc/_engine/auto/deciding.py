"""What `auto` chooses for one channel."""

from __future__ import annotations

from ..._tasks.blocks import Blocks
from ..light.lattices import Lattices
from ..light.shading import DARK, kind_of
from ..options import Decision, Options


def decide(blocks: Blocks, given: Options) -> Decision:
    """Return options for the one channel in `blocks`. Those in `given.given` will win."""
    lattices = Lattices(blocks, 0, given.nodata, (-float("inf"), float("inf")))
    if kind_of(lattices.of_frames(lattices.spread_frames(16))) == DARK:
        options = {"method": "balanced", "scope": "stack", "correct_shading": "frame"}
        return Decision(options, "Bright objects on a dark background: evened out the light.")
    return Decision({"method": "balanced", "scope": "stack"}, "A filled frame: balanced it.")
