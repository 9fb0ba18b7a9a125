"""A frame's exposure: the few figures, in levels, by which it is compared with other frames."""

from __future__ import annotations

import math

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import WHITE, Array, ramp
from ..statistics.background import middle_of
from ..statistics.noise import local_noise
from ..statistics.outliers import summits
from ..statistics.patches import Patches, binned, mean_of
from ..statistics.specimen import structure

TAILS = np.array([0.005, 0.0015, 0.0005, 0.00015, 0.005])
"""The shares of the pixels that may stand for the signal: the brightest, ever fewer of them for
ever sparser specimens, and last the darkest, for objects in bright field."""
_OBJECTS = 32
GRID = 12  # patches along each side, that are compared between frames
_CLOSE_GRID = 32  # the same, for finding objects
_HOT = 0.0001  # the share of the pixels that may be hot or dead
_COUNT = 8  # levels: a larger step from the background is no single count
_STRUCTURE = (0.05, 0.3)  # of noise at most, and of a specimen at least
_SPOTS = (7, 11)  # in standard deviations: the brightest pixels of noise reach 4 to 6
_FAINT_GREEN = 0.25  # of V's contrast

EXPOSURE = np.dtype(
    [
        ("background", float),
        ("noise", float),  # a standard deviation
        ("means", np.float32, len(TAILS)),  # of each tail, as distances from the background
        ("edges", np.float32, len(TAILS)),  # where it begins
        ("errors", np.float32, len(TAILS)),  # of its mean, from seeing only a thumbnail
        ("objects", np.float32, _OBJECTS),  # the heights of the brightest, in order
        ("specimen", float),  # from 0, for noise and uneven light alone, to 1
        # For flicker, and so of green if there is colour, since white balance leaves that alone:
        ("patches", np.float32, GRID**2),  # mean levels, row by row; NaN where none counts
        ("marks", float, 3),  # the levels of the dark tail, the background and the bright tail
    ]
)


def exposure_of(thumbnail: Array, black_and_white: Range, stride: int) -> Array:
    """Return the `EXPOSURE` of a (y, x, S) thumbnail with this `stride`: zeros if blank."""
    result, (low, high) = np.zeros((), EXPOSURE), black_and_white
    with np.errstate(over="ignore", invalid="ignore"):
        components = ((thumbnail - np.float64(low)) * (WHITE / (high - low))).astype(np.float32)
    levels = np.maximum.reduce(np.moveaxis(components, -1, 0))
    ordered = np.sort(levels[np.isfinite(levels)])
    hot = math.ceil(len(ordered) * _HOT) if len(ordered) > 1 / math.sqrt(_HOT) else 0
    ordered = ordered[hot : len(ordered) - hot]
    if not ordered.size or ordered[0] == ordered[-1]:
        result["background"] = ordered[:1].sum()
        return result
    levels = levels.clip(ordered[0], ordered[-1])

    result["background"] = background = middle_of(ordered).item()
    for i, share in enumerate(TAILS):
        count = math.ceil(len(ordered) * share)
        heights = (
            background - ordered[:count] if i == len(TAILS) - 1 else ordered[-count:] - background
        )
        mean, edge = heights.mean(dtype=float), heights.min()
        variance = (heights.var(dtype=float) + (mean - edge) ** 2) / count
        result["means"][i], result["edges"][i] = max(mean, 0), edge
        result["errors"][i] = math.sqrt(variance * (1 - stride**-2))

    close = Patches.of(levels[..., None], _CLOSE_GRID)
    objects = summits(np.where(close.filled > 0, close.brightest - background, 0))[:_OBJECTS]
    result["objects"][: len(objects)] = objects
    # Noise of under a count still takes pixels a whole count from the background.
    step = ordered[min(ordered.searchsorted(background, "right"), len(ordered) - 1)] - background
    noise = math.sqrt(mean_of(local_noise(levels[..., None], close) ** 2, close.filled))
    result["noise"] = noise = max(noise, min(step, _COUNT) / 2)
    # The edge of black padding is no specimen.
    unpadded = np.where(levels > 0, levels, np.float32(max(background, 0)))
    views = unpadded, unpadded.T, binned(unpadded, 2), binned(unpadded, 2).T
    found = max(structure([rows], ordered[0], ordered[-1]) for rows in views)
    spots = (close.brightest - close.mean).max() / (noise + 1e-9)
    result["specimen"] = max(ramp(found, *_STRUCTURE), ramp(spots, *_SPOTS))

    if components.shape[-1] > 1 and np.nanstd(components[..., 1]) >= _FAINT_GREEN * ordered.std():
        levels = components[..., 1]
        ordered = np.sort(levels[np.isfinite(levels)])[hot : len(ordered) + hot]
    count = math.ceil(len(ordered) * TAILS[0])
    result["marks"] = ordered[:count].mean(), middle_of(ordered).item(), ordered[-count:].mean()
    patches = Patches(levels[..., None], tuple(np.minimum(levels.shape, GRID)))
    means, missing = (
        np.where(patches.filled > 0, patches.mean, np.nan),
        GRID - np.array(patches.mean.shape),
    )
    result["patches"] = np.pad(means, np.c_[[0, 0], missing], constant_values=np.nan).ravel()
    return result
