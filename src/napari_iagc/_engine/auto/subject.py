"""What a frame shows, judged from its sample of (y, x, samples)."""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..._methods.curve import Array
from ..light.shading import FILLED
from ..statistics.background import background_of
from ..statistics.noise import local_noise
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import SOLVABLE, blur, fit
from .evenness import evened, has_floor


class Subject(Enum):
    """The values open the summary's sentence."""

    BLANK = "An empty, bright field"
    NOISE = "Nothing but noise"
    FLUORESCENCE = "Fluorescence"
    FILLED = "Bright field, EM or dense tissue"
    STAINED = "Histology or colour bright field"
    PHOTOGRAPH = "A photograph"


_SCENE = 0.21  # `_patchiness` is below 0.2 for most micrographs, and above 0.24 for photographs


def subject_of(sample: Array, may_be_photograph: bool) -> Subject:
    """Return what one frame shows, given that it is not noise."""
    patches, dark = Patches.of(sample, 64), background_of(sample).darkness
    is_dark = dark > 0
    colours = patches.colour[patches.filled > 0]
    is_colour = np.ptp(colours, axis=-1).mean() > 0.02 * np.ptp(colours)
    if not is_colour and (dark > 0.45 or not may_be_photograph):
        return Subject.FLUORESCENCE if is_dark else Subject.FILLED
    if not is_dark:  # shading would pass for a scene's light and shade
        sample = evened(sample, FILLED)
        patches = Patches.of(sample, 64)
    if is_colour:
        return _in_colour(sample, patches, is_dark)
    if _patchiness(sample) > _SCENE and not (has_floor if is_dark else _has_glass)(patches):
        return Subject.PHOTOGRAPH
    return Subject.FLUORESCENCE if is_dark else Subject.FILLED


def _in_colour(sample: Array, patches: Patches, is_dark: bool) -> Subject:
    seen, grey, chroma = patches.filled > 0, patches.mean, np.ptp(patches.colour, axis=-1)
    saturation = chroma / (np.abs(patches.colour).max(axis=-1) + 1e-30)
    patchiness = _patchiness(sample)
    if is_dark:
        # Dyes glow in pure colours, where lamps and lit things are paler.
        is_pure = saturation[seen & (grey >= quantiles(grey[seen], 0.95)[0])].mean() > 0.68
        signs = [is_pure, has_floor(patches), patchiness < (0.3 if is_pure else _SCENE)]
        return Subject.FLUORESCENCE if sum(signs) >= 2 else Subject.PHOTOGRAPH

    def detail(values: Array) -> Array:
        return np.asarray(values - blur(values * seen, 2) / (blur(1.0 * seen, 2) + 1e-9))[seen]

    # Stains absorb: the darker, the more colourful. The commonest ones absorb green.
    overall = -correlation(grey[seen], saturation[seen])
    closely = -correlation(
        detail(np.log(grey.clip(0) + 0.01 * np.ptp(grey) + 1e-30)), detail(saturation)
    )
    red, green, blue = patches.colour[seen].T
    purple = (np.minimum(red, blue) - green).clip(0).sum() / chroma.sum()
    is_stained = overall > 0.88 or closely > (0.5 if purple > 0.2 else 0.78)
    if is_stained or (patchiness < 0.3 and _has_glass(patches)):
        return Subject.STAINED
    return Subject.PHOTOGRAPH


def correlation(first: Array, second: Array) -> float:
    """Return Pearson's correlation, or 0 if either is constant."""
    first, second = first - first.mean(), second - second.mean()
    return float((first * second).sum() / (np.sqrt((first**2).sum() * (second**2).sum()) + 1e-300))


def is_noise(sample: Array) -> bool:
    """Tell whether a frame holds only noise and smooth shading.

    Two sets of its pixels, which share no row or column, then have no detail in common.
    """
    height, width = (side // 2 * 2 for side in sample.shape[:2])
    if min(height, width) < 16:
        return False
    halves = [Patches.of(sample[i:height:2, i:width:2], 64) for i in (0, 1)]
    seen = (halves[0].filled > 0) & (halves[1].filled > 0)
    if seen.sum() < 16:
        return False
    fine = []
    for half in halves:
        values = half.mean.clip(*quantiles(half.mean[seen], 0.001, 0.999))  # hot pixels
        values -= values[seen].mean()
        fine.append((values - fit(values, 1.0 * seen, SOLVABLE)[1])[seen])
    return bool(correlation(*fine) < 0.02 + 3.5 / np.sqrt(seen.sum()))


def _patchiness(sample: Array) -> float:
    """Return how much the fine texture differs between regions of the same brightness.

    A scene is made of different materials. A micrograph's grain goes with its brightness.
    """
    patches = Patches.of(sample, 32)
    seen = patches.filled > 0
    low, high = quantiles(patches.mean[seen], 0.01, 0.99)
    grain = np.log(local_noise(sample, patches)[seen] + 0.003 * (high - low) + 1e-30)
    ranks = np.argsort(np.argsort(patches.mean[seen], kind="stable")) / len(grain)
    powers = np.vander(ranks - 0.5, 5)
    left = np.zeros(seen.shape)
    left[seen] = grain - powers @ np.linalg.lstsq(powers, grain)[0]
    return float(blur(left, 1.5)[seen].std())


def _has_glass(patches: Patches) -> bool:
    """Tell whether half of the frame is equally bright."""
    darkest, middle, bright = quantiles(patches.mean[patches.filled > 0], 0.005, 0.5, 0.9)
    return bool(bright - middle < 0.06 * (bright - darkest))
