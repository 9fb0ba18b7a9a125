"""Gradient magnitude similarity deviation (Xue, Zhang, Mou and Bovik, 2014)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from .._methods.curve import Array
from ._planes import planes

_STABILISER = 170


def gmsd(image: Any, reference: Any, *, intensity_range: Any = "auto") -> float:
    """Return how much the edges of an image differ from a reference's. 0 is not at all.

    Parameters
    ----------
    image, reference : array
        Grey or RGB(A) frames of one size, at least 4 x 4. Colour is measured on max(R, G, B).
    intensity_range : str or (low, high)
        What is scaled to 0-255 in both, as in `enhance`. Names refer to the reference.

    Examples
    --------
    >>> ramp = np.arange(64, dtype=np.uint8).reshape(8, 8)
    >>> gmsd(ramp, ramp)
    0.0
    """
    a, b = map(_gradient_magnitude, planes("GMSD", 4, [image, reference], intensity_range))
    similarity = (2 * a * b + _STABILISER) / (a**2 + b**2 + _STABILISER)
    return float(similarity.std(ddof=1))


def _gradient_magnitude(plane: Array) -> Array:
    even = np.pad(plane, [(0, length % 2) for length in plane.shape])
    half = (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4
    dy, dx = (ndimage.prewitt(half, axis, mode="constant") / 3 for axis in (0, 1))
    return np.asarray(np.sqrt(dy**2 + dx**2))
