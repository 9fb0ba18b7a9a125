"""Shading, estimated from one frame alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._methods.curve import Array
from ..statistics.patches import Patches, mean_of, patches_of
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import SOLVABLE, fit, roughness
from .emitted import emitted_light
from .transmitted import transmitted_light

SAMPLE_SIDE = 256
"""A frame is sampled at every so many pixels, to at most this many a side."""

DARK, FILLED = "dark", "filled"
"""The kinds of picture: bright objects on a dark or hazy background, and all others."""

_NODES = 49
_FEWEST_PIXELS = 64
_VOTERS = 6


def estimate_shading(
    sample: Array, size: float | None, black: float, kind: str | None = None
) -> tuple[Array, Array]:
    """Return the gain and the offset that even out a frame: ``value * gain + offset``.

    Parameters
    ----------
    sample : array of (y, x, samples)
        Every so many pixels of the frame, with NaN for those that do not count.
    size : float or None
        In the sample's pixels: anything smaller is specimen.
    black : float
        The channel's darkest value, which hints at the camera's offset.
    kind : str, optional
        From `kind_of`. Give the same for all frames of a movie.

    Returns
    -------
    gain, offset : arrays of (y, x, 1 or samples)
        Their nodes are spread evenly from the first pixel to the last.
    """
    nodes = (min(_NODES, max(sample.shape[0], 2)), min(_NODES, max(sample.shape[1], 2)))
    if not is_telling(sample):
        gain, offset = np.ones(nodes), np.zeros((*nodes, 1))
    elif (kind or kind_of([sample])) == DARK:
        gain, offset = emitted_light(sample, size, nodes)
    else:
        gain, offset = transmitted_light(sample, size, black, nodes)
    most = np.finfo(np.float32).max
    return gain[..., None].astype(np.float32), offset.clip(-most, most).astype(np.float32)


def is_telling(sample: Array) -> bool:
    """Tell whether enough of a sample's pixels count to judge it by."""
    counted = np.isfinite(sample[..., 0])
    for s in range(1, sample.shape[-1]):
        counted &= np.isfinite(sample[..., s])
    return bool(np.count_nonzero(counted) >= _FEWEST_PIXELS)


def kind_of(samples: Sequence[Array]) -> str:
    """Tell from some frames' samples whether a channel is `DARK` or `FILLED`."""
    telling = [sample for sample in samples if is_telling(sample)]
    votes = [darkness(sample) for sample in telling[:: len(telling) // _VOTERS + 1]]
    return DARK if sum(votes) >= 0 else FILLED


def darkness(sample: Array) -> float:
    """Return the strongest of three signs of a dark background. It is positive if one holds."""
    patches = patches_of(sample, 64)
    seen = patches.filled > 0
    if not np.ptp(patches.mean[seen]):
        return 0.0
    # Most of the frame is far nearer to its darkest part than to its brightest.
    low, median, high = quantiles(patches.mean[seen], 0.01, 0.5, 0.998)
    mostly_dark = _lean(low - median, high - median) - 0.5
    # What stands out from the frame's broad shape is bright, as for cells on a haze.
    left = details(patches)
    down, up = quantiles(left[seen], 0.002, 0.998)
    bright_details = _lean(down, up) - 0.3
    # Nothing is darker than a fluorescent background, but cells in phase contrast are.
    if mostly_dark < 0.25 and (inside := left[seen & _middle(seen.shape)]).size:
        darkest, lower, upper = quantiles(inside, 0.005, 0.25, 0.75)
        if -darkest > max(5 * (upper - lower), 0.15 * up):
            return -0.5
    # Crowded cells leave gaps, all equally dark.
    middle = sample[::2, ::2][_middle(sample.shape)[::2, ::2]].sum(axis=-1, dtype=np.float64)
    middle = middle[np.isfinite(middle)]
    gaps = -1.0
    if middle.size:
        gap_low, gap_high, top_low, top_high = quantiles(middle, 0.03, 0.15, 0.85, 0.97)
        narrow = min((top_high - top_low) / 2.5, (top_high - gap_low) / 25)
        gaps = _lean(gap_low - gap_high, narrow) - 1e-9
    return max(mostly_dark, bright_details, gaps)


def _middle(shape: tuple[int, ...]) -> Array:
    """Return an ellipse that leaves out the corners, which may lie outside a well."""
    y, x = ((np.linspace(-1, 1, side + 2)[1:-1] / 0.8) ** 2 for side in shape[:2])
    return np.asarray(y[:, None] + x < 1)


def details(patches: Patches) -> Array:
    """Return each patch less a stiff surface through the middle of them all."""
    weights, stiffness = patches.filled, 30.0
    values = patches.mean - mean_of(patches.mean, weights)
    for _ in range(4):
        surface = fit(values, weights, stiffness * roughness(3) + SOLVABLE)[1]
        left = values - surface
        usual = quantiles(np.abs(left[patches.filled > 0]), 0.5)[0] + 1e-60
        weights = patches.filled / np.sqrt(1 + (left / (0.3 * usual)) ** 2)
        # Shading that dwarfs the details has to be followed closely.
        stiffness = 30 / (1 + min(np.sqrt(mean_of(surface**2, weights)) / (3 * usual), 10) ** 4)
    return np.asarray(left)


def _lean(down: float, up: float) -> float:
    """Return from -1, if a spread is all below 0, to 1, if it is all above."""
    return float((up + down) / (up - down)) if up > down else 0.0
