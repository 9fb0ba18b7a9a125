"""A frame's background: its level, the smooth surface that it lies on, and whether it is dark."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._arrays.grid import Index
from ..._methods.curve import Array, ramp
from .patches import Patches, mean_of
from .quantiles import quantiles
from .surfaces import SOLVABLE, blur, fit, nearby, roughness

PATCHES = 64
"""Along each side of a frame, where its background is looked for."""
_FEWEST_PIXELS = 64

_STIFFNESS, _MIDDLE_STIFFNESS = 3.0, 30.0  # of a surface under the specimen, and through it
_ROUNDS, _MIDDLE_ROUNDS = 10, 4
_FIRST_STIFFNESS, _RELAXING = 30, 0.4  # it starts this much stiffer, and softens with each round
_REACH_SHRINKING = 0.7  # likewise how far above it a patch still counts
_SOFTEST = 1e-4  # of the stiffness, under a background far deeper than its scatter
_PULL_FROM_BELOW = 7  # how much more a patch counts if it lies clearly below the surface

_STEPS = 64  # quantiles, to a quarter of the values, among which the commonest value is looked for
_FAR_MORE_ALIKE = (0.5, 0.25)  # the spread of the densest quarter, over that of all

_BESIDE_OBJECTS = 0.7, 0.1  # the quantile of a line that is background: if bright, and if dark
_SHORTEST_TILE, _RECURRING, _VISIBLE_SEAM = 5, 0.7, 8  # in patches; a correlation; in levels

_LEANS_DARK, _DETAILS_LEAN_BRIGHT = 0.5, 0.3  # see `_lean`; above these a background is dark
_DEEP_IN_SCATTERS, _DEEP_IN_HEIGHTS = 5, 0.15  # details this far below it are cells' bodies
_GAPS_OVER_TOPS, _GAPS_OVER_RANGE = 2.5, 25  # gaps between crowded cells vary this much less
_MIDDLE = 0.8  # of the frame's width: the corners may lie outside a well


class Background(NamedTuple):
    """What lies behind the objects in a thumbnail."""

    patches: Patches
    details: Array
    """Each patch's mean, less a stiff surface through the middle of them all."""
    darkness: float
    """From -1 to 1. It is positive for bright objects on a dark background."""


def is_telling(thumbnail: Array) -> bool:
    """Tell whether enough of a thumbnail's pixels count to judge it by."""
    return bool(np.count_nonzero(np.isfinite(thumbnail[..., 0])) >= _FEWEST_PIXELS)


def background_of(thumbnail: Array) -> Background:
    """Return the background of a (y, x, S) thumbnail that `is_telling`."""
    patches = Patches.of(thumbnail, PATCHES)
    if not np.ptp(patches.mean[patches.filled > 0]):
        return Background(patches, np.zeros_like(patches.mean), 0.0)
    details = details_of(patches)
    return Background(patches, details, _darkness(thumbnail, patches, details))


def details_of(patches: Patches) -> Array:
    """Return each patch's mean, less a stiff surface through the middle of them all."""
    values = patches.mean - mean_of(patches.mean, patches.filled)
    return np.asarray(values - surface_through(values, patches.filled)[1])


def surface_through(values: Array, filled: Array, stiffening: float = 1) -> tuple[Array, Array]:
    """Return the coefficients and the values of a stiff surface with half the patches each side."""
    weights, softness = filled, 1.0
    for _ in range(_MIDDLE_ROUNDS):
        stiffness = _MIDDLE_STIFFNESS * stiffening * softness
        coefficients, surface = fit(values, weights, stiffness * roughness(3) + SOLVABLE)
        details = values - surface
        usual = quantiles(np.abs(details[filled > 0]), 0.5)[0] + 1e-60
        weights = filled / np.sqrt(1 + (details / (usual / 3)) ** 2)  # as for a median
        # Shading that dwarfs the details has to be followed closely.
        depth = np.sqrt(mean_of(surface**2, weights)) / (3 * usual)
        softness = max(1 / (1 + min(depth, 1e9) ** 4), _SOFTEST)
    return coefficients, surface


