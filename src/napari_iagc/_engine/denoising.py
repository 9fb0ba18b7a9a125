"""Removing noise from frames, given a model of it.

1. Overlapping 8 x 8 patches lose the coefficients of their cosine transform that may be noise.
2. That guides a Wiener filter on the same patches (Yu and Sapiro, 2011; Dabov et al., 2007).
3. Blotches larger than a patch are shrunk in a Laplacian pyramid.

Each step sees a bounded neighbourhood, on a grid that is fixed to the frame. So a block with a
`MARGIN` around it comes out exactly as it does in the whole frame.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from .._arrays.block import Block, Place
from .._arrays.units import Range, bounds
from .._methods.curve import Array
from .native.dct_kernels import SIDE, thresholded, wiener_filtered
from .pixels import Pixels, as_floats
from .scales import blurred, doubled, halved
from .statistics.noise import FREQUENCY, NoiseModel
from .statistics.patches import binned

MARGIN = 96  # pixels
_GRID = 16  # pixels to one of the pyramid's coarsest
_TILE = 1024, 2048  # a larger block is done in parts of about this size, to bound the memory
_FARTHEST = 1e6  # spans from black: further values would overflow, and have no noise to speak of

# In standard deviations. A microscope passes little at high frequencies, so those must be stronger.
_THRESHOLDS = 1 + 0.3 * FREQUENCY
_IS_COARSE, _IS_FINE = (FREQUENCY > 0) & (FREQUENCY <= 3), FREQUENCY > 6
_EMPTY, _FILLED = 1.0, 2.7  # a patch's coarse power, over its noise
_CAUTION = 5  # times the power, for a coefficient to be believed in an empty patch
_OWN_NOISE, _MOST_OWN_NOISE = 0.8, 1.2  # of its fine power, as around a lone photon; of the model's
_CORRELATED = (
    0.15  # a power of the spectrum: correlated noise has more in it than flat patches show
)
_BLOTCHES = (0.5, 1, 1)  # of each band's noise, from the finest: the first holds faint spots too
_GRAIN = 0.1  # the share of the coarser noise that stays, without which surfaces look like plastic


class Denoising(NamedTuple):
    """How one channel's noise is removed."""

    noise: tuple[NoiseModel, ...]
    """Of grey, or of red, green and blue, at the finest resolution."""
    amount: float
    """Scales the standard deviation that is assumed, and so removed."""
    valid_range: Range
    """Values beyond it stay as they are, and have no say in their neighbours'."""


def denoised(block: Block, denoising: Denoising, place: Place) -> Block:
    """Return the part of a block at `place` without its noise, in floats."""
    low, high = denoising.valid_range
    valid = Pixels(replace(block, mask=None, valid=block.valid._replace(low=low, high=high))).valid
    block = replace(
        block, pixels=block.pixels.astype(block.pixels.dtype.newbyteorder("="), copy=False)
    )
    around = replace(block, mask=None if valid is None else valid.reshape(block.pixels.shape[:-1]))
    result = block.cropped(place)
    result = replace(result, pixels=np.array(as_floats(result.pixels), order="C"))
    for part in _parts(place):
        source, target = (
            around.cropped(part.grown(MARGIN, block.place)),
            result.cropped(part).pixels,
        )
        top, left = np.subtract(part.origin, source.place.origin).tolist()
        inside = slice(top, top + len(part.rows)), slice(left, left + len(part.columns))
        for frame, s in product(np.ndindex(target.shape[:-3]), range(min(target.shape[-1], 3))):
            noise = denoising.noise[min(s, len(denoising.noise) - 1)]
            if noise.least:
                counts = None if source.mask is None else source.mask[frame]
                change = _change(
                    source.pixels[frame][..., s], counts, source.place, noise, denoising.amount
                )
                with np.errstate(over="ignore"):
                    target[frame][..., s] += change[inside] * target.dtype.type(noise.span)
    if block.pixels.dtype.kind != "f":
        np.clip(result.pixels, *bounds(block.pixels.dtype), out=result.pixels)
    return result


