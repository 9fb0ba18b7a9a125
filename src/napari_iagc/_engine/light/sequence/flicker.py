"""The arithmetic of `correct_flicker`: each frame is brought to the trend of its neighbours.

Frames are compared patch by patch with the one before. What most patches agree on is the
light's doing, and what a few do is the specimen's. A *step* is the straight line from one
frame's levels to the next one's, so a camera offset need not be known. It is kept as its
logarithm, (log gain, shift), in which steps add up. All arrays are of one sequence.
"""

from __future__ import annotations

import numpy as np

from ...._methods.curve import Array, ramp
from . import fading, trends
from .photometry import PATCH_PLACES

_RADIUS, _SIGMA = 10, 4.0  # of the trend, in frames
_GAP = 3  # so many dropped frames in a row are stepped over
REACH = _RADIUS + _GAP + 1
"""How many frames to each side a frame's fade depends on."""

_MOST_STEP = 3.0  # a frame whose contrast differs by more is dropped, or of another scene
_RANKED_ERROR = 0.02  # of a gain that is read from the spread of the patches alone
_LOCAL = 0.25  # objects spread over less of the frame than this may be a single cell


def _mean_growth(logs: Array) -> Array:
    """Return ``(exp(x) - 1) / x``, which turns a shift into the offset of a straight line."""
    safe = np.where(logs == 0, 1, logs)
    return np.where(logs == 0, 1, np.expm1(safe) / safe)


def _centred(patches: Array, valid: Array) -> Array:
    return np.asarray((patches - trends.median(patches, valid)) * valid)


def _contrasts(exposures: Array) -> Array:
    """Return how far each frame's patches, or else its pixels, differ: 0 for a blank one."""
    valid = np.isfinite(exposures["patches"])
    centred = _centred(np.nan_to_num(exposures["patches"]).astype(float), valid)
    return np.asarray(trends.mean(np.abs(centred), valid)[:, 0] + 0.01 * exposures["noise"])


def _compare(before: Array, after: Array) -> Array:
    """Return (pairs, 3) for two (pairs, patches) tables: log gain, shift, and doubt from 0 to 1.

    The doubt is whether the gain is the whole frame's.
    """
    valid = np.isfinite(before) & np.isfinite(after)
    before, after = (np.where(valid, patches, 0).astype(float) for patches in (before, after))
    old, new = _centred(before, valid), _centred(after, valid)
    spreads = [trends.mean(np.abs(patches), valid).clip(1e-9) for patches in (old, new)]
    ranked = np.log(spreads[1] / spreads[0])

    # A patch votes by its lesser contrast, so that a cell gains no say by lighting up.
    noise = 1.5 * trends.median(np.abs(new - old * np.exp(ranked)), valid)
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
    moved = ramp(error, _RANKED_ERROR / 4, _RANKED_ERROR)
    gain = placed + moved * (ranked - placed)
    offsets = after - np.exp(gain) * before
    usual = trends.median(offsets, valid)
    distances = np.abs(offsets - usual)
    offset = trends.mean(offsets, valid * (distances <= 4 * trends.median(distances, valid)))

    extent = sum(
        trends.mean((at - trends.mean(at, agreeing)) ** 2, agreeing) for at in PATCH_PLACES
    )
    doubt = np.maximum(moved, np.sqrt(extent) < _LOCAL)
    # How far the background rose, which is the step if the gain turns out to be local.
    rise = trends.median(after - before, valid)
    return np.hstack([gain, offset / _mean_growth(gain), doubt, rise])


def steps(exposures: Array) -> tuple[Array, Array]:
    """Return the (frames, 4) step that leads to each frame, and each frame's contrast.

    A step's columns are its log gain, its shift, its doubt, and the rise of the background.
    """
    contrasts, patches = _contrasts(exposures), exposures["patches"]
    result, adjacent = np.zeros((len(exposures), 4)), np.zeros((len(exposures), 4))
    is_linked = contrasts == 0
    for back in range(1, _GAP + 2):
        late = np.flatnonzero(~is_linked[back:]) + back
        lesser, greater = np.sort([contrasts[late], contrasts[late - back]], axis=0)
        late = late[greater < _MOST_STEP * lesser]
        result[late], is_linked[late] = _compare(patches[late - back], patches[late]), True
        if back == 1:
            adjacent = result.copy()
        for skipped in range(1, back):  # dropped frames may have been compared with each other
            result[late] -= adjacent[late - skipped] * [1, 1, 0, 1]
    return result, contrasts


def _jitteriness(paths: Array, counts: Array) -> Array:
    """Return 1 for a row that is jagged or keeps swinging, and 0 for one smooth rise and fall."""
    misfits = paths - trends.line_through(paths, counts, _SIGMA)
    in_pairs = counts[:, :-1] & counts[:, 1:]
    in_threes = in_pairs[:, :-1] & in_pairs[:, 1:]
    bends = trends.mean(np.diff(misfits, 2, axis=1) ** 2, in_threes)
    jaggedness = np.sqrt(bends / trends.mean(misfits**2, counts).clip(1e-24))[:, 0]  # 2.4 at random
    travelled = (np.abs(np.diff(misfits, axis=1)) * in_pairs).sum(axis=1)
    swings = travelled / np.ptp(misfits * counts, axis=1).clip(1e-12)
    return np.asarray(np.maximum(ramp(jaggedness, 1.0, 1.5), ramp(swings, 2.6, 3.4)))


def fades(window: Array, own: slice) -> Array:
    """Return the `FADE` of the frames at `own` in a `window` of exposures."""
    all_steps, contrasts = steps(window)
    near, exists = trends.neighbours(own, _RADIUS, len(window))
    usual = trends.median(contrasts[near], exists)
    counts = exists & (contrasts[near] * _MOST_STEP > usual)
    gains, shifts, doubts, rises = (column[near] * exists for column in all_steps.T)

    # A change that may be one cell's is flicker only if it is like the others around it,
    # or if the next frame makes up for a loss.
    is_dip = np.abs(gains[:, :-1] + gains[:, 1:]) < -gains[:, :-1] / 2
    in_dip = np.pad(is_dip, [(0, 0), (0, 1)]) | np.pad(is_dip, [(0, 0), (1, 0)])
    doubts = doubts * ~in_dip
    is_event = (doubts > 0.5) & (np.abs(gains) > 5 * trends.median(np.abs(gains), counts))
    gains, shifts = np.where(is_event, 0, gains), np.where(is_event, rises, shifts)
    gains, shifts = (steps.cumsum(axis=1) for steps in (gains, shifts))
    gains, shifts = (path - path[:, [_RADIUS]] for path in (gains, shifts))

    # One frame far off is not to drag its neighbours' trend along.
    weights = counts.astype(float)
    for _ in range(3):
        misfits = np.abs(gains - trends.line_through(gains, weights, _SIGMA))
        tolerance = 3 * trends.median(misfits, counts) + 0.01
        weights = counts * tolerance / np.maximum(misfits, tolerance)
    gain, shift = (trends.line_through(p, weights, _SIGMA)[:, _RADIUS] for p in (gains, shifts))

    share = _jitteriness(gains, counts) * counts[:, _RADIUS]
    gain, shift = (share * gain).clip(-np.log(_MOST_STEP), np.log(_MOST_STEP)), share * shift
    return fading.straight(np.exp(gain), shift * _mean_growth(gain), window["background"][own])
