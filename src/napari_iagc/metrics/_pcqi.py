"""Patch-based contrast quality index (Wang, Ma, Yeganeh, Wang and Lin, 2015)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._methods.curve import Array
from ._planes import planes

_SIGMA, _RADIUS = 1.5, 5
_STABILISER = 3
_STRIP = 16  # rows at a time, which keeps the many intermediate maps in the cache

_WINDOW = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / _SIGMA) ** 2)
_WINDOW /= _WINDOW.sum()


class PCQI(NamedTuple):
    """PCQI and its three parts. Each is 1 for an image that equals its reference."""

    contrast: float
    """Pc, from 0 to 2: above 1 the image has more local contrast."""
    structure: float
    """Ps, up to 1: how well local structure is kept."""
    intensity: float
    """Pi, up to 1: how well local brightness is kept."""
    overall: float
    """P, the mean of the three maps' product."""


def pcqi(image: Any, reference: Any, *, intensity_range: Any = "auto") -> PCQI:
    """Return how an image's contrast, structure and brightness compare with a reference's.

    Parameters
    ----------
    image, reference : array
        Grey or RGB(A) frames of one size, at least 11 x 11. Colour is measured on max(R, G, B).
    intensity_range : str or (low, high)
        What is scaled to 0-255 in both, as in `enhance`. Names refer to the reference.

    Notes
    -----
    Eq. (7) of Cao et al., in 11 x 11 Gaussian windows that lie wholly inside the image.

    Examples
    --------
    >>> ramp = np.arange(144, dtype=np.uint8).reshape(12, 12)
    >>> pcqi(ramp, ramp // 2).contrast > 1
    True
    """
    e, r = planes("PCQI", 2 * _RADIUS + 1, [image, reference], intensity_range)
    rows, columns = (length - 2 * _RADIUS for length in e.shape)
    strips = (slice(top, top + _STRIP + 2 * _RADIUS) for top in range(0, rows, _STRIP))
    sums = np.sum([_sums(e[strip], r[strip]) for strip in strips], axis=0)
    return PCQI(*(sums / (rows * columns)).tolist())


def _local_mean(plane: Array) -> Array:
    # Down the columns as a sum of whole rows, which is several times quicker than a filter.
    columns = np.einsum("yxw,w->yx", sliding_window_view(plane, len(_WINDOW), axis=0), _WINDOW)
    return np.asarray(ndimage.correlate1d(columns, _WINDOW)[:, _RADIUS:-_RADIUS])


def _sums(e: Array, r: Array) -> list[float]:
    mean_e, mean_r = _local_mean(e), _local_mean(r)
    variance_e = np.maximum(_local_mean(e * e) - mean_e**2, 0)
    variance_r = np.maximum(_local_mean(r * r) - mean_r**2, 0)
    covariance = _local_mean(e * r) - mean_e * mean_r

    contrast = 4 / np.pi * np.arctan((covariance + _STABILISER) / (variance_r + _STABILISER))
    structure = (covariance + _STABILISER) / (np.sqrt(variance_r * variance_e) + _STABILISER)
    intensity = np.exp(-np.abs(mean_r - mean_e) / 256)
    return [
        part.sum() for part in (contrast, structure, intensity, contrast * structure * intensity)
    ]
