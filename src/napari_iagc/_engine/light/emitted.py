"""The light in a frame of bright objects on a dark or hazy background: fluorescence.

1. A stiff surface is laid under the frame. It cannot rise into a cell, however large.
2. Haze is whatever can be reached from that surface without crossing an edge or a texture.
   If it is plainly smoother and dimmer than the specimen, a supple surface follows it.
3. A gain evens out the specimen's contrast, as far as that follows the background, or follows
   a smooth trend over many separate objects.

Every test is a ramp from "surely not" to "surely", so the result changes gradually with the frame.
Heights are in units of the noise of a patch's mean.
"""

from __future__ import annotations

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array, ramp
from ..statistics.background import PATCHES, opened, stiffening_for, surface_under
from ..statistics.noise import local_noise
from ..statistics.patches import Patches, mean_of
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import SOLVABLE, Splines, blur, fit, roughness

_NOISE_MARGIN = 1.3  # the quietest quarter of the patches has less noise than is usual
_LEAST_NOISE = 1e-3, 1e-5  # of the specimen's range and of the whole range, for a clean image

_BROAD = (4, 8)  # the height of the lowest patch of two blocks, if there is any haze
_SMOOTH = (2, 1)  # roughness over the noise, in haze
_ROUGHNESS_OF_HEIGHT = 0.02  # high haze may be rougher by this share of its height
_LOW = (3, 1)  # heights that are background anyway
_DEEP = (15, 25)  # haze is this many times higher than its texture; cytoplasm is not
_OUTSHONE = (2, 3)  # and the specimen this many times higher than the haze
_HAZE_SIGMA = 1.5  # in patches
_PRIOR = 0.02  # the weight with which haze is drawn to the floor, where no patch shows it

_BLOCK = 4  # patches a side, in which the specimen's contrast is measured
_OBJECT, _HAS_EDGE = (5, 10), (0.9, 0.7)  # a block's top less its bottom, and bottom over top
_NOT_DEBRIS = (-2.5, -1.5)  # the logarithm of its top over the usual one
_OFFSET_SHARE = 0.4  # of the background's rise: how much light is taken to lie below its lowest
_RISES = (2, 6)  # how far the background must rise to hint at the light
_SLOPE_PRIOR, _MOST_SLOPE = 0.2, 1.1  # of the contrast against that hint, in logarithms
_SCATTER = 0.5  # of objects' log brightness; those further from the trend count less
_TREND_STIFFNESS = 0.003
_WIDESPREAD, _SPREAD = (0.3, 0.6), (0.2, 0.4)  # shares of the frame with objects: for each clue
_SEPARATE, _MOSTLY = (0.2, 0.05), (0.65, 0.9)  # bottom over top beside an object; share of those
_MOST_TRUST, _LEAST_TRUST = 0.8, 0.15  # in a trend: what the background leaves is likely biology
_MOST_TREND, _MOST_GAIN = 0.7, 3.0  # a logarithm, and a factor


def emitted_light(thumbnail: Array, size: float | None, nodes: Index) -> tuple[Array, Array]:
    """Return the gain, (y, x), and the offset, (y, x, S), at `nodes`."""
    patches = Patches.of(thumbnail, PATCHES)
    filled = patches.filled
    low, base, bright, high = quantiles(patches.mean[filled > 0], 0, 0.2, 0.995, 1)
    if low == high:
        return np.ones(nodes), np.zeros((*nodes, 1))
    noises = local_noise(thumbnail, patches) / np.sqrt(patches.pixels)
    noise = _NOISE_MARGIN * quantiles(noises[filled > 0], 0.25)[0]
    noise += np.dot(_LEAST_NOISE, (bright - low, high - low))
    stiffening = stiffening_for(size, thumbnail)

    values = (patches.mean - base) / noise
    floor, surface = surface_under(values, filled, stiffening)
    above = values - surface
    if size is None:
        peaks = (patches.brightest - patches.mean) / noise
        haze, haze_at_nodes = _haze(above, filled, noises / noise, peaks, nodes)
    else:
        haze, haze_at_nodes = opened(above, filled, size / patches.sides, nodes)
    signal = above - haze
    gain = _gain(signal, filled, floor, stiffening, nodes)

    level = mean_of(values - signal, filled)
    background = Splines.on_nodes(nodes).surface(floor) + haze_at_nodes
    colour, tint = base + noise * level, np.ones(1)
    if patches.colour.shape[-1] > 1:
        colour, tint = _tint(patches.colour, noise * (values - signal - level), filled, signal)
    before = colour + noise * tint * (background[..., None] - level)
    return gain, colour - gain[..., None] * before


def _tint(colours: Array, rise: Array, filled: Array, signal: Array) -> tuple[Array, Array]:
    """Return the background's colour where its `rise` is 0, and each component's share of that."""
    empty = (filled / (1 + signal**2)).ravel()
    colours, usual_rise = colours.reshape(len(empty), -1), mean_of(rise, empty)
    usual_colour = empty @ colours / empty.sum()
    shares = ((empty * (rise.ravel() - usual_rise)) @ (colours - usual_colour)).clip(0)
    tint = shares / shares.mean() if shares.any() else np.ones_like(shares)
    return usual_colour - tint * usual_rise, tint


