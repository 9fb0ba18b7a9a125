"""The arithmetic of `correct_flicker`: each frame is brought to the trend of its neighbours.

A *step* is the straight line from one frame's levels to the next one's, so a camera offset
need not be known. It is kept as its logarithm, (log gain, shift), in which steps add up.
All arrays are of one sequence.
"""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array, ramp
from . import gains as gains_
from . import trends
from .frame_ratios import compare, contrasts_of

_RADIUS, _SHORT_RADIUS = 12, 4  # of the trend, in frames
_GAP = 3  # so many dropped frames in a row are stepped over
REACH = _RADIUS + _GAP + 1
"""How many frames to each side a frame's fade depends on."""

_MOST_STEP = 3.0  # a frame whose contrast differs by more is dropped, or of another scene


def _mean_growth(logs: Array) -> Array:
    """Return ``(exp(x) - 1) / x``, which turns a shift into the offset of a straight line."""
    safe = np.where(logs == 0, 1, logs)
    return np.where(logs == 0, 1, np.expm1(safe) / safe)


def _steps(exposures: Array) -> tuple[Array, Array]:
    """Return the (frames, 4) step that leads to each frame, and each frame's contrast.

    A step's columns are its log gain, its shift, its doubt, and the rise of the background.
    """
    contrasts = contrasts_of(exposures)
    result, adjacent = np.zeros((len(exposures), 4)), np.zeros((len(exposures), 4))
    is_linked = contrasts == 0
    for back in range(1, _GAP + 2):
        late = np.flatnonzero(~is_linked[back:]) + back
        lesser, greater = np.sort([contrasts[late], contrasts[late - back]], axis=0)
        late = late[greater < _MOST_STEP * lesser]
        gain, offset, doubt, rise = compare(exposures[late - back], exposures[late])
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
        tolerance = 3 * trends.median(misfits, counts) + 0.01
        weights = counts * tolerance / np.maximum(misfits, tolerance)
    return weights


def _jitteriness(paths: Array, counts: Array, sigma: float) -> Array:
    """Return 1 for a row that is jagged or keeps swinging, and 0 for one smooth rise and fall."""
    misfits = paths - trends.line_through(paths, counts, sigma)
    in_pairs = counts[:, :-1] & counts[:, 1:]
    in_threes = in_pairs[:, :-1] & in_pairs[:, 1:]
    bends = trends.mean(np.diff(misfits, 2, axis=1) ** 2, in_threes)
    jaggedness = np.sqrt(bends / trends.mean(misfits**2, counts).clip(1e-24))[:, 0]  # 2.4 at random
    travelled = (np.abs(np.diff(misfits, axis=1)) * in_pairs).sum(axis=1)
    swings = travelled / np.ptp(misfits * counts, axis=1).clip(1e-12)
    if sigma < _RADIUS / 2:  # among few frames, one corner is jagged too
        return np.asarray(ramp(jaggedness, 1.3, 1.7) * ramp(swings, 2.0, 2.5))
    return np.asarray(np.maximum(ramp(jaggedness, 1.0, 1.5), ramp(swings, 2.6, 3.4)))


def fades(window: Array, own: slice) -> Array:
    """Return the `FADE` of the frames at `own` in a `window` of exposures."""
    all_steps, contrasts = _steps(window)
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

    # Where the trend bends too sharply for the whole window, a few frames still show the jitter.
    gain, shift, left = np.zeros(len(near)), np.zeros(len(near)), 1.0 * counts[:, _RADIUS]
    for radius in (_RADIUS, _SHORT_RADIUS):
        part = np.s_[:, _RADIUS - radius : _RADIUS + radius + 1]
        share = left * _jitteriness(gains[part], counts[part], radius / 2)
        weights = _robust_weights(gains[part], counts[part], radius / 2)
        gain += share * trends.line_through(gains[part], weights, radius / 2)[:, radius]
        shift += share * trends.line_through(shifts[part], weights, radius / 2)[:, radius]
        left -= share
    gain = gain.clip(-np.log(_MOST_STEP), np.log(_MOST_STEP))
    return gains_.straight(np.exp(gain), shift * _mean_growth(gain), window["background"][own])
