"""Multiscale images: one level is measured, and every level gets its curves."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._methods.curve import Array
from .applying import Applier
from .arrays import accept
from .axes import Layout
from .blocks import Blocks
from .fitted import Fitted
from .fitting import Fitter
from .graph import Index
from .masks import align_mask, resample
from .options import Options

TUNING = ("method", "smooth", "dtype")
"""The options that can change without measuring again."""

_MOST_FRAME_PIXELS = 2048 * 2048
_MOST_SHARED_PIXELS = 1 << 28


def measured_level(shapes: Sequence[Index], layout: Layout, scope: str) -> int:
    """Return the finest level of bounded size, among those with the fewest frames.

    Where a pyramid shrinks Z, only so do all the slices behind a coarse one share its curve.
    """
    canonical = [layout.arrange(shape, 1) for shape in shapes]
    for level, (*leading, height, width, _) in enumerate(canonical):
        sharing = math.prod(leading[axis] for axis in layout.shared(scope))
        small = height * width <= min(_MOST_FRAME_PIXELS, _MOST_SHARED_PIXELS // sharing)
        if small and tuple(leading) == canonical[-1][:-3]:
            return level
    return len(shapes) - 1


def frames_between(
    shapes: Sequence[Index], layout: Layout, level: int, measured: int
) -> list[Array]:
    """Return, along each leading axis of `level`, the frames of `measured` that lie there."""
    way = 1 if measured >= level else -1
    leading = [layout.arrange(shapes[i], 1)[:-3] for i in range(level, measured + way, way)]
    frames = [np.arange(length) for length in leading[0]]
    for here, there in itertools.pairwise(leading):
        frames = [_carried(*axis) for axis in zip(frames, here, there, strict=True)]
    return frames


def _carried(positions: Array, here: int, there: int) -> Array:
    factor = max(round(here / there), 1)
    if there in (here // factor, -(-here // factor)):  # whole factors may leave a remainder
        return np.asarray(np.minimum(positions // factor, there - 1))
    return np.asarray(positions * there // here)


def replay(
    curves: Fitted, levels: Sequence[Any], axes: str, *, lazy: bool = False
) -> tuple[list[Any], Fitted]:
    """Return each level enhanced by known curves, and the curves laid out for this image."""
    blocks = [Blocks(*accept(level, axes), lazy=lazy) for level in levels]
    shapes = [tuple(level.shape) for level in levels]
    source = next((i for i, level in enumerate(blocks) if level.frames.shape == curves.frames), 0)
    matched = curves.matched_to(blocks[source])
    return [
        matched.enhanced(level, frames_between(shapes, level.layout, i, source))
        for i, level in enumerate(blocks)
    ], matched


class Pyramid:
    """An image of one or more levels, ready to be enhanced."""

    def __init__(self, levels: Sequence[Any], options: Options, *, lazy: bool = False) -> None:
        """Check the image and find its intensity range. Nothing else is read yet."""
        self.layout = accept(levels[0], options.axes)[1]
        self.options = replace(options, axes=self.layout.axes)
        self.levels = [accept(level, self.layout.axes)[0] for level in levels]
        self._shapes = [tuple(level.shape) for level in self.levels]
        self.measured = measured_level(self._shapes, self.layout, options.scope)
        level, lazy = self.levels[self.measured], lazy or len(levels) > 1
        self.fitter = Fitter.of(level, self._scaled(self.options, self._mask()), lazy=lazy)

    def _mask(self) -> Any:
        """Return the mask at the measured level. It may be given at that or at the finest."""
        mask, shape = self.options.mask, self._shapes[self.measured]
        if mask is None or not self.measured:
            return mask
        try:
            return align_mask(mask, self.layout.axes, shape)
        except ValueError:
            mask = align_mask(mask, self.layout.axes, self._shapes[0])
        pairs = zip(mask.shape, shape, strict=True)
        return resample(mask, [np.arange(new if old > 1 else 1) * old // new for old, new in pairs])

    def _scaled(self, options: Options, mask: Any) -> Options:
        """Restate options for the measured level, where frames may be fewer."""
        axis = self.layout.sequence or 0
        fine, coarse = (self.layout.arrange(self._shapes[i], 1)[axis] for i in (0, self.measured))
        return replace(options, mask=mask, smooth=options.smooth * (coarse / fine))

    def retuned(self, options: Options) -> Pyramid:
        """Return it with the `TUNING` of `options`, keeping what was measured."""
        tuning = {name: getattr(options, name) for name in TUNING}
        if all(getattr(self.options, name) == value for name, value in tuning.items()):
            return self
        other = copy.copy(self)
        other.options = replace(self.options, **tuning)
        scaled = self._scaled(other.options, self.fitter.options.mask)
        other.fitter = Fitter(self.fitter.statistics, scaled)
        return other

    def frames_of(self, level: int) -> list[Array]:
        """Return the measured frames from which those of `level` take their curves."""
        return frames_between(self._shapes, self.layout, level, self.measured)

    def enhanced(self) -> list[Any]:
        """Return each level enhanced. Curves of lazy levels are fitted on demand."""
        return [
            self.fitter.enhanced()
            if i == self.measured
            else Applier(
                Blocks(level, self.layout, lazy=True), self.fitter, self.frames_of(i), "apply"
            ).result()
            for i, level in enumerate(self.levels)
        ]

    def region(self, level: int, region: Sequence[slice]) -> tuple[Array, Array, Fitted]:
        """Return part of a level before and after, and the curves of its frames."""
        parts = self.layout.arrange(region, slice(None))
        frames = [along[part] for along, part in zip(self.frames_of(level), parts, strict=False)]
        fitted = Fitted.by(self.fitter, frames)
        before = np.asarray(self.levels[level][tuple(region)])
        return before, fitted.enhanced(Blocks(before, self.layout)), fitted