def _haze(
    above: Array, filled: Array, noises: Array, peaks: Array, nodes: Index
) -> tuple[Array, Array]:
    """Return the smooth haze over the stiff surface, at the patches and at the nodes.

    `peaks` is how far each patch's brightest pixel lies above its mean.
    """
    lows = _in_blocks(np.minimum, np.where(filled > 0, above, 0), 2 * _BLOCK)
    if not (is_broad := ramp(lows.max(), *_BROAD)):
        return np.zeros_like(above), np.zeros(nodes)
    around = blur(filled, 1) + 1e-9
    detail = above - blur(above * filled, 1) / around
    detail -= blur(detail * filled, 1) / around
    rough = np.sqrt(blur(detail**2 * filled, 1) / around)
    expected = (blur(noises * filled, 1) / around).clip(1, 3) + _ROUGHNESS_OF_HEIGHT * above.clip(0)
    smooth, low = ramp(rough / expected, *_SMOOTH) * (filled > 0), ramp(above, *_LOW)
    weights = np.maximum(_flooded(smooth * low, smooth), low) * filled
    haze = _follow(above, weights)[0]

    # Faint cytoplasm can be reached too, but it is textured, or nothing outshines it.
    where = haze**2 * filled + 1e-12
    depth = mean_of(np.abs(haze), where)
    texture = np.exp(mean_of(np.log(np.abs(above - haze) + 0.3), where))  # a geometric mean
    specimen = quantiles((peaks + above - haze)[filled > 0], 0.998)[0]
    share = is_broad * ramp(depth / texture, *_DEEP) * ramp(specimen / (depth + 1e-9), *_OUTSHONE)
    if not share:
        return np.zeros_like(above), np.zeros(nodes)

    # Haze close to an object was rough, and left out. Take it in, from the outside inwards.
    near = ramp(blur(weights, 2), 0.01, 0.1) * filled
    for _ in range(5):
        excess = (above - haze).clip(0) / (2 + blur(haze.clip(0), 2) / 4)
        weights = near / (1 + excess**2) ** 2
        haze, source = _follow(above, weights)
    at_the_nodes = blur(source, _HAZE_SIGMA, nodes) / (blur(weights, _HAZE_SIGMA, nodes) + _PRIOR)
    return share * haze, share * at_the_nodes


def _flooded(reached: Array, passable: Array) -> Array:
    """Spread `reached` to its neighbours as far as `passable` lets: grey reconstruction."""
    from skimage.morphology import diamond, reconstruction  # slow to import

    return np.asarray(reconstruction(reached, passable, footprint=diamond(1)))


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


def _gain(signal: Array, filled: Array, floor: Array, stiffening: float, nodes: Index) -> Array:
    """Return the gain that evens out the specimen. `signal` is its height over the background."""
    top = _in_blocks(np.maximum, np.where(filled > 0, signal, 0)).clip(1)
    bottom = _in_blocks(np.minimum, np.where(filled > 0, signal, np.inf)).clip(0, top)
    # The inside of a large object says no more of the light than its edge does.
    specimen = ramp(top - bottom, *_OBJECT) * ramp(bottom / top, *_HAS_EDGE)
    if not specimen.any():
        return np.ones(nodes)
    logs = np.log(top / mean_of(top, specimen))
    specimen *= ramp(logs, *_NOT_DEBRIS)

    # Light that dims the background dims the specimen. The camera's offset hides by how much.
    under, at_nodes = Splines.on_patches(top.shape).surface(floor), Splines.on_nodes(nodes).surface
    lowest, highest = quantiles(under[_in_blocks(np.maximum, filled) > 0], 0, 1)

    def as_light(background: Array) -> Array:
        share = ((background - lowest) / (highest - lowest + 1)).clip(-0.05, 1.05)
        return np.asarray(np.log(share + _OFFSET_SHARE) * ramp(highest - lowest, *_RISES))

    hint, misfit = as_light(under), logs
    penalty = _TREND_STIFFNESS * stiffening**2 * roughness(3) + 10 * SOLVABLE
    for _ in range(3):
        # Blocks that only graze an object are dim, so dim ones count less.
        weights = specimen * ramp(misfit, -3 * _SCATTER, 0) / (1 + (misfit / _SCATTER) ** 2) + 1e-12
        usual_hint = mean_of(hint, weights)
        x, y = hint - usual_hint, logs - mean_of(logs, weights)
        slope = np.clip(
            np.vdot(weights * x, y) / (np.vdot(weights * x, x) + _SLOPE_PRIOR), 0, _MOST_SLOPE
        )
        trend, surface = fit(y - slope * x, weights, penalty)
        misfit = y - slope * x - surface

    # Many separate objects show the light by themselves. The parts of one object do not.
    covered = ramp(blur(weights, 1), 0, 0.1).mean()
    trust = ramp(covered, *_WIDESPREAD) * ramp(
        mean_of(ramp(bottom / top, *_SEPARATE), weights), *_MOSTLY
    )
    trust *= np.interp(slope, (0.2, 0.8), (_MOST_TRUST, _LEAST_TRUST))
    light = slope * ramp(covered, *_SPREAD) * (as_light(at_nodes(floor)) - usual_hint)
    near_objects = ramp(blur(weights, 2, nodes), 0, 0.05)
    light += trust * near_objects * at_nodes(trend).clip(-_MOST_TREND, _MOST_TREND)
    return np.asarray(np.exp(-light).clip(1 / _MOST_GAIN, _MOST_GAIN))