def _parts(place: Place) -> list[Place]:
    spans = []
    for length, most in zip((len(place.rows), len(place.columns)), _TILE, strict=True):
        side = math.ceil(length / max(round(length / most), 1))
        spans.append([range(length)[start : start + side] for start in range(0, length, side)])
    return [place.at(rows, columns) for rows, columns in product(*spans)]


def _change(
    values: Array, valid: Array | None, place: Place, noise: NoiseModel, amount: float
) -> Array:
    """Return what to add to (y, x) `values`, in the model's units: 0 where not `valid`."""
    before = np.mod(place.origin, _GRID) + _GRID
    padding = np.c_[before, -(before + values.shape) % _GRID + _GRID]
    inside = tuple(slice(start, start + n) for start, n in zip(before, values.shape, strict=True))
    x = as_floats(np.pad(values, padding, "symmetric"))
    with np.errstate(over="ignore", invalid="ignore"):
        x -= noise.black
        x /= noise.span
        x = x.clip(-_FARTHEST, _FARTHEST, out=x).astype(np.float32, copy=False)
    if valid is not None:
        x = _filled(x, np.pad(valid, padding, "symmetric"))
    # A coarser resolution is taken for means of the finest. If it is not, its own noise shows.
    spectrum = noise.spectrum if place.scale == 1 else np.full((SIDE, SIDE), noise.spectrum[0, 0])
    result = _without_noise(
        x, noise._replace(spectrum=spectrum), (max(amount, 1) / place.scale) ** 2, place.scale
    )
    change = np.subtract(result, x, out=result)
    # Assuming less noise would leave ripples, so some of it is put back: the coarser part first.
    coarse = 1 - min(amount, 1) * (1 - _GRAIN)
    change = (
        np.float32(1 - coarse**2) * change - np.float32(coarse - coarse**2) * blurred(change)
    )[inside]
    if valid is not None:
        change *= valid
    return np.asarray(change)


def _filled(x: Array, valid: Array, depth: int = 3) -> Array:
    """Give the pixels that are not `valid` the mean of valid ones nearby, or else 0."""
    if valid.all() or not depth:
        return np.where(valid, x, np.float32(0))
    shares = binned(valid.astype(np.float32), 2)
    means = binned(np.where(valid, x, np.float32(0)), 2) / np.maximum(shares, np.float32(0.25))
    return np.where(valid, x, _filled(means, shares > 0, depth - 1).repeat(2, 0).repeat(2, 1))


def _without_noise(x: Array, noise: NoiseModel, share: float, scale: float) -> Array:
    """Return `x` less this `share` of the variance of its `noise`."""
    means = binned(x, 2) / 16  # summed over 4 x 4, these are the patches' means
    for step in (1, 2):
        means = means[:-step] + means[step:]
        means = means[:, :-step] + means[:, step:]
    variances, spectrum = noise.variance(means) * np.float32(share), noise.spectrum
    cautious = spectrum * spectrum.clip(1) ** _CORRELATED
    probes = np.stack([_OWN_NOISE * _IS_FINE / _IS_FINE.sum(), _IS_COARSE / _IS_COARSE.sum()])
    rule = _MOST_OWN_NOISE * scale**2, _EMPTY, _FILLED, _CAUTION
    guide = thresholded(
        x, variances, _THRESHOLDS**2 * cautious, probes / [spectrum, cautious], rule
    )
    result = wiener_filtered(x, guide, variances, spectrum)
    del guide
    result -= doubled(_blotches(binned(result, 2), noise, share * cautious[0, 0] / SIDE**2))
    return result


def _blotches(x: Array, noise: NoiseModel, share: float, band: int = 0) -> Array:
    """Return the part of `x`'s details that is no stronger than this `share` of its variance."""
    coarser = halved(x)
    details = x - doubled(coarser)
    expected = noise.variance(x) * np.float32(share * _BLOTCHES[band])
    details *= expected / (expected + blurred(details * details))
    if band + 1 < len(_BLOTCHES):
        details += doubled(_blotches(coarser, noise, share / 4, band + 1))
    return np.asarray(details)
