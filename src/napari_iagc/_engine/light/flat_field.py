"""One flat field from many frames, tiles or files, or the reason why they show none."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array
from ..statistics.noise import local_noise
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from ..statistics.range_estimate import varies
from .flat_field_fit import FlatFieldFit

FLAT_FIELD_FRAMES = 64

_SIDE = 64  # frames are averaged down to at most this
_NODES = 65
_FEWEST = 4
_WAVELENGTHS = (2.0, 0.9, 0.45, 0.27)  # as shares of the longer side


class FlatField(NamedTuple):
    """``corrected = value * gain + offset``, on (y, x, S) grids from corner to corner."""

    gain: Array
    offset: Array
    warning: str
    """Why the frames do not show the light, or nothing if they do."""


def estimate_flat_field(
    thumbnails: Sequence[Array], size: float | None, black: float, *, is_volume: bool
) -> FlatField:
    """Return the flat field of (y, x, S) frames, which are NaN where they do not count.

    Nothing smaller than `size` pixels is taken for light. `black` is the darkest real value.
    If they are the planes of one volume, what they have in common is no dust.
    """
    # A dropped frame shows no light.
    thumbnails = [each for each in thumbnails if any(map(varies, np.moveaxis(each, -1, 0)))]
    grids = list(map(_patches, thumbnails))
    frames = [np.where(grid.filled[..., None] > 0, grid.colour, np.nan) for grid in grids]
    too_few = "One frame is too few" if len(frames) == 1 else f"{len(frames)} frames are too few"
    if len(frames) < _FEWEST:
        return _unchanged(too_few if frames else "The frames are too empty")

    stack, shape = np.stack(frames), thumbnails[0].shape[:2]
    # An object is half a wave, and the fit keeps next to nothing of one that short.
    wavelengths = _WAVELENGTHS if size is None else [np.clip(3 * size / max(shape), 0.1, 4.0)]
    colours = [FlatFieldFit(stack[..., s], black, wavelengths) for s in range(stack.shape[-1])]
    brightest = max(colours, key=lambda colour: colour.span)
    noise = quantiles(local_noise(thumbnails[0], grids[0])[grids[0].filled > 0], 0.9)[0]
    if brightest.are_alike(np.inf if is_volume else noise / math.sqrt(grids[0].pixels)):
        return _unchanged("The frames are too alike")
    for colour in colours:
        colour.refine()
    if brightest.is_chance():
        return _unchanged(too_few)
    nodes = [np.linspace(0.5, side - 0.5, np.clip(side, 2, _NODES)) / side for side in shape]
    gain, offset = np.stack([colour.correction(nodes) for colour in colours], axis=-1)
    return FlatField(gain.astype(np.float32), offset.astype(np.float32), "")


def _unchanged(reason: str) -> FlatField:
    warning = (
        f"{reason} to tell the light from the specimen, so the shading was left as it is. "
        "Correct it from each frame, or with a measured flat field."
    )
    return FlatField(np.ones((2, 2, 1), np.float32), np.zeros((2, 2, 1), np.float32), warning)


def _patches(thumbnail: Array) -> Patches:
    """Average a frame down, in even steps."""
    step = math.ceil(max(thumbnail.shape[:2]) / _SIDE)
    return Patches(thumbnail, tuple(math.ceil(side / step) for side in thumbnail.shape[:2]))
