"""Which of a frame's figures stand for its signal: that depends on what the sequence shows."""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array, ramp
from .frame_ratios import compare
from .photometry import TAILS

SIGNAL = np.dtype([(name, float) for name in ("background", "signal", "error", "trust")])

_DARK = len(TAILS) - 1


class Specimen:
    """How to read the signal of one sequence, learnt from exposures spread over all of it."""

    def __init__(self, samples: Array) -> None:
        self._tail = _tail_of(samples)
        signals = samples["tails"]["signal"][:, self._tail]
        self._clearest = samples["grain"][np.argsort(signals, kind="stable")[-2:]]
        self._best = float(self._structure(samples).max())
        self.is_dark = self._tail == _DARK

        # A specimen that keeps still is better followed patch by patch: neither noise nor one
        # cell that lights up has a say there. But the patches must fade as the signal does.
        self._anchor, self._stillness = samples[np.argsort(signals, kind="stable")[-2:][:1]], 0.0
        if (signals > 0).sum() >= 4:
            change = compare(self._anchor.repeat((signals > 0).sum()), samples[signals > 0])
            logs = np.log(signals[signals > 0].astype(float))
            self._anchor_signal = np.exp(np.median(logs - change.log_gain))
            discord, fall = _deviation(logs - change.log_gain), _deviation(logs)
            agrees = ramp(discord / (0.2 * fall + 0.01), 1.5, 1)
            self._stillness = float(agrees * ramp(np.percentile(change.doubt, 75), 0.5, 0.2))

    def _structure(self, exposures: Array) -> Array:
        # Detail as fine as noise is a specimen if the clearest frames have the same.
        grains, clearest = exposures["grain"].astype(np.int64), self._clearest.astype(np.int64)
        norms = np.sqrt((grains**2).sum(axis=1)[:, None] * (clearest**2).sum(axis=1))
        likeness = (grains @ clearest.T / norms.clip(1)).min(axis=1)
        structure = exposures["tails"]["structure"][:, self._tail]
        return np.asarray(np.maximum(structure, ramp(likeness, 0.15, 0.3)))

    def signals(self, exposures: Array) -> Array:
        """Return each frame's `SIGNAL`. Its trust runs from 0, for noise alone, to 1."""
        result, tails = np.empty(len(exposures), SIGNAL), exposures["tails"][:, self._tail]
        result["background"] = exposures["background"]
        result["signal"], result["error"] = tails["signal"], tails["error"]
        # If even the best frame looks like noise, that is what this specimen looks like.
        least = np.maximum(exposures["texture"], ramp(self._best, 0.9, 0.7))
        share = self._structure(exposures) / max(self._best, 0.1)
        result["trust"] = share.clip(least, 1) * (tails["signal"] > 0)
        if self._stillness:
            change = compare(self._anchor.repeat(len(exposures)), exposures)
            share = self._stillness * (1 - change.doubt) * (tails["signal"] > 0)
            followed = self._anchor_signal * np.exp(change.log_gain)
            result["signal"] += share * (followed - result["signal"])
            result["error"] *= 1 - share
        return result


def _deviation(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _tail_of(samples: Array) -> int:
    """Return which of the `TAILS` is the widest that holds specimen rather than background."""
    signal, edge = (samples["tails"][name].sum(axis=0, dtype=float) for name in ("signal", "edge"))
    if signal[_DARK] > 2 * signal[_DARK - 1]:
        return _DARK
    for tail in range(_DARK - 1):
        reaches_background = edge[tail] < max(4.5 * samples["noise"].sum(), signal[tail] / 4)
        if not (reaches_background and signal[tail + 1] > 1.35 * signal[tail]):
            return tail
    return _DARK - 1
