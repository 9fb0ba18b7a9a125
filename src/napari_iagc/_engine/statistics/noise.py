"""A channel's noise: its variance against brightness, and how neighbouring pixels share it."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array, ramp
from ..native.dct_kernels import DCT, SIDE
from .patches import Patches

TILE = 2 * SIDE
"""The side of the tiles that noise is estimated from: 2 x 2 patches."""
FREQUENCY = np.hypot(*np.indices((SIDE, SIDE)))
"""Of each coefficient of a patch's cosine transform, in half waves across the patch."""

_IS_FINE = np.indices((SIDE, SIDE)).sum(axis=0) >= SIDE - 1  # finer than most optics resolve
_IS_COARSE = (FREQUENCY > 0) & (FREQUENCY <= 2)
# Fine detail adds to some frequencies, patches or brightnesses. Noise is what all of them have.
_FRINGES = 2.5  # times the usual power: a fine frequency with more holds a regular pattern
_BUMP = 1.3  # times the power at lower frequencies: noise does not rise further
_SPREAD = 1.7  # the mean of patches' variances over their lowest quarter's, at most, in noise
_ROUNDS, _DISTRUST = 6, 4  # the line is fitted again, less drawn by this power of a point's excess
_FEWEST_PATCHES = 8
_MOST_HOLES = 0.25  # of a patch
# Shares of the patches, in order of brightness, that each give one point of the line. The
# brightest are set apart, since on an empty field only they show how the variance grows.
_BINS = (*np.linspace(0, 11 / 12, 12), 0.96, 0.98, 0.99, 1)
_FLATTEST = 0.1  # the share of the patches that show the spectrum
_OCTAVES = ((1, 2), (1.5, 3), (2.2, 4.4), (3, 6))
_SPECIMEN_FALL, _NOISE_FALL = 3.5, 2.2  # of the power over an octave: at least, and at most
_LEAST_POWER = 0.2  # resampling leaves next to none at some frequencies, but rounding adds some
_MOST_FLOOR = 4  # times the darkest patches' variance: how far one photon's may raise it
_RESOLUTION = 1e-14  # the variance, of x, that float32 can still tell


class NoiseModel(NamedTuple):
    """``variance = gain * x + offset``, as for photons on top of a camera's own noise.

    x is ``(value - black) / span``, and the variance is that of x.
    """

    black: float
    span: float
    gain: float
    offset: float
    least: float
    """The variance never falls below this. It is 0 only if there is no noise."""
    spectrum: Array
    """(8, 8): the power at each frequency, over that variance. It is 1 for white noise."""

    @property
    def is_sound(self) -> bool:
        """Whether these figures, as from a file, are within what an estimate can give."""
        spectrum, sizes = self.spectrum, np.abs([self.gain, self.offset, self.least])
        fits = (
            spectrum.shape == FREQUENCY.shape and (abs(np.log10(spectrum.clip(1e-300))) < 12).all()
        )
        is_finite = np.isfinite([self.black, self.span]).all() and (sizes < 1e6).all()
        return bool(
            fits and is_finite and self.span > 0 and (self.least == 0 or self.least >= _RESOLUTION)
        )

    def variance(self, x: Array) -> Array:
        return np.asarray(np.maximum(self.gain * x + self.offset, self.least))

    def sigma(self, value: float) -> float:
        """Return the standard deviation of a pixel of this value, in the image's units."""
        variance = self.variance(np.asarray((value - self.black) / self.span))
        return float(self.span * np.sqrt(variance * self.spectrum.mean()))


NO_NOISE = NoiseModel(0.0, 1.0, 0.0, 0.0, 0.0, np.ones((SIDE, SIDE)))


