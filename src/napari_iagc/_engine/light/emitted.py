"""The light in a frame of bright objects on a dark or hazy background: fluorescence.

1. A stiff surface is laid under the frame. It cannot rise into a cell, however large.
2. Haze is whatever can be reached from that surface without crossing an edge or a texture.
   If it is plainly smoother and dimmer than the specimen, a supple surface follows it.
3. A gain evens out the specimen's contrast, as far as that follows the background, or follows
   a smooth trend over many separate objects.

Every test is a ramp, so the result changes gradually with the frame.
"""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array, ramp
from ..native.patch_kernels import flood
from ..native.spline_kernels import spreads, weigh_for_floor
from ..statistics.patches import Patches, mean_of, patches_of
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import (
    SOLVABLE,
    at_nodes,
    blur,
    fit,
    floor_under,
    on_patches,
    roughness,
    stiffening,
)

_PATCHES = 64
_ROUNDS = 10
_STIFFNESS = 3.0
_SOFTEST = 1e-4  # of the stiffness, under a background far deeper than its scatter
_HAZE_SIGMA = 1.5  # in patches
_PRIOR = 0.02  # the weight with which haze is drawn to the floor, where no patch shows it
_BLOCK = 4  # patches a side, in which the specimen's contrast is measured
_MOST_GAIN = 3.0


def emitted_light(sample: Array, size: float | None, nodes: tuple[int, int]) -> tuple[Array, Array]:
    """Return the gain, (y, x), and the offset, (y, x, samples), at `nodes`."""
    patches = patches_of(sample, _PATCHES)
    filled = patches.filled
    low, base, bright, high = quantiles(patches.mean[filled > 0], 0, 0.2, 0.995, 1)
    if low == high:
        return np.ones(nodes), np.zeros((*nodes, 1))
    grain = quantiles(patches.grain[filled > 0], 0.25)[0]
    noise = 1.3 * grain / np.sqrt(patches.pixels)  # of a patch's mean
    noise += 1e-3 * (bright - low) + 1e-5 * (high - low)  # the brightest may be a hot pixel
    stiffness = stiffening(size, sample)

    # From here on, values are in units of that noise.
    values = (patches.mean - base) / noise
    floor, surface = _stiff_floor(values, filled, _STIFFNESS * stiffness)
    above = values - surface
    if size is None:
        haze, haze_at_nodes = _haze(above, patches, noise, nodes)
    else:
        haze, haze_at_nodes = floor_under(above, filled, size / patches.sides, nodes)
    signal = above - haze
    gain = _gain(signal, filled, floor, stiffness, nodes)

    level = mean_of(values - signal, filled)
    background = at_nodes(floor, nodes) + haze_at_nodes
    colour, tint = base + noise * level, np.ones(1)
    if patches.colour.shape[-1] > 1:
        colour, tint = _tint(patches.colour, noise * (values - signal - level), filled, signal)
    before = colour + noise * tint * (background[..., None] - level)
    return gain, colour - gain[..., None] * before


def _tint(colours: Array, rise: Array, filled: Array, signal: Array) -> tuple[Array, Array]:
    """Return the background's colour where its `rise` is 0, and each sample's share of that."""
    empty = (filled / (1 + signal**2)).ravel()
    colours, usual_rise = colours.reshape(len(empty), -1), mean_of(rise, empty)
    usual_colour = empty @ colours / empty.sum()
    shares = ((empty * (rise.ravel() - usual_rise)) @ (colours - usual_colour)).clip(0)
    tint = shares / shares.mean() if shares.any() else np.ones_like(shares)
    return usual_colour - tint * usual_rise, tint


def _stiff_floor(values: Array, filled: Array, stiffness: float) -> tuple[Array, Array]:
    """Return the coefficients and the values of a surface that sinks onto the darkest patches."""
    surface, weights = np.zeros(values.shape), np.empty(values.shape)
    scale = quantiles(np.abs(values[filled > 0]), 0.5)[0] + 1
    depth, scatter = 0.0, 1.0
    for turn in range(_ROUNDS):
        reach = 2 * scale + depth * 0.7**turn  # a deep background is missed by more
        weigh_for_floor(values, surface, filled, reach, weights)
        # It starts stiffer still, and may bend more if the background is deep and clean.
        softness = max(1 / (1 + (depth / (1.4 * scatter + 1)) ** 4), _SOFTEST)
        penalty = stiffness * (30 * 0.4**turn + 1) * softness * roughness(3) + SOLVABLE
        floor, surface = fit(values, weights, penalty)
        depth, scatter, below = spreads(values, surface, filled)
        scale = max(below, scale / 2, 1)
    return floor, surface


