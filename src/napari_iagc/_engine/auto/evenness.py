"""Whether a frame's light is uneven, and whether its background is empty."""

from __future__ import annotations

import numpy as np

from ..._methods.curve import Array
from ..light.fields import Exempt
from ..light.shading import DARK, Shading
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import SOLVABLE, fit, roughness


def evened(sample: Array, kind: str) -> Array:
    """Return a sample with its shading corrected."""
    grids = Shading(None, Exempt(), kind, float(np.nanmin(sample))).estimate(sample, 1)
    rows, columns = (
        (1 - np.abs(np.linspace(0, nodes - 1, side)[:, None] - np.arange(nodes))).clip(0)
        for nodes, side in zip(grids[0].shape[:2], sample.shape[:2], strict=True)
    )
    gain, offset = (np.moveaxis(rows @ np.moveaxis(g, -1, 0) @ columns.T, 0, -1) for g in grids)
    return np.asarray(sample * gain + offset)


def is_unevenly_lit(sample: Array, corrected: Array, kind: str) -> bool:
    """Tell whether correcting the shading made a sample plainly more even."""
    before, after = Patches.of(sample, 64), Patches.of(corrected, 64)
    seen = before.filled > 0
    old, new = before.mean[seen], after.mean[seen]
    if kind != DARK:  # the estimate is flat unless it has evidence
        shift, contrast = (np.ptp(quantiles(values, 0.02, 0.98)) for values in (new - old, old))
        return bool(shift > 0.25 * contrast)
    # A specimen that fills the frame gets a little more even too, without any shading.
    is_sparse = has_floor(after)
    was, now = (np.ptp(quantiles(values, 0.03, 0.4)) for values in (old, new))
    if was > (1.45 if is_sparse else 1.8) * now + 1e-3 * np.ptp(new):
        return True
    # Where the background is black, only the objects show the light.
    return is_sparse and _trend_of_objects(before) > 2 * _trend_of_objects(after) + 0.05


def _trend_of_objects(patches: Patches) -> float:
    """Return the spread of a plain trend in the objects' log brightness, or 0 if there is none."""
    seen = patches.filled > 0
    heights = (patches.mean - quantiles(patches.mean[seen], 0.1)[0]) * seen
    for axis, side in enumerate(heights.shape):
        heights = np.maximum.reduceat(heights, np.arange(8) * side // 8, axis)
    has_object = heights > 0.15 * quantiles(heights, 0.9)[0].clip(0)
    if has_object.mean() < 0.5:
        return 0.0
    logs = np.log(np.where(has_object, heights, 1))
    logs -= logs[has_object].mean()
    trend = fit(logs, 1.0 * has_object, 100 * roughness(3) + SOLVABLE)[1][has_object]
    return float(trend.std()) if trend.var() > 0.5 * logs[has_object].var() else 0.0


def has_floor(patches: Patches) -> bool:
    """Tell whether a good part of the frame is equally dark, as empty background is."""
    darkest, dark, brightest = quantiles(patches.mean[patches.filled > 0], 0.02, 0.3, 0.995)
    return bool(dark - darkest < 0.045 * (brightest - darkest))
