"""What a specimen is like, judged from a sample of (y, x, samples)."""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array, ramp
from ..statistics.noise import local_noise
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import nearby


def confluence_of(sample: Array) -> float:
    """Return from 0 to 0.9: how far the darker part of a frame is specimen, and not empty."""
    patches = Patches.of(sample, 64)
    seen = patches.filled > 0
    darkest, dark = quantiles(patches.mean[seen], 0.07, 0.45)
    grain = np.median(local_noise(sample, patches)[seen & (patches.mean <= dark)])
    by_noise = 1.35 * grain / np.sqrt(patches.pixels)  # between those quantiles of a Gaussian
    structure = np.sqrt(max((dark - darkest) ** 2 - (1.5 * by_noise) ** 2, 0))
    contrast = quantiles(patches.brightest[seen], 0.99)[0] - darkest
    return float(0.9 * ramp(structure / (contrast + 1e-30), 0.013, 0.045))


def dimness_of(sample: Array, uncorrected: Array) -> float:
    """Return from 0 to 1: how many objects are far dimmer than others, yet clear of the noise.

    The glow around a bright object is dim too, but it is outshone by what lies next to it.
    """
    patches = Patches.of(sample, 64)
    seen = patches.filled > 0
    background, usual = quantiles(patches.mean[seen], 0.15, 0.3)
    grain = np.median(local_noise(sample, patches)[seen & (patches.mean <= usual)])
    heights = (patches.mean - background) * seen
    top, bottom = (nearby(extreme, heights, (3, 3)) for extreme in (np.maximum, np.minimum))
    removed = (Patches.of(uncorrected, 64).mean - patches.mean)[seen]
    least = max(4 * grain, 0.25 * np.ptp(quantiles(removed, 0.1, 0.9)))  # haze leaves traces
    is_object = (heights > 0.5 * top) & (heights > 3 * bottom) & (heights > least)
    if is_object.sum() < 20:
        return 0.0
    bright = quantiles(heights[is_object], 0.9)[0]
    is_one_pixel = patches.brightest - background > 0.5 * patches.pixels * heights
    is_hot = is_one_pixel & (heights > bright)
    objects = heights[is_object & ~is_hot & (heights > 0.07 * bright)]
    very_dim, dim = (np.mean(objects < share * bright) for share in (0.25, 0.4))
    many_dim = max(ramp(very_dim, 0.2, 0.32), 0.25 * ramp(dim, 0.12, 0.25))
    many_dim *= ramp(bright / (grain + 1e-30), 25, 100)  # or their noise would be lifted too
    # A speck of debris may hold as much light as all the cells.
    by_light = np.exp(np.average(np.log(objects), weights=(objects / bright) ** 1.5))
    return float(max(many_dim, 0.35 * ramp(by_light / bright, 1.4, 1.7)))


def fineness_of(sample: Array) -> float:
    """Return from 0, for smooth, even objects such as nuclei, to 1, for fine and graded ones."""
    grey = sample.mean(axis=-1, dtype=np.float64)
    if min(grey.shape) < 16:
        return 0.0
    heights = np.nan_to_num(grey - quantiles(grey[np.isfinite(grey)], 0.2)[0]).clip(0)
    around = heights[:-2] + heights[1:-1] + heights[2:]
    around = (around[:, :-2] + around[:, 1:-1] + around[:, 2:]) / 9
    heights = heights[1:-1, 1:-1]
    least = 0.4 * (around**2).sum() / (around.sum() + 1e-300)
    inside = nearby(np.minimum, around, (1, 1)) > least
    if inside.sum() < 30:
        return 0.0
    texture = np.mean(np.abs(heights[inside] / around[inside] - 1))
    lower, median, upper = quantiles(heights[heights > least], 0.25, 0.5, 0.75)
    return float(ramp(texture, 0.14, 0.2) * ramp((upper - lower) / median, 0.55, 0.65))


def graininess_of(sample: Array) -> float:
    """Return from 0 to 1: how much of a filled frame's contrast is noise."""
    patches = Patches.of(sample, 64)
    grain = quantiles(local_noise(sample, patches)[patches.filled > 0], 0.25)[0]
    grey = sample.mean(axis=-1)
    contrast = np.ptp(quantiles(grey[np.isfinite(grey)], 0.002, 0.998))
    return float(ramp(grain / (contrast + 1e-30), 0.012, 0.03))