def _haze(
    above: Array, patches: Patches, noise: float, nodes: tuple[int, int]
) -> tuple[Array, Array]:
    """Return the smooth haze over the stiff floor, at the patches and at the nodes."""
    filled = patches.filled
    lows = _in_blocks(np.minimum, np.where(filled > 0, above, 0), 2 * _BLOCK)
    if not (is_broad := ramp(lows.max(), 4, 8)):
        return np.zeros_like(above), np.zeros(nodes)
    around = blur(filled, 1) + 1e-9
    detail = above - blur(above * filled, 1) / around
    detail -= blur(detail * filled, 1) / around
    rough = np.sqrt(blur(detail**2 * filled, 1) / around)
    grain = blur(patches.grain * filled, 1) / around / (noise * np.sqrt(patches.pixels))
    smooth = ramp(rough / (grain.clip(1, 3) + 0.02 * above.clip(0)), 2, 1) * (filled > 0)
    low = ramp(above, 3, 1)
    reached = smooth * low
    flood(reached, smooth)
    weights = np.maximum(reached, low) * filled

    haze = _follow(above, weights)[0]

    # Faint cytoplasm can be reached too, but it is textured, or nothing outshines it.
    where = haze**2 * filled + 1e-12
    depth = mean_of(np.abs(haze), where)
    texture = np.exp(mean_of(np.log(np.abs(above - haze) + 0.3), where))
    peaks = (patches.brightest - patches.mean) / noise + above - haze
    specimen = quantiles(peaks[filled > 0], 0.998)[0]
    share = is_broad * ramp(depth / texture, 15, 25) * ramp(specimen / (depth + 1e-9), 2, 3)
    if not share:
        return np.zeros_like(above), np.zeros(nodes)

    # Haze close to an object was rough, and left out. Take it in, from the outside inwards.
    near = ramp(blur(weights, 2), 0.01, 0.1) * filled
    for _ in range(5):
        excess = (above - haze).clip(0) / (2 + 0.25 * blur(haze.clip(0), 2))
        weights = near / (1 + excess**2) ** 2
        haze, source = _follow(above, weights)
    at_the_nodes = blur(source, _HAZE_SIGMA, nodes) / (blur(weights, _HAZE_SIGMA, nodes) + _PRIOR)
    return share * haze, share * at_the_nodes


def _follow(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return a supple surface through weighted values, and what was blurred to get it."""
    support = blur(weights, _HAZE_SIGMA) + _PRIOR
    source, surface = np.zeros_like(values), np.zeros_like(values)
    for _ in range(4):  # a blur flattens peaks, so what it missed is added and blurred again
        source += (values - surface) * weights
        surface = blur(source, _HAZE_SIGMA) / support
    return surface, source


def _in_blocks(extreme: np.ufunc, values: Array, block: int = _BLOCK) -> Array:
    for axis, side in enumerate(values.shape):
        count = max(side // block, 1)
        values = extreme.reduceat(values, np.arange(count) * side // count, axis)
    return values


def _gain(
    signal: Array, filled: Array, floor: Array, stiffness: float, nodes: tuple[int, int]
) -> Array:
    """Return the gain that evens out the specimen. `signal` is its height over the background."""
    top = _in_blocks(np.maximum, np.where(filled > 0, signal, 0)).clip(1)
    bottom = _in_blocks(np.minimum, np.where(filled > 0, signal, np.inf)).clip(0, top)
    # The inside of a large object says no more of the light than its edge does.
    specimen = ramp(top - bottom, 5, 10) * ramp(bottom / top, 0.9, 0.7)
    if not specimen.any():
        return np.ones(nodes)
    logs = np.log(top / mean_of(top, specimen))
    specimen *= ramp(logs, -2.5, -1.5)

    # Light that dims the background dims the specimen. The camera's offset hides by how much.
    under = on_patches(floor, top.shape)
    lowest, highest = quantiles(under[_in_blocks(np.maximum, filled) > 0], 0, 1)

    def as_light(background: Array) -> Array:
        share = ((background - lowest) / (highest - lowest + 1)).clip(-0.05, 1.05)
        return np.asarray(np.log(share + 0.4) * ramp(highest - lowest, 2, 6))

    hint, misfit = as_light(under), logs
    penalty = 0.003 * stiffness**2 * roughness(3) + 10 * SOLVABLE
    for _ in range(3):
        # Blocks that only graze an object are dim, so dim ones count less.
        weights = specimen * ramp(misfit, -1.5, 0) / (1 + (misfit / 0.5) ** 2) + 1e-12
        usual_hint = mean_of(hint, weights)
        x, y = hint - usual_hint, logs - mean_of(logs, weights)
        slope = np.clip((weights * x * y).sum() / ((weights * x * x).sum() + 0.2), 0, 1.1)
        trend, surface = fit(y - slope * x, weights, penalty)
        misfit = y - slope * x - surface

    # Many separate objects show the light by themselves. The parts of one object do not.
    covered = ramp(blur(weights, 1), 0, 0.1).mean()
    apart = mean_of(ramp(bottom / top, 0.2, 0.05), weights)
    trust = ramp(covered, 0.3, 0.6) * ramp(apart, 0.65, 0.9)
    trust *= 0.8 - 0.65 * ramp(slope, 0.2, 0.8)  # what the background leaves is likely biology
    light = slope * ramp(covered, 0.2, 0.4) * (as_light(at_nodes(floor, nodes)) - usual_hint)
    light += trust * ramp(blur(weights, 2, nodes), 0, 0.05) * at_nodes(trend, nodes).clip(-0.7, 0.7)
    return np.asarray(np.exp(-light).clip(1 / _MOST_GAIN, _MOST_GAIN))
