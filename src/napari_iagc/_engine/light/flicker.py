"""The arithmetic of `correct_flicker`: each frame is brought to the trend of its neighbours.

A *step* is the straight line from one frame's levels to the next one's, so a camera's offset
need not be known. It is kept as its logarithm, (log gain, shift), in which steps add up. What
most patches agree on is the light's doing, and what a few do is the specimen's.
All arrays are of one sequence.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array, ramp
from ..statistics.quantiles import row_medians
from . import trends
from .exposure import GRID
from .gains import straight

_RADIUS, _SHORT_RADIUS = 12, 4  # of the trend, in frames
_GAP = 3  # so many dropped frames in a row are stepped over
REACH = _RADIUS + _GAP + 1
"""How many frames to each side a frame's gain depends on."""
_MOST_STEP = 3.0  # a frame whose contrast differs by more is dropped, or of another scene

_SIGMA = 1.5  # a standard deviation, in median deviations
_OUTLYING = 4  # deviations, of a patch from the others or of a step from those around it
_SPREAD_ERROR = 0.02  # of a gain that is read from the spread of the patches alone
_LOCAL = 0.25  # objects spread over less of the frame than this may be a single cell
_PLACES = np.indices((GRID, GRID)).reshape(2, -1) / GRID

_JAGGED, _SWINGING = (1.0, 1.5), (2.6, 3.4)  # see `_jitteriness`
_SHORT_JAGGED, _SHORT_SWINGING = (1.3, 1.7), (2.0, 2.5)  # among few frames, a corner is jagged too
_DEPTH_JITTER = (0.02, 0.04)  # less cannot be told from a specimen's own layers
_UNSEEN = (0.02, 0.03)  # frames that all agree this well, for their contrast, look steady
_JUMPS_LEFT = (0.75, 0.4)  # of the jumps, after a correction that is of no use, and of use


class Change(NamedTuple):
    """For each pair of frames, ``after = exp(log_gain) * before + offset``."""

    log_gain: Array
    offset: Array
    doubt: Array
    """From 0 to 1: that the gain is the whole frame's, as objects are few or have moved."""
    rise: Array
    """Of the background, which is all the change if the gain is not the whole frame's."""


def _centred(patches: Array, valid: Array) -> Array:
    return np.asarray((patches - row_medians(patches, valid)) * valid)


def change_between(earlier: Array, later: Array) -> Change:
    """Return the change from each of some exposures to the one in its place among others."""
    valid = np.isfinite(earlier["patches"]) & np.isfinite(later["patches"])
    before, after = (np.where(valid, e["patches"], 0).astype(float) for e in (earlier, later))
    old, new = _centred(before, valid), _centred(after, valid)
    spreads = [
        trends.mean(np.abs(patches - exposures["marks"][:, [1]]), valid).clip(1e-9)
        for patches, exposures in ((before, earlier), (after, later))
    ]
    spread = np.log(spreads[1] / spreads[0])

    # A patch votes by its lesser contrast, so that a cell gains no say by lighting up.
    noise = _SIGMA * row_medians(np.abs(new - old * np.exp(spread)), valid)
    votes = (np.minimum(np.abs(old), np.abs(new)) - 2 * noise).clip(0) * (old * new > 0)
    votes = np.minimum(votes, row_medians(votes, np.sqrt(votes)))
    logs = np.log(np.abs(new).clip(1e-9) / np.abs(old).clip(1e-9))
    agreed = row_medians(logs, votes)
    scatter = _SIGMA * row_medians(np.abs(logs - agreed), votes) + 1e-4
    agreeing = votes * (1 - ((logs - agreed) / (_OUTLYING * scatter)) ** 2).clip(0) ** 2
    placed = trends.mean(logs, agreeing)

    # Where the specimen has moved the patches disagree, but their spread is what it was.
    voters = votes.sum(axis=1, keepdims=True) / trends.mean(votes, votes).clip(1e-30)
    error = np.where(voters > 0, scatter / np.sqrt(voters.clip(1e-9)), 1)
    moved = ramp(error, _SPREAD_ERROR / 4, _SPREAD_ERROR)
    gain = placed + moved * (spread - placed)

    offsets = after - np.exp(gain) * before
    distances = np.abs(offsets - row_medians(offsets, valid))
    offset = trends.mean(offsets, valid * (distances <= _OUTLYING * row_medians(distances, valid)))
    extent = sum(trends.mean((at - trends.mean(at, agreeing)) ** 2, agreeing) for at in _PLACES)
    doubt = np.maximum(moved, np.sqrt(extent) < _LOCAL)
    return Change(gain[:, 0], offset[:, 0], doubt[:, 0], row_medians(after - before, valid)[:, 0])


