"""A frame's sample, summed up in a coarse grid of patches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array
from ..native.compiler import read_only
from ..native.patch_kernels import add_up


class Patches(NamedTuple):
    """Arrays of (y, x), which are 0 where no pixel counts. Colour is summed up by its mean."""

    filled: Array
    """The share of the patch's pixels that count."""
    colour: Array
    """(y, x, samples): the mean of each sample."""
    mean: Array
    brightest: Array
    grain: Array
    """The pixels' noise, as a standard deviation. Texture finer than a patch adds to it."""
    sides: Array
    """A patch's height and width, in pixels."""

    @property
    def pixels(self) -> float:
        return float(self.sides.prod())


def patches_of(sample: Array, most: int) -> Patches:
    """Divide a sample of (y, x, samples) evenly into at most `most` patches a side."""
    return patches_in_grid(sample, tuple(min(most, max(side // 2, 1)) for side in sample.shape[:2]))


def patches_in_grid(sample: Array, shape: tuple[int, ...]) -> Patches:
    """Divide a sample of (y, x, samples) evenly into so many patches down and across."""
    height, width, samples = sample.shape
    colour, sums = np.zeros((*shape, samples)), np.zeros((5, *shape))
    add_up(read_only(np.ascontiguousarray(sample, np.float32)), colour, sums)
    total, count, brightest, twists, squares = sums
    colour /= np.maximum(count, 1)[..., None]
    # The twist a - b - c + d of a square of pixels ignores slopes, and has twice their noise.
    grain = twists / np.maximum(squares, 1) * np.sqrt(np.pi / 8)
    sides = np.divide((height, width), shape)
    mean = colour @ np.full(samples, 1 / samples) if samples > 1 else colour[..., 0]
    return Patches(count / total, colour, mean, brightest, grain, sides)


def mean_of(values: Array, weights: Array) -> float:
    """Return the weighted mean, as `np.average` does in five times as long."""
    return float(np.vdot(values, weights) / weights.sum())
