"""An image at one or more resolutions, of which one is measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._arrays.accepting import accept
from .._arrays.axes import LEADING, PLANE
from .._arrays.block import Place
from .._arrays.grid import Index
from .._arrays.pyramid import frames_between, mask_at, measured_resolution
from .._methods.curve import Array
from .._tasks.blocks import Blocks
from .options import Options


class Resolutions(list[Any]):
    """The checked arrays, finest first."""

    def __init__(self, images: Sequence[Any], options: Options, frames: Index | None) -> None:
        """A resolution with these leading `frames`, as a model has them, is preferred."""
        self.layout = layout = accept(images[0], options.axes)[1]
        super().__init__(accept(image, layout.axes)[0] for image in images)
        self._shapes = [tuple(image.shape) for image in self]
        self._canonical = [layout.arrange(shape, 1) for shape in self._shapes]
        self.frame_shape = self._canonical[0][PLANE]
        self.components = self._canonical[0][-1]
        self.measured = measured_resolution(self._shapes, layout, options.scope)
        leading = [shape[LEADING] for shape in self._canonical]
        if frames and leading[self.measured] != frames:
            self.measured = leading.index(frames) if frames in leading else 0

    def place(self, resolution: int) -> Place:
        finest, own = self._canonical[0], self._canonical[resolution]
        (height, width), depth = own[PLANE], self.layout.depth or 0
        scale = max(self.frame_shape) / max(height, width)
        return Place(
            range(height), range(width), (height, width), scale, finest[depth] / own[depth]
        )

    def blocks(self, resolution: int, mask: Any = None, *, lazy: bool) -> Blocks:
        return Blocks(self[resolution], self.layout, mask, place=self.place(resolution), lazy=lazy)

    def frames_of(self, resolution: int) -> list[Array]:
        """Return the measured frames from which those of `resolution` take their corrections."""
        return frames_between(self._shapes, self.layout, resolution, self.measured)

    def measured_mask(self, mask: Any) -> Any:
        return mask_at(mask, self.layout.axes, self._shapes[0], self._shapes[self.measured])

    def scaled(self, options: Options) -> Options:
        """Restate options for the measured resolution, where frames may be fewer."""
        axis = self.layout.sequence or 0
        share = self._canonical[self.measured][axis] / self._canonical[0][axis]
        return replace(options, smooth=options.smooth * share)
