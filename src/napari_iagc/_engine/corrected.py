"""Blocks that are corrected as they are read, so that no later stage knows of shading."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._arrays.axes import LEADING
from .._arrays.block import Block, Place, Positions, ValidValues
from .._arrays.grid import Index
from .._arrays.units import Range
from .._methods.curve import Array
from .._tasks.blocks import Blocks
from .._tasks.graph import Call, Graph, List, Steps, Task, TaskRef, step
from .light.fields import even_frame, keep_nodata
from .light.shading import Shading
from .sample import Frame, refer_to_thumbnail, thumbnail_stride

_MOST_SHARED_BYTES = 128 << 20  # of a frame that waits in memory for its field


class Fields(Steps):
    """The field of each frame of one channel, found at the measured resolution."""

    def __init__(self, measured: Blocks, shading: Shading) -> None:
        super().__init__()
        self._shading = shading
        self._image = measured.replaced(
            valid=ValidValues(*shading.valid_range, measured.valid.nodata)
        )
        self._pixels_apart = thumbnail_stride(measured) * measured.place.scale
        frame_bytes = math.prod(measured.shape[-3:]) * measured.dtype.itemsize
        self._can_share = frame_bytes <= _MOST_SHARED_BYTES

    def of(self, graph: Graph, frame: Index, pass_: str = "light") -> TaskRef:
        """Refer to the field of a frame, named by its position along the leading axes."""
        if self._shading.field is not None:
            return self._common(graph, ())
        return self._estimated(graph, frame, pass_ if self._can_share else "light")

    @step()
    def _common(self, graph: Graph, index: Index) -> Call:
        return np.asarray, self._shading.field  # one task, so that a cluster gets it once

    @step(remember=True)
    def _estimated(self, graph: Graph, frame: Index, pass_: str) -> Call:
        thumbnail = refer_to_thumbnail(graph, Frame(self._image, frame), pass_)
        return self._shading.estimate, thumbnail, self._pixels_apart


class Corrected(Blocks):
    """The `raw` blocks of one channel, with their light evened out if there is `shading`."""

    def __init__(self, raw: Blocks, shading: Shading | None) -> None:
        vars(self).update(vars(raw))
        self.raw, self._steps = raw, _Steps()
        self._shading = None if shading is None or shading.is_idle else shading
        self.fields: Any = self._shading and Fields(raw, self._shading)
        self.is_corrected = self._shading is not None
        self._positions = raw.frames.all_positions()

    def on(self, raw: Blocks, frames: Sequence[Array]) -> Corrected:
        """Return the same corrections on another resolution, or on a region.

        `frames` says, for each leading axis, which measured frame lies at each position.
        """
        return self.replaced(**vars(raw), raw=raw, _steps=_Steps(), _positions=frames)

    def read(self, graph: Graph, index: Index, pass_: str = "", margin: Index = (0, 0)) -> Any:
        if not self._shading:
            return super().read(graph, index, pass_, margin)
        # Readers that share a pass share the correction too.
        key: Any = (*index, pass_, *margin, self.mask is None)
        block = self._steps.once(graph, key, lambda: self._correcting(graph, index, pass_, margin))
        return Task(None, _as_read, block, self.place.at(*self.span(index, margin)), self.valid)

    def _correcting(self, graph: Graph, index: Index, pass_: str, margin: Index) -> Call:
        covered = zip(self._positions, self.frames.slices(index), strict=True)
        frames = product(*(positions[part].tolist() for positions, part in covered))
        return self._evening(graph, super().read(graph, index, pass_, margin), frames, pass_)

    def pick(
        self, graph: Graph, frame: Index, rows: Positions, columns: Positions, pass_: str = ""
    ) -> Any:
        block = super().pick(graph, frame, rows, columns, pass_)
        return Task(None, *self._evening(graph, block, [frame], pass_)) if self._shading else block

    def _evening(self, graph: Graph, block: Any, frames: Any, pass_: str) -> Call:
        assert self._shading
        fields = List(*(self.fields.of(graph, frame, pass_) for frame in frames))
        return evened, block, fields, self._shading.valid_range


class _Steps(Steps):
    @step()
    def once(self, graph: Graph, index: Index, describe: Any) -> Call:
        return describe()  # type: ignore[no-any-return]


def _as_read(block: Block, place: Place, valid: ValidValues) -> Block:
    return replace(block.cropped(place), valid=valid)


def evened(block: Block, fields: Sequence[Array], valid_range: Range) -> Block:
    """Return a block corrected by `fields`, one for each frame. Values beyond the range stay."""
    before, after = block.pixels, np.empty(block.pixels.shape, block.pixels.dtype)
    for frame, field in zip(np.ndindex(before.shape[LEADING]), fields, strict=True):
        even_frame(before[frame], field, block.place, valid_range, after[frame])
    if block.valid.nodata is not None:
        keep_nodata(before, after, block.valid.nodata)
    return replace(block, pixels=after)
