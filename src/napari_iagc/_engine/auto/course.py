"""How a channel changes along its stack, judged from the samples of a few frames."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array
from ..statistics.background import details_of
from ..statistics.noise import local_noise
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from .subject import correlation

_FEWEST_FRAMES = 5
_FADED = 0.75  # of the first brightness
_JITTER = 0.025  # the usual second difference of the brightness, as a share of it


class Content(NamedTuple):
    """What one frame holds, whatever its shading."""

    brightness: float
    """How far the specimen stands out. It does not depend on how much of it there is."""
    amount: float
    """The share of the frame that it covers, whatever its brightness."""
    pattern: Array
    level: float
    """The frame's mean."""


def content_of(sample: Array) -> Content:
    """Measure a sample of (y, x, samples)."""
    patches = Patches.of(sample, 32)
    seen = patches.filled > 0
    if not seen.any():
        return Content(0, 0, patches.mean, 0)
    pattern, level = details_of(patches) * seen, float(patches.mean[seen].mean())
    noise = quantiles(local_noise(sample, patches)[seen], 0.25)[0]
    heights = (np.abs(pattern) + patches.brightest - patches.mean)[seen]
    heights = heights[heights > 4.5 * noise] - 2 * noise
    if heights.size < 3:
        return Content(0, 0, pattern, level)
    heights = heights.clip(max=np.sort(heights)[-2])  # a hot pixel
    brightness = float(np.exp(np.average(np.log(heights), weights=heights)))
    amount = np.count_nonzero(heights > brightness / 3) / seen.sum()
    return Content(brightness, amount, pattern, level)


def are_one_scene(neighbours: Sequence[Content]) -> bool:
    """Tell whether consecutive frames show the same thing, and not different fields."""
    return any(correlation(a.pattern, b.pattern) > 0.5 for a, b in pairwise(neighbours))


def fading_of(contents: Sequence[Content], *, is_time: bool, is_dark: bool) -> float | None:
    """Return the share of its brightness that the specimen keeps, if it fades steadily.

    Along any axis but time it must also last to the end, or it may simply have been left behind.
    """
    kept = [content for content in contents if content.brightness > 0]
    if len(kept) < _FEWEST_FRAMES or not contents[0].brightness:
        return None
    logs = np.log([content.brightness for content in kept])
    logs[1:-1] = np.median([logs[:-2], logs[1:-1], logs[2:]], axis=0)  # passes under a flash
    steps, fall = np.diff(logs), logs[0] - logs[-1]
    is_steady = -steps.min() < 0.7 * fall and steps.clip(0).sum() < 0.25 * fall
    is_steady &= logs.max() - logs[0] < 0.1
    if not is_dark:  # if the lamp is as bright as before, the specimen has lost its focus
        is_steady &= kept[-1].level < 0.9 * kept[0].level
    if not is_time:
        amounts = [content.amount for content in contents]
        is_steady &= min(amounts) > 0.5 * max(amounts)
    return float(np.exp(-fall)) if is_steady and fall > -np.log(_FADED) else None


def flickers(neighbours: Sequence[Array], *, is_dark: bool) -> bool:
    """Tell whether most of the picture jumps up and down together, in most of these frames."""
    if len(neighbours) < _FEWEST_FRAMES:
        return False
    patches = [Patches.of(sample, 16) for sample in neighbours]
    seen = np.all([each.filled > 0 for each in patches], axis=0)
    if not seen.any():
        return False
    means = np.array([each.mean[seen] for each in patches])  # (frames, patches)
    black = quantiles(means, 0.02)[0] if is_dark else np.nanmin(neighbours[0])
    heights = np.median(means, axis=0) - black
    lit = heights > 0.3 * quantiles(heights, 0.98)[0].clip(0)
    if not lit.any():
        return False
    changes = means[:, lit] / heights[lit]
    steps, jerks = (np.median(np.diff(changes, n, axis=0), axis=1) for n in (1, 2))
    together = np.mean(np.diff(changes, 2, axis=0) * jerks[:, None] > 0, axis=1)
    jitter = np.median(np.abs(jerks))
    # A wave of activity is smooth: its second differences are smaller than its first.
    return bool(jitter > max(_JITTER, np.median(np.abs(steps))) and np.median(together) > 0.85)