def _mean_growth(logs: Array) -> Array:
    """Return ``(exp(x) - 1) / x``, which turns a shift into the offset of a straight line."""
    safe = np.where(logs == 0, 1, logs)
    return np.where(logs == 0, 1, np.expm1(safe) / safe)


def _steps(exposures: Array) -> tuple[Array, Array]:
    """Return the (frames, 4) step that leads to each frame, and each frame's contrast: 0 if blank.

    A step's columns are its log gain, its shift, its doubt, and the rise of the background.
    """
    valid = np.isfinite(exposures["patches"])
    centred = _centred(np.nan_to_num(exposures["patches"]).astype(float), valid)
    contrasts = trends.mean(np.abs(centred), valid)[:, 0] + exposures["noise"] / GRID**2
    result, adjacent = np.zeros((len(exposures), 4)), np.zeros((len(exposures), 4))
    is_linked = contrasts == 0
    for back in range(1, _GAP + 2):
        late = np.flatnonzero(~is_linked[back:]) + back
        lesser, greater = np.sort([contrasts[late], contrasts[late - back]], axis=0)
        late = late[greater < _MOST_STEP * lesser]
        gain, offset, doubt, rise = change_between(exposures[late - back], exposures[late])
        result[late] = np.stack([gain, offset / _mean_growth(gain), doubt, rise], axis=1)
        is_linked[late] = True
        if back == 1:
            adjacent = result.copy()
        for skipped in range(1, back):  # dropped frames may have been compared with each other
            result[late] -= adjacent[late - skipped] * [1, 1, 0, 1]
    return result, contrasts


def _robust_weights(paths: Array, counts: Array, sigma: float) -> Array:
    """Return weights by which one frame far off does not drag its neighbours' trend along."""
    weights = counts.astype(float)
    for _ in range(3):
        misfits = np.abs(paths - trends.line_through(paths, weights, sigma))
        tolerance = 2 * _SIGMA * row_medians(misfits, counts) + _SPREAD_ERROR / 2
        weights = counts * tolerance / np.maximum(misfits, tolerance)
    return weights


def _jitteriness(paths: Array, counts: Array, sigma: float) -> Array:
    """Return 1 for a row that is jagged or keeps swinging, and 0 for one smooth rise and fall.

    Jaggedness is the bends over the misfit to a line: 2.4 at random. Swings are the way travelled
    over the span.
    """
    misfits = paths - trends.line_through(paths, counts, sigma)
    bends = trends.mean(np.diff(misfits, 2, axis=1) ** 2, _in_runs(counts, 3))
    jaggedness = np.sqrt(bends / trends.mean(misfits**2, counts).clip(1e-24))[:, 0]
    travelled = (np.abs(np.diff(misfits, axis=1)) * _in_runs(counts, 2)).sum(axis=1)
    swings = travelled / np.ptp(misfits * counts, axis=1).clip(1e-12)
    if sigma < _RADIUS / 2:
        return np.asarray(ramp(jaggedness, *_SHORT_JAGGED) * ramp(swings, *_SHORT_SWINGING))
    return np.asarray(np.maximum(ramp(jaggedness, *_JAGGED), ramp(swings, *_SWINGING)))


