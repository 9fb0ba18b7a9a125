"""The arithmetic of `correct_fading`: from each frame's exposure to a gain.

A frame's signal is the mean of its brightest pixels above its median, the background.
Its *fade* is the straight line that takes both to those of the brightest frame, so a
camera offset is not amplified. All figures are in levels, 0 to 255, unrounded.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._methods.curve import WHITE, Array, ramp

EXPOSURE = np.dtype(
    [("background", float), ("top", float), ("structure", float), ("texture", float)]
)
FADE = np.dtype([("background", float), ("target", float), ("gain", float)])

_BRIGHTEST = 0.005  # the share of the pixels that stands for the signal
_HOT = 0.0001  # the share above them that may be hot pixels
_FLASH = 1.15  # a frame this much brighter than the trend keeps its raised background too
_MOST_GAIN = 100
_HEADROOM = 2 / 3  # on a dark background, the signal ends this high, so a flash can rise
_KNEE = 0.9 * WHITE  # above it a gain eases off, so that nothing clips


def trend_radius(frames: int) -> int:
    """Return how many frames a rise in brightness may last and still count as a flash."""
    return int(np.clip(frames // 4, 1, 10))


def exposure(lattice: Array) -> tuple[float, float, float, float]:
    """Return an `EXPOSURE` from two planes: a frame's sampled levels, and those beside them.

    Its structure runs from 0 for plain noise to 1. Noise of any distribution differs
    from a specimen in that its brightest pixels have ordinary neighbours. In bright field
    those are noise too, so a faint frame's texture, from 0 to 1, judges by all its pixels.
    """
    finite = np.isfinite(lattice)
    ordered, paired = np.sort(lattice[0][finite[0]]), finite[0] & finite[1]
    if not paired.any():
        return 0.0, 0.0, 0.0, 0.0
    hot = int(np.ceil(len(ordered) * _HOT)) if len(ordered) > 100 else 0
    tail = ordered[: len(ordered) - hot][-int(np.ceil(len(ordered) * _BRIGHTEST)) :]
    background, top = float(ordered[len(ordered) // 2]), float(tail.mean(dtype=float))
    if top <= background:
        return background, background, 0.0, 0.0

    lattice = np.where(finite, lattice.clip(ordered[hot], tail[-1]), background).astype(float)
    levels, neighbours = (plane[paired] for plane in lattice)
    bright, mean = levels >= tail[0], levels.mean()
    rise = levels[bright].mean() - mean if bright.any() else 0
    coherence = (neighbours[bright].mean() - mean) / rise if rise > 0 else 0
    noise = np.sqrt(np.mean((levels - neighbours) ** 2) / 2)
    ratio = (top - background) / max(noise, 1e-9)  # 2.9 for Gaussian noise, up to 6 for photons
    structure = max(min(ramp(coherence, 0.15, 0.4), ramp(ratio, 3.3, 4.5)), ramp(ratio, 7, 10))
    if (clear := ramp(ratio, 15, 25)) == 1:
        return background, top, structure, 0.0

    lattice[lattice <= 0] = background  # the edge of black padding is no specimen
    shading, correlation = _shading_and_correlation(lattice, paired)
    # Uneven illumination and haze from other planes are coherent too, but have no detail.
    detail = max(ramp(shading / (top - background), 0.4, 0.2), ramp(correlation, 0.1, 0.3))
    return background, top, min(structure, max(clear, detail)), ramp(correlation, 0.4, 0.55)


def _shading_and_correlation(lattice: Array, paired: Array) -> tuple[float, float]:
    """Return the height of a frame's shading, and how neighbours correlate without it.

    Shading is the least-squares surface that is a parabola along each axis.
    """
    y, x = (np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3))[0] for n in paired.shape)
    shading = y @ (y.T @ lattice @ x) @ x.T
    rest, beside = (plane[paired] for plane in lattice - shading)
    return np.ptp(shading[0]), (rest * beside).sum() / max((rest * rest).sum(), 1e-9)


def _trend(exposures: Array, trust: Array, own: slice, radius: int) -> Array:
    """Return each frame's exposure, or its neighbourhood's median where that is dimmer.

    A running median follows any steady decline exactly, and passes under a flash.
    """
    offsets = np.arange(own.start, own.stop) + np.arange(-radius, radius + 1)[:, None]
    near = offsets.clip(0, len(exposures) - 1)
    window = np.where(trust[near] > 0, exposures[near], exposures[own])
    middle = np.argsort(window["top"], axis=0, kind="stable")[radius : radius + 1]
    median = np.take_along_axis(window, middle, axis=0)[0]
    return np.where(median["top"] < exposures["top"][own], median, exposures[own])


def _signal(exposures: Array) -> Array:
    return np.asarray(exposures["top"] - exposures["background"])


def fades(
    window: Array, own: slice, samples: Array, axis: int, frames: int, keep_flashes: bool
) -> Array:
    """Return the `FADE` of the frames at `own` in `window`.

    `samples` are exposures spread evenly over all `frames` of the sequence `axis`.
    """
    window, samples = np.moveaxis(window, axis, 0), np.moveaxis(samples, axis, 0)
    best = samples["structure"].max(axis=0)

    def trusted(exposures: Array) -> Array:
        # If even the best frame looks like noise, that is what this specimen looks like.
        share = np.where(best > 0.1, exposures["structure"] / best.clip(min=0.1), 1.0)
        return np.asarray(share.clip(exposures["texture"], 1) * (_signal(exposures) > 0))

    radius, trust = trend_radius(frames), trusted(samples)
    samples = _trend(samples, trust, slice(0, len(samples)), -(-radius * len(samples) // frames))
    signals = _signal(samples) * (trust > 0)
    reference = np.take_along_axis(samples, signals.argmax(axis=0)[None], axis=0)[0]
    strongest = signals.max(axis=0)
    weakest = np.where(trust > 0, signals, strongest).min(axis=0)
    wanted = np.clip(_HEADROOM * WHITE, weakest, strongest)

    actual, trust = window[own], trusted(window)
    basis = _trend(window, trust, own, radius) if keep_flashes else actual
    flash = actual["top"] - basis["background"] > _FLASH * _signal(basis)
    background = np.where(flash, basis["background"], actual["background"])
    gain = (wanted / _signal(basis).clip(min=1e-9)).clip(1 / _MOST_GAIN, _MOST_GAIN)

    trust = trust[own] * (wanted > 0)
    result = np.empty(actual.shape, FADE)
    result["background"] = background
    result["target"] = background + trust * (reference["background"] - background)
    result["gain"] = gain**trust
    return np.moveaxis(result, 0, axis)


def is_faded(fades: Any) -> Array:
    """Tell for each fade whether undoing it changes anything."""
    return np.asarray((fades["gain"] != 1) | (fades["target"] != fades["background"]))


def faded_ranges(fades: Array, ranges: Array) -> Array:
    """Return, for each frame, the (low, high) that its fade takes to black and white."""
    ranges = ranges.reshape(len(ranges), *[1] * (fades.ndim - 1), 2)
    low, step = ranges[..., 0], (ranges[..., 1] - ranges[..., 0]) / WHITE
    black = fades["background"] - fades["target"] / fades["gain"]
    ends = np.stack([low + step * black, low + step * (black + WHITE / fades["gain"])], axis=-1)
    return np.where(is_faded(fades)[..., None], ends, ranges)


def _ease(excess: Array, reach: float, room: float) -> Array:
    """Squeeze 0..`reach` into 0..`room`, with slope 1 at 0."""
    if reach <= room:
        return excess
    return np.asarray(room * excess / (excess + room * (1 - excess / reach)))


def unfade(fade: Any, levels: Array) -> Array:
    """Return `levels` with one frame's fading undone, monotone and still within 0 to 255."""
    if not is_faded(fade):
        return levels

    def line(level: Any) -> Any:
        return fade["target"] + fade["gain"] * (level - fade["background"])

    toe = np.clip(fade["target"], 0, WHITE)
    knee = max(_KNEE, toe)
    result: Array = line(levels)
    above, below = result > knee, result < toe
    result[above] = knee + _ease(result[above] - knee, line(WHITE) - knee, WHITE - knee)
    result[below] = toe - _ease(toe - result[below], toe - line(0), toe)
    return result.clip(0, WHITE)
