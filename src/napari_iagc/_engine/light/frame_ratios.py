"""How the light differs between two frames, patch by patch.

What most patches agree on is the light's doing, and what a few do is the specimen's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array, ramp
from . import trends
from .photometry import PATCH_PLACES

_SPREAD_ERROR = 0.02  # of a gain that is read from the spread of the patches alone
_LOCAL = 0.25  # objects spread over less of the frame than this may be a single cell


class Change(NamedTuple):
    """For each pair of frames, ``after = exp(log_gain) * before + offset``."""

    log_gain: Array
    offset: Array
    doubt: Array
    """From 0 to 1: that the gain is the whole frame's, as objects are few or have moved."""
    rise: Array
    """Of the background, which is all the change if the gain is not the whole frame's."""


def _centred(patches: Array, valid: Array) -> Array:
    return np.asarray((patches - trends.median(patches, valid)) * valid)


def contrasts_of(exposures: Array) -> Array:
    """Return how far each frame's patches, or else its pixels, differ: 0 for a blank one."""
    valid = np.isfinite(exposures["patches"])
    centred = _centred(np.nan_to_num(exposures["patches"]).astype(float), valid)
    return np.asarray(trends.mean(np.abs(centred), valid)[:, 0] + 0.01 * exposures["noise"])


def compare(earlier: Array, later: Array) -> Change:
    """Return the change from each of some exposures to the one in its place among others."""
    valid = np.isfinite(earlier["patches"]) & np.isfinite(later["patches"])
    before, after = (np.where(valid, e["patches"], 0).astype(float) for e in (earlier, later))
    old, new = _centred(before, valid), _centred(after, valid)
    spreads = [
        trends.mean(np.abs(patches - exposures["background"][:, None]), valid).clip(1e-9)
        for patches, exposures in ((before, earlier), (after, later))
    ]
    spread = np.log(spreads[1] / spreads[0])

    # A patch votes by its lesser contrast, so that a cell gains no say by lighting up.
    noise = 1.5 * trends.median(np.abs(new - old * np.exp(spread)), valid)
    votes = (np.minimum(np.abs(old), np.abs(new)) - 2 * noise).clip(0) * (old * new > 0)
    votes = np.minimum(votes, trends.median(votes, np.sqrt(votes)))
    logs = np.log(np.abs(new).clip(1e-9) / np.abs(old).clip(1e-9))
    agreed = trends.median(logs, votes)
    scatter = 1.5 * trends.median(np.abs(logs - agreed), votes) + 1e-4
    agreeing = votes * (1 - ((logs - agreed) / (4 * scatter)) ** 2).clip(0) ** 2
    placed = trends.mean(logs, agreeing)

    # Where the specimen has moved the patches disagree, but their spread is what it was.
    voters = 1 / trends.mean(votes, votes).clip(1e-30) * votes.sum(axis=1, keepdims=True)
    error = np.where(voters > 0, scatter / np.sqrt(voters.clip(1e-9)), 1)
    moved = ramp(error, _SPREAD_ERROR / 4, _SPREAD_ERROR)
    gain = placed + moved * (spread - placed)
    offsets = after - np.exp(gain) * before
    usual = trends.median(offsets, valid)
    distances = np.abs(offsets - usual)
    offset = trends.mean(offsets, valid * (distances <= 4 * trends.median(distances, valid)))

    extent = sum(
        trends.mean((at - trends.mean(at, agreeing)) ** 2, agreeing) for at in PATCH_PLACES
    )
    doubt = np.maximum(moved, np.sqrt(extent) < _LOCAL)
    rise = trends.median(after - before, valid)
    return Change(gain[:, 0], offset[:, 0], doubt[:, 0], rise[:, 0])
