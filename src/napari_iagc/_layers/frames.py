"""The one YX frame of a layer that the sliders point at, for comparing methods."""

from __future__ import annotations

import numpy as np

from .._engine.pyramid import Pyramid
from .._methods.curve import Array
from .source import Source

LONGEST_SIDE = 4096
"""Of a larger frame, the centre is taken."""


def current_frame(source: Source, pyramid: Pyramid) -> Array:
    """Return it as YX or YXS, from the level that statistics come from."""
    level, layout = pyramid.levels[pyramid.measured], source.layout
    frame = [slice(int(along[0]), int(along[0]) + 1) for along in source.frame_on_screen(pyramid)]
    *plane, samples = layout.arrange(level.shape, 1)[-3:]
    starts = (max(length - LONGEST_SIDE, 0) // 2 for length in plane)
    region = layout.restore([*frame, *(slice(i, i + LONGEST_SIDE) for i in starts), slice(None)])
    pixels: Array = layout.canonical(np.asarray(level[region]))[(0,) * len(frame)]
    return pixels if samples > 1 else pixels[..., 0]
