"""The arithmetic of `correct_fading`: from each frame's exposure to its gain.

A frame's *signal* is how far its most extreme pixels lie from its background, unless they outshine
the rest of the specimen. Its gain takes both to those of the brightest frame, so a camera's offset
is not amplified. All figures are in levels, unrounded, and all arrays are of one sequence.
"""

from __future__ import annotations

import numpy as np

from ..._methods.curve import WHITE, Array, ramp
from ..statistics.quantiles import quantiles, row_medians
from . import trends
from .exposure import TAILS
from .flicker import change_between
from .gains import GAIN, line

SIGNAL = np.dtype([(name, float) for name in ("background", "signal", "error", "trust")])
"""`trust` runs from 0, for a frame of noise that is to get no gain, to 1."""

STEADYING_RADIUS = 4  # frames over which sampling errors are averaged
_LONGEST_FLASH = 10  # frames
_FLASH = 1.15  # a frame this much brighter than the trend keeps its raised background too
_MOST_GAIN = 100
_STEADY = 0.01  # of the signal: frames that differ by less are left alone
_ROUGHER = 1.25  # and so are those whose signal would then travel this much further
_HEADROOM = 2 / 3  # on a dark background, the signal ends this high, so a flash can rise
_OVERFLOWING, _NEAR_WHITE = (
    1.05,
    0.9,
)  # but if the brightest frame is this far past white, this high
_DARK = len(TAILS) - 1
_ABOVE_NOISE, _ABOVE_GLOW = 4.5, 0.25  # the specimen: in standard deviations, and of its tail
_SPARSER = 1.35  # times as high as a tail that reaches the background: the next one is better
_FEWEST_OBJECTS, _FEWEST_FRAMES = 3, 4
_EVENT = 1.5  # a rise of the tail, against typical objects that stay, is one cell's doing
_AGREEING = (1.5, 1)  # how the patches' fading and the tail's differ, over what is tolerated:
_TOLERANCE = 0.2, 0.003  # this share of the fading from one sampled frame to the next, and more
_STILL = (0.5, 0.2)  # the doubt that three quarters of the frames stay under
_OUTSHINING = (1.1, 1.25)  # the tail over a typical object, against what is usual
_CHANCE, _MOST_CHANCE = 3, 0.5  # in sampling errors, and as a share of the signal
_SURE = (0.9, 0.7)  # if the best frame looks no more like a specimen, that is how this one looks


