"""The light behind a frame that is filled: bright field, histology, EM.

Light multiplies the specimen, so in the logarithm it adds a smooth surface, and two patches of
the same material differ by that surface alone. The fit seeks the surface that makes most pairs of
patches agree. It disregards pairs that straddle an edge, so objects of any size keep their tone.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array, ramp
from ..statistics.background import (
    opened,
    stiffening_for,
    surface_through,
    surface_under,
    unevenness,
)
from ..statistics.patches import Patches, mean_of
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import Equations, Splines, blur, roughness

_PATCHES = 32
_LAGS = (1, 3, 8)  # how many patches lie between the two of a pair
_ROUNDS = 10
_STIFFNESS = 4e4
_SUPPLE = 40  # strong shading is seldom a plain quadratic, so the surface may then bend more
_UNLIT = (0.06, 0.12)  # of white: darker patches are outside the well, or opaque
_EVIDENCE = (0.15, 0.35)  # the share of distant pairs' disagreement that the light explains
_GLASS_NOISE = 0.005  # of a patch's logarithm
_EVENER = (0.5, 0.3)  # the share of the background's unevenness that is left
_PLAINER = (0.85, 0.6)  # the same, for the patches' means
_PLAIN = (0.015, 0.007)  # and that unevenness itself, of a specimen and of an empty background
_DEEP = (0.07, 0.09)  # a spread of the light's logarithm that is too deep to be the specimen's
_ANCHOR = 0.3 * roughness(1) + 1e-3 * roughness(0)  # pairs say nothing of the surface's level
_AGREEING, _LEAST_MISFIT = 0.3, 5e-4  # the share of the pairs that surely are of one material
_SATURATED = 0.01  # of white: patches this near to the brightest may be clipped
_MUCH_UNLIT = (0.02, 0.06)  # a share of the frame that shows the true black
_MOST_GAIN = 5.0


class _Pairs(NamedTuple):
    """All pairs of patches along one axis."""

    splines: Splines
    steps: Array
    weights: Array
    lags: Array


def transmitted_light(
    thumbnail: Array, size: float | None, black: float, nodes: Index
) -> tuple[Array, Array]:
    """Return the gain, (y, x), and the offset, (y, x, 1), at `nodes`."""
    # The brightest of a pixel's components is the one that a stain dims least.
    value = functools.reduce(np.maximum, np.moveaxis(thumbnail, -1, 0))
    patches = Patches.of(value[..., None], _PATCHES)
    darkest, white, brightest = quantiles(patches.mean[patches.filled > 0], 0.01, 0.95, 1)
    # The darkest value may be specimen. Only where it is far from 0 must there be an offset.
    black = min(black, darkest)
    zero = min(black, max(0, 2 * black - white))
    span = max(white - zero, 1e-30)
    lit = patches.filled * ramp((patches.mean - zero) / span, *_UNLIT)
    if not lit.any():
        return np.ones(nodes), np.zeros((*nodes, 1))
    # Likewise a patch's brightest pixel.
    logs = np.log(((patches.brightest - zero) / span).clip(_UNLIT[0]))
    stiffening = stiffening_for(size, thumbnail)
    light = _fit([_pairs(logs, lit, axis) for axis in (0, 1)], lit, stiffening)
    light = _or_glass(light, logs, lit, stiffening)
    light = _with_slight_shading(
        light, np.log(((patches.mean - zero) / span).clip(_UNLIT[0])), lit, stiffening
    )

    seen = Splines.on_patches(lit.shape).surface(light)
    log_gain = np.average(seen, weights=lit) - Splines.on_nodes(nodes).surface(light)
    # Where the camera saturates, it saw less light than there was.
    clipped = lit * ramp((brightest - patches.mean) / span, _SATURATED, 0)
    if clipped.any():
        unseen = (seen - logs + quantiles((logs - seen)[lit > 0], 0.5)).clip(0) * clipped
        log_gain += blur(unseen, 1, nodes)
    if size is not None:
        log_gain += opened(seen - logs, lit, size / patches.sides, nodes)[1]
    log_gain = log_gain.clip(-np.log(_MOST_GAIN), np.log(_MOST_GAIN))
    near_light = blur(lit, 1.5, nodes) / (blur(patches.filled, 1.5, nodes) + 1e-9)
    gain = np.exp(log_gain * ramp(near_light, 0, 0.1))
    # If much is unlit, it shows the true black, and must stay as it is.
    unlit = 1 - lit.sum() / patches.filled.sum()
    zero += (darkest - zero) * ramp(unlit, *_MUCH_UNLIT)
    return gain, (zero * (1 - gain))[..., None]


@functools.lru_cache(maxsize=16)
def _pairing(shape: Index, axis: int) -> tuple[Array, Array, Splines]:
    second = np.concatenate([np.arange(lag, shape[axis]) for lag in _LAGS])
    first = np.concatenate([np.arange(shape[axis] - lag) for lag in _LAGS])
    bases = list(Splines.on_patches(shape).bases)
    bases[axis] = bases[axis][second] - bases[axis][first]
    return first, second, Splines(*bases)


def _pairs(logs: Array, lit: Array, axis: int) -> _Pairs:
    first, second, splines = _pairing(logs.shape, axis)
    steps = logs.take(second, axis) - logs.take(first, axis)
    lags = np.broadcast_to(np.expand_dims(second - first, 1 - axis), steps.shape)
    return _Pairs(splines, steps, lit.take(second, axis) * lit.take(first, axis), lags)


def _typical(misfits: list[Array], chosen: list[Array], every: int = 1) -> float:
    """Return how far the pairs that agree best still differ."""
    sizes = np.abs(
        np.concatenate([m[where][::every] for m, where in zip(misfits, chosen, strict=True)])
    )
    return float(quantiles(sizes, _AGREEING)[0] if sizes.size else 0) + _LEAST_MISFIT


def _fit(axes: list[_Pairs], lit: Array, stiffness: float) -> Array:
    """Return the spline coefficients of the light's logarithm."""
    steps = misfits = [pairs.steps for pairs in axes]
    counted = [pairs.weights > 0 for pairs in axes]
    depth = 0.0
    for _ in range(_ROUNDS):
        scale = 4 * _typical(misfits, counted, 3)
        parts = []
        for pairs, misfit in zip(axes, misfits, strict=True):
            weights = pairs.weights * (scale / (scale**2 + misfit**2)) ** 2
            parts.append(pairs.splines.equations(weights * pairs.steps, weights))
        bending = _STIFFNESS * stiffness / (1 + (_SUPPLE * depth) ** 2) * roughness(3)
        light = Equations(*map(np.add, *parts)).solve(_ANCHOR + bending)
        misfits = [pairs.steps - pairs.splines.surface(light) for pairs in axes]
        depth = float(Splines.on_patches(lit.shape).surface(light)[lit > 0].std())
    # Any specimen is a little uneven. Leave it so, unless the light explains a good deal.
    distant = [(pairs.weights > 0) & (pairs.lags == pairs.lags.max(initial=0)) for pairs in axes]
    explained = 1 - _typical(misfits, distant) / _typical(steps, distant)
    is_deep = ramp(depth, *_DEEP) * ramp(explained, 0, 0.1)
    return np.asarray(light * max(ramp(explained, *_EVIDENCE), is_deep))


