"""Part of an image, enhanced: what a preview shows and plots."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._methods.curve import LEVELS, Array
from .._tasks.blocks import Block, Place
from .light.sequence.fading import unfade
from .measure.counting import count_levels
from .model.model import Model
from .tiling import table_at


class Region(NamedTuple):
    """Part of an image before and after, in the image's axes, and the model of its frames."""

    before: Array
    after: Array
    model: Model
    place: Place

    def table_at(self, y: int, x: int) -> Array:
        """Return the first channel's 256 outputs at a pixel of the frame, in the middle frame."""
        middle = [np.array([length // 2]) for length in self.model.frames[1:]]
        frame = self.model.channels[0].of_frames(middle)
        if frame.tiles is None:
            return frame.tables.ravel()
        table = table_at(
            frame.tiles.reshape(frame.tiles.shape[-3:]), self.place._replace(origin=(y, x))
        )
        levels = LEVELS if frame.fades is None else unfade(frame.fades.ravel()[0], LEVELS)
        return np.asarray(np.interp(levels, LEVELS, table))

    def histograms(self) -> tuple[Array, Array]:
        """Return the 256 counts of the first channel, before and after."""
        model = self.model

        def count(pixels: Array, black_and_white: Any) -> Array:
            block = Block(model.layout.canonical(pixels)[:1], None, self.place)
            frames, ranges = tuple(range(len(model.frames))), np.array([black_and_white], float)
            return count_levels(block, ranges, model.options.nodata, frames).ravel()

        shown = model.options.display_ranges(model.ranges)
        return count(self.before, model.ranges[0]), count(self.after, shown[0])