def _darkness(thumbnail: Array, patches: Patches, details: Array) -> float:
    """Return the strongest of three signs of a dark background. It is positive if one holds."""
    seen = patches.filled > 0
    # Most of the frame is far nearer to its darkest part than to its brightest.
    low, median, high = quantiles(patches.mean[seen], 0.01, 0.5, 0.998)
    mostly_dark = _lean(low - median, high - median) - _LEANS_DARK
    # What stands out from the frame's broad shape is bright, as for cells on a haze.
    down, up = quantiles(details[seen], 0.002, 0.998)
    bright_details = _lean(down, up) - _DETAILS_LEAN_BRIGHT
    # Nothing is darker than a fluorescent background, but cells in phase contrast are.
    darkest, lower, upper = quantiles(details[seen & _middle(seen.shape)], 0.005, 0.25, 0.75)
    is_deep = -darkest > max(_DEEP_IN_SCATTERS * (upper - lower), _DEEP_IN_HEIGHTS * up)
    if is_deep and mostly_dark < (1 - _LEANS_DARK) / 2:
        return -0.5
    # Crowded cells leave gaps, all equally dark.
    middle = thumbnail[::2, ::2][_middle(thumbnail.shape)[::2, ::2]].sum(axis=-1, dtype=float)
    gap_low, gap_high, top_low, top_high = quantiles(middle, 0.03, 0.15, 0.85, 0.97)
    narrow = min((top_high - top_low) / _GAPS_OVER_TOPS, (top_high - gap_low) / _GAPS_OVER_RANGE)
    return max(mostly_dark, bright_details, _lean(gap_low - gap_high, narrow) - 1e-9)


def _middle(shape: Index) -> Array:
    y, x = ((np.linspace(-1, 1, side + 2)[1:-1] / _MIDDLE) ** 2 for side in shape[:2])
    return np.asarray(y[:, None] + x < 1)


def _lean(down: float, up: float) -> float:
    """Return from -1, if a spread is all below 0, to 1, if it is all above."""
    return float((up + down) / (up - down)) if up > down else 0.0