def estimate_noise(tiles: Array) -> NoiseModel:
    """Return the noise of (n, 16, 16) tiles of an image, which are NaN where pixels do not count.

    The finest detail of the flatter patches gives the variance at their brightness, and all
    detail of the very flattest gives the spectrum.
    """
    patches = tiles.reshape(-1, 2, SIDE, 2, SIDE).swapaxes(2, 3).reshape(-1, 4, SIDE, SIDE)
    if (holes := np.isnan(patches)).any():  # a few are filled with their patch's mean
        shares = holes.mean(axis=(2, 3), keepdims=True)
        means = np.nansum(patches / SIDE**2, axis=(2, 3), keepdims=True) / (1 - shares).clip(1e-9)
        patches = np.where(holes & (shares < _MOST_HOLES), means, patches)
    low, high = patches.min(axis=(1, 2, 3)), patches.max(axis=(1, 2, 3))
    counts = low < high  # not blank, and no NaN
    black = float(low[counts].min(initial=np.inf))
    span = float(high[counts].max(initial=-np.inf)) - black
    if not 0 < span < np.inf:
        return NO_NOISE
    patches = ((patches[counts] - black) / span).astype(np.float32, copy=False)
    transform = DCT.astype(np.float32) @ patches @ DCT.T.astype(np.float32)
    means, power = transform[..., 0, 0] / SIDE, transform**2
    # A patch is judged flat by the others in its tile. By itself, weak noise would pass for flat.
    coarse = np.einsum("...ij,ij", power, _IS_COARSE / np.float32(_IS_COARSE.sum()))
    detail = (coarse.sum(axis=1, keepdims=True) - coarse) / 3
    detail += SIDE**2 / 2 * means.var(axis=1, keepdims=True)
    is_unclipped = np.count_nonzero(patches == 1, axis=(2, 3)) < 2
    if np.count_nonzero(is_unclipped) < _FEWEST_PATCHES:
        return NO_NOISE
    means, power, detail = means[is_unclipped], power[is_unclipped], detail[is_unclipped]

    fine = power[:, _IS_FINE]
    usual = fine.mean(axis=0)
    is_noise = usual <= _FRINGES * np.median(usual)
    fine = fine @ (is_noise / np.float32(is_noise.sum()))
    model = NoiseModel(black, span, *_line(means, fine, detail), NO_NOISE.spectrum)
    order = np.argsort(detail / model.variance(means), kind="stable")
    flattest = order[: max(round(_FLATTEST * len(order)), _FEWEST_PATCHES)]
    return model._replace(
        spectrum=_spectrum(
            power[flattest].mean(axis=0, dtype=float) / (fine[flattest].mean() + 1e-30)
        )
    )


def _line(means: Array, variances: Array, detail: Array) -> tuple[float, float, float]:
    """Return the gain, the offset and the least variance, from these figures of each patch."""
    order = np.argsort(means, kind="stable")
    edges = np.unique(np.multiply(_BINS, len(order)) // _FEWEST_PATCHES).astype(int)
    bins = (order[_FEWEST_PATCHES * a : _FEWEST_PATCHES * b] for a, b in pairwise(edges))
    flatter = [own[np.argsort(detail[own], kind="stable")[: len(own) // 2]] for own in bins]
    x, y = np.array([(means[own].mean(), _variance(variances[own])) for own in flatter], float).T
    weights = 1 / (y + 1e-3 * y.max() + _RESOLUTION)  # so that each point's error is relative
    excess = np.ones(len(x))
    for _ in range(_ROUNDS):
        trust = weights / excess.clip(1) ** _DISTRUST
        gain, offset = np.linalg.lstsq(np.c_[x, np.ones_like(x)] * trust[:, None], y * trust)[0]
        if gain <= 0 or len(x) < 3:
            gain, offset = 0, np.average(y, weights=trust**2)
        excess = y / np.maximum(gain * x + offset, y.min() + _RESOLUTION)
    # With under one photon to a pixel, a lone photon is far larger than the variance suggests.
    least = max(y.min(), min(gain**2, _MOST_FLOOR * y.min()), _RESOLUTION)
    return float(gain), float(offset), float(least)


def _variance(variances: Array) -> float:
    """Return the mean of some patches' variances, unless texture has spread them apart."""
    lowest = np.sort(variances)[: len(variances) // 4 + 1].mean()
    return float(min(variances.mean(), _SPREAD * lowest))


def _spectrum(power: Array) -> Array:
    """Return the part of the flattest patches' (8, 8) power, over the finest, that is noise.

    Towards low frequencies noise levels off, however correlated, and a specimen keeps rising.
    """
    power[0, 0] = np.inf
    falling = np.minimum.accumulate(np.minimum.accumulate(power, axis=0), axis=1)
    power = np.minimum(power, _BUMP * falling) + 1e-9
    power[0, 0] = 1

    def ring(frequency: float) -> float:
        weights = ramp(abs(FREQUENCY - frequency), 0.8, 0) * (FREQUENCY > 0)
        return float(np.exp(np.average(np.log(power), weights=weights)))

    pairs = [(ring(low), ring(high)) for low, high in _OCTAVES]
    levels = ((a * b) ** (ramp(a / b, _SPECIMEN_FALL, _NOISE_FALL) / 2) for a, b in pairs)
    power[0, 0] = plateau = max(1, *levels)
    return np.asarray(power.clip(_LEAST_POWER, plateau))


def local_noise(thumbnail: Array, patches: Patches) -> Array:
    """Return the standard deviation of the pixels in each of a (y, x, S) thumbnail's patches.

    This stands beside `estimate_noise` for what varies from frame to frame, such as shading. It is
    far cheaper, and needs no neighbouring pixels; but texture finer than a patch adds to it.
    """
    grey = thumbnail[..., 0] if thumbnail.shape[-1] == 1 else thumbnail.mean(axis=-1)
    twists = np.full(grey.shape, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        # a - b - c + d, in a square of pixels, ignores slopes and has twice their noise.
        twists[1:, 1:] = np.diff(np.diff(grey.astype(float), axis=0), axis=1) ** 2
    return np.asarray(np.sqrt(Patches(twists[..., None], patches.mean.shape).mean) / 2)