def _in_runs(counts: Array, length: int) -> Array:
    """Tell for each run of so many neighbours whether all of them count."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(counts, length, axis=1).all(axis=-1))


def _usefulness(before: Array, gains: Array, shifts: Array, counts: Array) -> Array:
    """Return from 0 to 1 how far undoing the steps takes the jumps out of the frames' marks.

    All are (frames, neighbours), and the marks have a last axis. The steps were not made from
    them, and they stay as a specimen moves. A jump counts as far as the steps claim one.
    """
    after = (before - (shifts * _mean_growth(gains))[..., None]) / np.exp(gains)[..., None]
    old, new, claimed = (
        np.abs(np.diff(levels, 2, axis=1)).mean(axis=-1)
        for levels in (before, after, after - before)
    )
    left = row_medians(new / old.clip(1e-12), claimed * _in_runs(counts, 3))[:, 0]
    return np.asarray(ramp(left, *_JUMPS_LEFT))


def _most_jitter(gains: Array, counts: Array) -> Array:
    """Return how far each frame may lie off a smooth course, judged by fourth differences.

    These are 0 for a cubic, 6 times a lone frame's error, and 8.4 times that of random jitter.
    A lone frame is in error only if it is a dip: a peak is the focus.
    """
    bends = np.diff(gains, 4, axis=1) * _in_runs(counts, 5)
    usual = _SIGMA * row_medians(np.abs(bends), _in_runs(counts, 5))[:, 0] / 8.4
    dip = np.minimum(-bends[:, _RADIUS - 2] / 6, gains[:, [_RADIUS - 1, _RADIUS + 1]].min(axis=1))
    return np.asarray(np.maximum(3 * usual * ramp(usual, *_DEPTH_JITTER), dip))


def gains(window: Array, own: slice, is_depth: bool) -> Array:
    """Return the `GAIN` of the frames at `own` in a `window` of exposures.

    If the sequence `is_depth`, brightness rises and falls by itself, so only jitter is removed.
    """
    all_steps, contrasts = _steps(window)
    near, exists = trends.neighbours(own, _RADIUS, len(window))
    counts = exists & (contrasts[near] * _MOST_STEP > row_medians(contrasts[near], exists))
    logs, shifts, doubts, rises = (column[near] * exists for column in all_steps.T)

    # A change that may be one cell's is flicker only if it is like the others around it,
    # or if the next frame makes up for a loss.
    is_dip = np.abs(logs[:, :-1] + logs[:, 1:]) < -logs[:, :-1] / 2
    in_dip = np.pad(is_dip, [(0, 0), (0, 1)]) | np.pad(is_dip, [(0, 0), (1, 0)])
    is_unusual = np.abs(logs) > (_OUTLYING + 1) * row_medians(np.abs(logs), counts)
    is_event = (doubts > 0.5) & ~in_dip & is_unusual
    logs, shifts = np.where(is_event, 0, logs), np.where(is_event, rises, shifts)
    logs, shifts = (steps.cumsum(axis=1) for steps in (logs, shifts))
    logs, shifts = (path - path[:, [_RADIUS]] for path in (logs, shifts))

    # Where the trend bends too sharply for the whole window, a few frames still show the jitter.
    gain, shift, left = np.zeros(len(near)), np.zeros(len(near)), 1.0 * counts[:, _RADIUS]
    for radius in (_RADIUS, _SHORT_RADIUS):
        part = np.s_[:, _RADIUS - radius : _RADIUS + radius + 1]
        share = left * _jitteriness(logs[part], counts[part], radius / 2)
        weights = _robust_weights(logs[part], counts[part], radius / 2)
        gain += share * trends.line_through(logs[part], weights, radius / 2)[:, radius]
        shift += share * trends.line_through(shifts[part], weights, radius / 2)[:, radius]
        left -= share

    most = _most_jitter(logs, counts) if is_depth else np.log(_MOST_STEP)
    share = _usefulness(window["marks"][near], logs, shifts, counts)
    share *= np.minimum(most / np.abs(gain).clip(1e-12), 1)
    swings = np.abs(logs) + np.abs(rises) / contrasts[near].clip(1e-9)
    share *= ramp((swings * counts).max(axis=1), *_UNSEEN)
    gain, shift = share * gain, share * shift
    return straight(np.exp(gain), shift * _mean_growth(gain), window["background"][own])