def trend_radius(frames: int) -> int:
    """Return how many frames a rise in brightness may last and still count as a flash."""
    return int(np.clip(frames // 4, 1, _LONGEST_FLASH))


class Specimen:
    """How to read the signal of one sequence, learnt from exposures spread over all of it."""

    def __init__(self, sampled: Array, is_depth: bool) -> None:
        self._tail, self._best = _tail_of(sampled), float(sampled["specimen"].max())
        self.is_dark = self._tail == _DARK
        self._ranks, self._usual, self._stillness = slice(1), np.inf, 0.0
        filled = sampled[self.signals(sampled)["trust"] > 0.5]
        if len(filled) >= _FEWEST_FRAMES:
            if not (is_depth or self.is_dark):  # in depth, objects come and go
                self._look_for_bright_cells(filled)
            self._look_for_stillness(filled)

    def _look_for_bright_cells(self, filled: Array) -> None:
        """If the tail ever leaps while typical objects stay, note their usual ratio."""
        objects, noise = filled["objects"], _ABOVE_NOISE * filled["noise"][:, None]
        count = int((objects > np.maximum(noise, objects[:, :1] / 3)).sum(axis=1).max())
        self._ranks = slice(count // 3, 2 * count // 3 + 1)
        if count < _FEWEST_OBJECTS or (objects[:, self._ranks] <= noise).any():
            return
        tails, typical = filled["means"][:, self._tail], self._typical(filled)
        rises, others = (np.log(each[3:] / each[:-3]) for each in (tails, typical))
        jumps = np.minimum(rises, rises - others)
        if ((jumps > np.log(_EVENT)) & (np.abs(others - np.median(others)) < jumps / 4)).any():
            self._usual = quantiles(tails / typical, 0.1)[0]

    def _typical(self, exposures: Array) -> Array:
        return np.asarray(np.maximum(exposures["objects"][:, self._ranks].mean(axis=1), 1e-9))

    def _look_for_stillness(self, filled: Array) -> None:
        """Note how far the specimen keeps still, and so can be followed patch by patch.

        Noise has no say there. But the patches must mostly fade as the signal does.
        """
        logs = np.log(self.signals(filled)["signal"])
        self._anchor = filled[np.argsort(logs, kind="stable")[-2:-1]]
        change = change_between(self._anchor.repeat(len(filled)), filled)
        discord, fall = (
            np.median(np.abs(np.diff(each))) for each in (logs - change.log_gain, logs)
        )
        agrees = ramp(discord / np.dot(_TOLERANCE, (fall, 1)), *_AGREEING)
        self._stillness = float(agrees * ramp(quantiles(change.doubt, 0.75)[0], *_STILL))
        self._anchor_signal = np.exp(np.median(logs - change.log_gain))

    def signals(self, exposures: Array) -> Array:
        """Return each frame's `SIGNAL`."""
        result, tails = np.empty(len(exposures), SIGNAL), exposures["means"][:, self._tail]
        excess = (tails / self._typical(exposures) / self._usual).clip(1)
        result["signal"] = tails / excess ** ramp(excess, *_OUTSHINING)
        result["background"], result["error"] = (
            exposures["background"],
            exposures["errors"][:, self._tail],
        )
        share = exposures["specimen"] / max(self._best, 0.1)
        result["trust"] = share.clip(ramp(self._best, *_SURE), 1) * (tails > 0)
        if self._stillness:
            change = change_between(self._anchor.repeat(len(exposures)), exposures)
            share = self._stillness * (1 - change.doubt) * (tails > 0)
            followed = self._anchor_signal * np.exp(change.log_gain)
            result["signal"] += share * (followed - result["signal"])
            result["error"] *= 1 - share
        return result


def _tail_of(sampled: Array) -> int:
    """Return which of the `TAILS` is the widest that holds specimen rather than background."""
    means, edges = (sampled[name].sum(axis=0, dtype=float) for name in ("means", "edges"))
    if means[_DARK] > 2 * means[_DARK - 1]:
        return _DARK
    for tail in range(_DARK - 1):
        least = max(_ABOVE_NOISE * sampled["noise"].sum(), _ABOVE_GLOW * means[tail])
        if edges[tail] >= least or means[tail + 1] <= _SPARSER * means[tail]:
            return tail
    return _DARK - 1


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
    counts = exists & (near["trust"] > 0)
    chance = (_CHANCE * basis["error"] / basis["signal"].clip(1e-9)).clip(max=_MOST_CHANCE)
    steps = np.diff(np.log(near["signal"].clip(1e-9)), axis=1)
    usual = row_medians(steps, counts[:, 1:] & counts[:, :-1])
    is_real = np.abs(steps - usual) > np.sqrt(2) * chance[:, None]  # not to be smoothed over
    path = np.pad(np.where(is_real, usual, steps), [(0, 0), (1, 0)]).cumsum(axis=1)
    path -= path[:, [STEADYING_RADIUS]]
    trend = trends.line_through(path, counts, STEADYING_RADIUS)[:, STEADYING_RADIUS]
    steady = signal * np.exp(trend.clip(-chance, chance))

    # A running median keeps a steady rise or fall of trust as it is. Noise stays noise.
    trust = np.minimum(np.median(near["trust"], axis=1), 4 * signals["trust"][own])
    trust = np.maximum(trust, ramp(signals["trust"][own], 0.9, 1))
    return np.where(signal > basis["signal"] * (1 + chance), basis["signal"], steady), trust


def _is_of_use(course: Array, wanted: float) -> bool:
    """Tell whether the sampled frames change at all, and whether gains leave them steadier."""
    course = course[course["signal"] > 0]
    before = np.log(course["signal"])
    after = before + course["trust"] * (np.log(wanted) - before)
    is_steady = np.ptp(before) < _STEADY and np.ptp(course["background"]) < _STEADY * wanted
    return (
        not is_steady and np.abs(np.diff(after)).sum() <= _ROUGHER * np.abs(np.diff(before)).sum()
    )


def gains(
    window: Array,
    sampled: Array,
    steadying: Array | None,
    own: slice,
    is_depth: bool,
    frames: int,
    flashes: bool,
) -> Array:
    """Return the `GAIN` of the frames at `own` in a `window` of exposures.

    The `sampled` exposures are spread evenly over all `frames` of the sequence. `steadying` are
    the window's gains against flicker, which come first. If `flashes` is true, they stay bright.
    """
    specimen, radius = Specimen(sampled, is_depth), trend_radius(frames)
    course = specimen.signals(sampled)
    is_trusted = course["trust"] > 0
    course = _without_flashes(course, slice(0, len(course)), -(-radius * len(course) // frames))
    strengths = course["signal"] * is_trusted
    reference, strongest = course[strengths.argmax()], strengths.max()
    weakest = np.where(is_trusted, strengths, strongest).min()
    # Values beyond the range stay white, so other frames have to come near that.
    height = np.interp(_top(reference) / WHITE, (1, _OVERFLOWING), (_HEADROOM, _NEAR_WHITE))
    wanted = strongest if specimen.is_dark else np.clip(WHITE * height, weakest, strongest)

    signals = specimen.signals(window)
    if steadying is not None:
        signals["background"] = line(steadying, signals["background"])
        signals["signal"] *= steadying["gain"]
    actual = signals[own]
    basis = _without_flashes(signals, own, radius) if flashes else actual
    is_flash = _top(actual) - basis["background"] > _FLASH * basis["signal"]
    background = np.where(is_flash, basis["background"], actual["background"])
    signal, trust = _steadied(signals, own, basis)
    trust = trust * (wanted > 0 and _is_of_use(course, float(wanted)))

    result = np.empty(len(actual), GAIN)
    result["background"] = background
    result["target"] = background + trust * (reference["background"] - background)
    result["gain"] = (wanted / signal.clip(1e-9)).clip(1 / _MOST_GAIN, _MOST_GAIN) ** trust
    return result
