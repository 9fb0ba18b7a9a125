"""The arithmetic of `correct_fading`: from each frame's exposure to a gain.

A frame's signal is how far its most extreme pixels lie from its background. Its *fade* is the
straight line that takes both to those of the brightest frame, so a camera offset is not
amplified. All figures are in levels, 0 to 255, unrounded; all arrays are of one sequence.
"""

from __future__ import annotations

import numpy as np

from ..._methods.curve import WHITE, Array, ramp
from . import trends
from .gains import GAIN, line
from .signals import Specimen

STEADYING_RADIUS = 4  # frames over which sampling errors are averaged
_FLASH = 1.15  # a frame this much brighter than the trend keeps its raised background too
_MOST_GAIN = 100
_HEADROOM = 2 / 3  # on a dark background, the signal ends this high, so a flash can rise


def trend_radius(frames: int) -> int:
    """Return how many frames a rise in brightness may last and still count as a flash."""
    return int(np.clip(frames // 4, 1, 10))


def _without_flashes(signals: Array, own: slice, radius: int) -> Array:
    """Return each frame's `SIGNAL`, or its neighbourhood's median where that is dimmer.

    A running median follows any steady decline exactly, and passes under a flash.
    """
    near, actual = signals[trends.neighbours(own, radius, len(signals))[0]], signals[own]
    near = np.where(near["trust"] > 0, near, actual[:, None])
    middle = np.argsort(_top(near), axis=1, kind="stable")[:, radius]
    median = near[np.arange(len(near)), middle]
    return np.where(_top(median) < _top(actual), median, actual)


def _top(signals: Array) -> Array:
    return np.asarray(signals["background"] + signals["signal"])


def _steadied(signals: Array, own: slice, basis: Array) -> tuple[Array, Array]:
    """Return the signal of `basis` and the trust at `own`, without their jitter of chance."""
    positions, exists = trends.neighbours(own, STEADYING_RADIUS, len(signals))
    near, signal = signals[positions], signals["signal"][own].clip(1e-9)
    counts = exists * (near["trust"] > 0)
    chance = (3 * basis["error"] / basis["signal"].clip(1e-9)).clip(max=0.5)
    steps = np.diff(np.log(near["signal"].clip(1e-9)), axis=1)
    usual = trends.median(steps, counts[:, 1:] * counts[:, :-1])
    is_real = np.abs(steps - usual) > 1.5 * chance[:, None]  # and so is not to be smoothed over
    path = np.pad(np.where(is_real, usual, steps), [(0, 0), (1, 0)]).cumsum(axis=1)
    path -= path[:, [STEADYING_RADIUS]]
    trend = trends.line_through(path, counts, STEADYING_RADIUS)[:, STEADYING_RADIUS]
    steady = signal * np.exp(trend.clip(-chance, chance))

    # A running median keeps a steady rise or fall of trust as it is. Noise stays noise.
    trust = np.minimum(np.median(near["trust"], axis=1), 4 * signals["trust"][own])
    trust = np.maximum(trust, ramp(signals["trust"][own], 0.9, 1))
    return np.where(signal > basis["signal"] * (1 + chance), basis["signal"], steady), trust


def fades(
    window: Array, samples: Array, steadying: Array | None, own: slice, frames: int, flashes: bool
) -> Array:
    """Return the `GAIN` of the frames at `own` in a `window` of exposures.

    `samples` are spread evenly over all `frames` of the sequence. `steadying` are the window's
    fades against flicker, which then are part of the result. `flashes` may stay bright.
    """
    specimen, radius = Specimen(samples), trend_radius(frames)
    sampled = specimen.signals(samples)
    is_trusted = sampled["trust"] > 0
    sampled = _without_flashes(sampled, slice(0, len(samples)), -(-radius * len(samples) // frames))
    strengths = sampled["signal"] * is_trusted
    reference, strongest = sampled[strengths.argmax()], strengths.max()
    weakest = np.where(is_trusted, strengths, strongest).min()
    # Values beyond the range stay white, so other frames have to come near that.
    overflows = ramp(_top(reference), WHITE, 1.05 * WHITE)
    wanted = np.clip(WHITE * (_HEADROOM + overflows * (0.9 - _HEADROOM)), weakest, strongest)
    wanted = strongest if specimen.is_dark else wanted

    signals = specimen.signals(window)
    if steadying is not None:
        signals["background"] = line(steadying, signals["background"])
        signals["signal"] *= steadying["gain"]
    actual = signals[own]
    basis = _without_flashes(signals, own, radius) if flashes else actual
    is_flash = _top(actual) - basis["background"] > _FLASH * basis["signal"]
    background = np.where(is_flash, basis["background"], actual["background"])
    signal, trust = _steadied(signals, own, basis)
    trust = trust * (wanted > 0)

    result = np.empty(len(actual), GAIN)
    result["background"] = background
    result["target"] = background + trust * (reference["background"] - background)
    result["gain"] = (wanted / signal.clip(1e-9)).clip(1 / _MOST_GAIN, _MOST_GAIN) ** trust
    if steadying is not None:
        first = steadying[own]
        result["background"] = first["background"] + (background - first["target"]) / first["gain"]
        result["gain"] *= first["gain"]
    return result