def _or_glass(light: Array, logs: Array, lit: Array, stiffening: float) -> Array:
    """Return a surface laid on the brightest patches, if that is far more even than `light`.

    Between large pieces of tissue there is too little glass for most pairs to agree.
    """
    depths = (quantiles(logs[lit > 0], 0.8)[0] - logs) / _GLASS_NOISE
    glass = -_GLASS_NOISE * surface_under(depths, lit, stiffening)[0]
    surface = Splines.on_patches(lit.shape).surface
    ours, theirs = (
        unevenness((logs - surface(each))[lit > 0]) + _GLASS_NOISE for each in (glass, light)
    )
    return np.asarray(light + ramp(ours / theirs, *_EVENER) * (glass - light))


def _with_slight_shading(light: Array, logs: Array, lit: Array, stiffening: float) -> Array:
    """Add what is left in the `logs` of the patches' means, as far as that evens a background.

    A few percent are lost in the noise of single pixels, yet show once a pale image is stretched.
    """
    left = logs - Splines.on_patches(lit.shape).surface(light)
    left -= mean_of(left, lit)
    more, surface = surface_through(left, lit, stiffening)
    before, after = (unevenness(each[lit > 0]) + 1e-5 for each in (left, left - surface))
    return np.asarray(light + ramp(after / before, *_PLAINER) * ramp(after, *_PLAIN) * more)
