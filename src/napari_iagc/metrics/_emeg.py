"""Expected measure of enhancement by gradient (Celik, 2014)."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .._methods.curve import WHITE, Array
from ._planes import planes

_BLOCK, _STRIDE = 8, 4


def emeg(image: Any, *, intensity_range: Any = "auto") -> float:
    """Return the local contrast of an image, from 0 (flat) to 1. Noise raises it too.

    Parameters
    ----------
    image : array
        One grey or RGB(A) frame of at least 8 x 8 pixels. Colour is measured on max(R, G, B).
    intensity_range : str or (low, high)
        What is scaled to 0-255, as in `enhance`.

    Notes
    -----
    Eq. (6) of Cao et al., over whole 8 x 8 blocks at a stride of 4.

    Examples
    --------
    >>> emeg(np.full((8, 8), 7, np.uint8))
    0.0
    """
    (plane,) = planes("EMEG", _BLOCK, [image], intensity_range)
    return float(np.maximum(_ratio(plane), _ratio(plane.T).T).mean() / WHITE)


def _ratio(plane: Array) -> Array:
    """Return max / (min + 1) of the differences between rows, in each block."""
    differences = np.abs(np.diff(plane, axis=0))

    def in_blocks(extreme: Any) -> Array:
        result = differences
        for length in (_BLOCK - 1, _BLOCK):
            starts = len(result) - length + 1
            shifted = (result[i : i + starts : _STRIDE] for i in range(length))
            result = functools.reduce(extreme, shifted).T
        return result

    return np.asarray(in_blocks(np.maximum) / (in_blocks(np.minimum) + 1))
