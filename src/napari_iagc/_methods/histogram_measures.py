"""What several methods read from histograms, one per row. Unlike a percentile, none of it jumps."""

from __future__ import annotations

import numpy as np

from .curve import LEVELS, WHITE, Array, ramp


def average(values: Array, weights: Array) -> Array:
    """Return each row's weighted mean, as a column."""
    total = weights.sum(axis=-1, keepdims=True)
    return np.asarray((values * weights).sum(axis=-1, keepdims=True) / (total + 1e-300))


def band(histograms: Array, start: float, stop: float) -> Array:
    """Return weights that average over the pixels between two quantiles."""
    cdf = np.cumsum(histograms / histograms.sum(axis=-1, keepdims=True), axis=-1)
    return np.asarray(np.diff(cdf.clip(start, stop), prepend=start) / (stop - start))


def level_between(histograms: Array, start: float, stop: float) -> Array:
    """Return the mean level of the pixels between two quantiles, as a column."""
    return average(LEVELS, band(histograms, start, stop))


def _step(histograms: Array) -> Array:
    """Return how many levels lie between one count of the camera and the next."""
    occupied = histograms > 0
    last = np.maximum.accumulate(np.where(occupied, LEVELS, 0), axis=-1)[:, :-1]
    pairs = np.minimum(histograms[:, 1:], np.take_along_axis(histograms, last.astype(int), -1))
    step = 1 / np.maximum(average(1 / (LEVELS[1:] - last), pairs), 1 / WHITE)
    return np.where(occupied.sum(axis=-1, keepdims=True) > 2, step, 1)  # or else it is a mask


def darkest_peak(histograms: Array) -> tuple[Array, Array]:
    """Return the level and the standard deviation of each histogram's darkest peak.

    Only its dark flank gives the width, since the bright one holds specimen too.
    """
    step = _step(histograms)
    level = level_between(histograms, 0.05, 0.15)
    width = level - level_between(histograms, 0.005, 0.02)
    for _ in range(12):
        window = np.maximum(width, 0.6 * step)
        level = average(LEVELS, histograms * np.exp(-0.5 * ((LEVELS - level) / window) ** 2))
        below = level - LEVELS
        flank = histograms * ramp(below / step, -0.5, 0.5) / (1 + (below / (3 * window)) ** 4)
        width = np.sqrt(average(below**2, flank))
    return level, np.maximum(width, 0.3 * step)


def shoulder(line: Array, top: Array, knee: float | Array, white: float) -> Array:
    """Bend a line from the knee on, smoothly, into the logarithm that takes `top` to `white`."""
    room = white - knee
    excess = np.maximum((top - knee) / room, 1 + 1e-9)
    bend = 2 * (excess - 1)
    for _ in range(20):  # solves bend / log(1 + bend) = excess
        bend = excess * np.log1p(bend)
    bend /= excess * room
    over = (line - knee).clip(0)
    return np.asarray(line - over + np.log1p(bend * over) / bend)


def equalised(histograms: Array, tones: Array, limit: float = np.inf) -> Array:
    """Return the levels' `tones`, from 0 to 1, after equalising the square root of their histogram.

    That is smoothed first, so that gaps between a camera's counts do not show. It is
    clipped at `limit` times its mean, as in CLAHE.
    """
    knots = np.linspace(0, 1, 33)
    near = (1 - np.abs(tones[:, :, None] - knots) / 0.06).clip(0)
    roots = np.sqrt(np.einsum("rl,rlk->rk", histograms, near))
    roots = np.minimum(roots, limit * roots.mean(axis=-1, keepdims=True))
    rising = np.cumsum(roots, axis=-1) - (roots + roots[:, :1]) / 2
    rising /= rising[:, -1:]
    return np.array([np.interp(x, knots, y) for x, y in zip(tones, rising, strict=True)])
