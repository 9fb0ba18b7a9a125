"""Whether a few frames of one sequence show fading or flicker, for the automatic mode.

Samples are (y, x, samples) in the image's units, and NaN where a pixel does not count.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...._methods.curve import WHITE, Array
from . import fading, flicker, photometry

_FEWEST = 5
_FADED = 0.8  # the share of its signal that a sequence must fall under
_LEAST_FLICKER = 0.01


def _exposures(samples: Sequence[Array]) -> tuple[Array, float]:
    """Return each frame's exposure, and the level of the value 0."""
    frames = np.stack([frame.max(axis=-1) for frame in samples]).astype(float)
    finite = frames[np.isfinite(frames)]
    if not finite.size or frames.shape[-1] < 2 or not np.ptp(finite):
        return np.zeros(len(frames), photometry.EXPOSURE), 0.0
    scale = WHITE / np.ptp(finite)
    levels = (frames - finite.min()) * scale
    exposures = [photometry.exposure(np.stack([frame[:, 1:], frame[:, :-1]])) for frame in levels]
    return np.stack(exposures), -finite.min() * scale


def fading_share(samples: Sequence[Array], through_depth: bool) -> float | None:
    """Return the share of the signal that is left at the end, or None if it does not fade.

    The samples are spread in order over the sequence. To fade is to dim steadily from near the
    start. `through_depth`, the specimen must also still be there, and as sharp.
    """
    exposures = _exposures(samples)[0]
    exposures = exposures[exposures["noise"] > 0]  # dropped frames
    if len(exposures) < _FEWEST:
        return None
    specimen = fading.Specimen(exposures)
    signals = specimen.signals(exposures)
    is_seen = signals["trust"] > 0.5
    if is_seen.sum() < _FEWEST or (through_depth and not is_seen.all()):
        return None
    exposures, signal = exposures[is_seen], signals["signal"][is_seen]

    ends = max(2, len(signal) // 4)
    first, last = np.median(signal[:ends]), np.median(signal[-ends:])
    later_is_dimmer = (signal[:, None] > signal)[np.triu_indices(len(signal), 1)]
    if last > (1 + _FADED) / 2 * first or later_is_dimmer.mean() < 0.8:
        return None
    if through_depth:
        # Where a specimen ends or blurs, its patches' contrast parts from its peaks'.
        for part in (np.nanstd(exposures["patches"], axis=1), exposures["noise"]):
            relative = part / signal
            if not 0.6 < np.median(relative[-ends:]) / max(np.median(relative[:ends]), 1e-9) < 3:
                return None
    share = float(signal[-2:].mean() / signal[:2].mean())
    return share if share < _FADED else None


def flicker_size(samples: Sequence[Array]) -> float:
    """Return by what share consecutive frames' brightness jitters, or 0 if it does not."""
    exposures, zero = _exposures(samples)
    exposures = exposures[exposures["noise"] > 0]
    if len(exposures) < _FEWEST:
        return 0.0
    patches = np.nan_to_num(exposures["patches"] - exposures["background"][:, None])
    patches = patches - patches.mean(axis=1, keepdims=True)
    spreads = patches.std(axis=1).clip(1e-9)
    likeness = (patches[1:] * patches[:-1]).mean(axis=1) / (spreads[1:] * spreads[:-1])
    if np.median(likeness) < 0.5 and np.median(spreads / exposures["noise"]) > 0.3:
        return 0.0  # these are different fields, and not a movie
    gains, _, doubts, rises = flicker.steps(exposures)[0][1:].T
    # Unless the whole frame agrees on a gain, the background has to show it.
    heights = (exposures["background"][1:] - zero).clip(exposures["noise"][1:] * 10)
    confirmed = np.where(rises * gains > 0, rises / heights, 0)
    agreement = rises @ gains / max(np.sqrt((rises @ rises) * (gains @ gains)), 1e-30)
    steps = gains if np.median(doubts) < 0.5 or agreement > 0.9 else confirmed
    # A trend has like steps and a transient few large ones, but jitter keeps turning back.
    turns = np.diff(steps)
    size = float(np.median(np.abs(turns)) / (0.6745 * np.sqrt(6)))
    turns_back = (turns[1:] * turns[:-1] < 0).mean() >= 0.2
    least = max(_LEAST_FLICKER, 0.3 * np.abs(steps - np.median(steps)).mean())
    return size if size >= least and turns_back else 0.0
