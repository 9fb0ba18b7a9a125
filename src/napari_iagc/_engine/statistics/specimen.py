"""Whether there is a specimen, or only noise and uneven light."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._methods.curve import Array
from ..pixels import as_floats

_GLANCE = 1 << 14  # pixels in which most specimens already show
_NEAR, _FURTHER = 2, 6  # pixels apart; direct neighbours often share their noise
_FURTHEST, _FURTHEST_SHARE = (4, 48), 20  # a twentieth of the row, within these limits
_LEAST_STRUCTURE = 0.08  # correlated noise has up to this much
_CHANCE = 12  # over the root of their number: what a few pixels of noise may show by chance


def structure(rows: Sequence[Array], black: float, white: float) -> float:
    """Return how much more pixels differ from distant ones than from near ones, beyond chance.

    That is 0 or less for noise, and 1 if the variance between them is twice as large. `rows` are
    as in `Distribution`, and their values are first clipped to `black` and `white`.
    """
    if not 0 < white - black < np.inf:
        return 0.0
    (near, pairs), *further = np.sum([_roughness(part, black, white) for part in rows], axis=0)
    near = max(near / max(pairs, 1), 1e-30)
    return max((total / n / near - 1 - _CHANCE / n**0.5 for total, n in further if n), default=0.0)


def shows_specimen(rows: Sequence[Array], black: float, white: float) -> bool:
    """Tell whether a picture of these rows, from `black` to `white`, has clear `structure`."""
    if (step := sum(part.size for part in rows) // _GLANCE) > 1:
        few = [part[i % step :: step] for i, part in enumerate(rows)]
        few = [np.concatenate(few)] if len({part.shape[1] for part in few}) == 1 else few
        if structure(few, black, white) > _LEAST_STRUCTURE:
            return True
    return structure(rows, black, white) > _LEAST_STRUCTURE


def _roughness(rows: Array, black: float, white: float) -> Array:
    """Return, for a short distance and two longer ones, a sum of squares and how many it has.

    They are of third differences, to which a tilt or a dome in the lighting adds nothing.
    """
    sums = np.zeros((3, 2))
    with np.errstate(over="ignore", invalid="ignore"):
        levels = np.clip((as_floats(rows) - black) / (white - black), 0, 1)
    furthest = int(np.clip(rows.shape[1] // _FURTHEST_SHARE, *_FURTHEST))
    for i, lag in enumerate((_NEAR, _FURTHER, furthest)):
        slopes = levels[:, lag:] - levels[:, :-lag]
        bends = slopes[:, lag:] - slopes[:, :-lag]
        squares = np.square(bends[:, lag:] - bends[:, :-lag])
        total = squares.sum()
        if np.isnan(total):
            squares = squares[~np.isnan(squares)]
            total = squares.sum()
        sums[i] = total, squares.size
    return sums
