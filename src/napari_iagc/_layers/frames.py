"""The one YX frame of a layer that the sliders point at, for comparing methods."""

from __future__ import annotations

import numpy as np

from .._engine import Enhancement
from .._methods.curve import Array
from .source import Source

LONGEST_SIDE = 4096
"""Of a larger frame, the centre is taken."""


def current_frame(source: Source, enhancement: Enhancement) -> Array:
    """Return it as YX or YXS, from the resolution that statistics come from."""
    resolution, layout = enhancement.measured, source.layout
    frame = [slice(int(i), int(i) + 1) for (i,) in enhancement.frames_at(source.position)]
    *plane, samples = layout.arrange(resolution.shape, 1)[-3:]
    starts = (max(length - LONGEST_SIDE, 0) // 2 for length in plane)
    region = layout.restore([*frame, *(slice(i, i + LONGEST_SIDE) for i in starts), slice(None)])
    pixels: Array = layout.canonical(np.asarray(resolution[region]))[(0,) * len(frame)]
    return pixels if samples > 1 else pixels[..., 0]