def middle_of(ordered: Array) -> Array:
    """Return the mean of the middle tenth of sorted rows, as a column.

    Their median would move in steps of a whole count, which a gain would magnify.
    """
    length = ordered.shape[-1]
    middle = ordered[..., length * 9 // 20 : length * 11 // 20 + 1]
    return np.asarray(middle.mean(axis=-1, keepdims=True, dtype=float))


def background_levels(values: Array, counts: Array) -> tuple[Array, Array]:
    """Return the commonest value of each row, and the median deviation of those around it.

    Both are columns, and 0 where no value `counts`. The commonest value is the median, unless a
    quarter of the row is far more alike than the rest, as is bare glass beside tissue.
    """
    ordered = np.sort(np.where(counts, values, np.nan))
    sizes = counts.sum(axis=-1, keepdims=True)
    shares = np.linspace(0, 1, 4 * min(_STEPS, values.shape[-1] // 4 + 1) + 1)
    places = (shares * np.maximum(sizes - 1, 0)).round().astype(np.intp)
    steps = np.nan_to_num(np.take_along_axis(ordered, places, axis=-1))
    median, (mode, width) = middle_of(steps), _densest(steps)
    deviation = middle_of(np.sort(np.abs(steps - median)))
    share = ramp(width / (deviation + 1e-30), *_FAR_MORE_ALIKE)
    level, deviation = median + share * (mode - median), deviation + share * (width - deviation)
    return level.astype(values.dtype), deviation.astype(values.dtype)


def _densest(ordered: Array) -> tuple[Array, Array]:
    """Return the middle and the width of each sorted row's densest quarter, as columns.

    For Gaussian noise, that width is about the median deviation.
    """
    quarter = max(ordered.shape[-1] // 4, 1)
    widths = ordered[..., quarter:] - ordered[..., :-quarter]
    middle = widths.argmin(axis=-1, keepdims=True) + quarter // 2
    return np.take_along_axis(ordered, middle, -1), widths.min(axis=-1, keepdims=True)


def unevenness(values: Array) -> float:
    """Return how far apart the most alike quarter of some patches' values are: the background's."""
    return float(_densest(np.sort(values, axis=None))[1].item()) if values.size > 1 else 0.0


def repeats(patches: Array, *, is_dark: bool, is_strip: bool) -> bool:
    """Tell whether the background of (y, x) patches, in levels, rises and falls in a grid.

    In a strip, one way is enough.
    """
    periodic = []
    for lines in (patches, patches.T):
        profile = np.array([quantiles(line, _BESIDE_OBJECTS[is_dark])[0] for line in lines])
        if len(profile) < 4 * _SHORTEST_TILE or np.isnan(profile).any():
            continue
        places = np.arange(len(profile))
        profile = profile - np.polyval(np.polyfit(places, profile, 1), places)
        lags = places[1 : len(profile) // 2 + 1]
        alike = np.array([np.mean(profile[lag:] * profile[:-lag]) for lag in lags]) / (
            profile.var() + 1e-30
        )
        recurs = (
            (alike > _RECURRING) & (np.minimum.accumulate(alike) < 0) & (lags >= _SHORTEST_TILE)
        )
        periodic.append(bool(recurs.any()) and np.ptp(profile) > _VISIBLE_SEAM)
    return sum(periodic) >= (1 if is_strip else 2)


def surface_under(values: Array, filled: Array, stiffening: float) -> tuple[Array, Array]:
    """Return the coefficients and the values of a surface that sinks onto the darkest patches.

    `values` are in units of their noise, with 0 near the background.
    """
    surface, scale = np.zeros(values.shape), quantiles(np.abs(values[filled > 0]), 0.5)[0] + 1
    above, depth, scatter = values, 0.0, 1.0
    for turn in range(_ROUNDS):
        reach = 2 * scale + depth * _REACH_SHRINKING**turn  # a deep background is missed by more
        high = 1 + np.square(np.maximum(above, 0) / reach)
        weights = filled * (1 + _PULL_FROM_BELOW * ramp(above, -1, -4)) / (high * high)
        # It may bend more if the background is deep and clean.
        softness = max(1 / (1 + (depth / (1.4 * scatter + 1)) ** 4), _SOFTEST)
        stiffness = _STIFFNESS * stiffening * (_FIRST_STIFFNESS * _RELAXING**turn + 1) * softness
        coefficients, surface = fit(values, weights, stiffness * roughness(3) + SOLVABLE)
        above = values - surface
        depth = np.sqrt(max(mean_of(surface**2, filled) - mean_of(surface, filled) ** 2, 0))
        scatter = mean_of(np.sqrt(np.sqrt(np.abs(above))), filled) ** 4  # far ones hardly count
        below = np.sqrt(mean_of(above**2, filled * (above < 0) + 1e-300))
        scale = max(below * (above < 0).any(), scale / 2, 1)
    return coefficients, surface


def stiffening_for(size: float | None, thumbnail: Array) -> float:
    """Return how much stiffer a surface must be to pass under objects of `size` pixels."""
    return 1.0 if size is None else float(np.clip(4 * size / max(thumbnail.shape[:2]), 1, 4)) ** 4


def opened(values: Array, filled: Array, window: Array, nodes: Index) -> tuple[Array, Array]:
    """Return, at patches and at nodes, what is left without the peaks that fit in `window`.

    This is a grey opening, smoothed, and about 0 on average. `window` is (y, x), in patches.
    """
    reach = np.minimum(np.ceil(window / 2), values.shape).astype(int).tolist()
    lowest = nearby(np.minimum, np.where(filled > 0, values, np.inf), reach)
    left = nearby(np.maximum, np.where(filled > 0, lowest, -np.inf), reach)
    left = np.where(filled > 0, left, 0)
    left = filled * (left - mean_of(left, filled))
    sigma = max(float(window.min()) / 4, 1)
    at_patches, at_nodes = (
        blur(left, sigma, at) / (blur(filled, sigma, at) + 1e-3) for at in (None, nodes)
    )
    return at_patches, at_nodes


def correlation(first: Array, second: Array) -> float:
    """Return Pearson's correlation, or 0 if either is constant."""
    first, second = first - first.mean(), second - second.mean()
    return float((first * second).sum() / (np.sqrt((first**2).sum() * (second**2).sum()) + 1e-300))
