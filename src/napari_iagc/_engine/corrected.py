"""Blocks that are corrected as they are read, so that no later stage knows of noise or shading."""

from __future__ import annotations

import math
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from .._arrays.axes import LEADING
from .._arrays.block import Block, Place, Positions, ValidValues
from .._arrays.grid import Index
from .._methods.curve import Array
from .._tasks.blocks import MOST_HELD_BYTES, Blocks
from .._tasks.graph import Call, Graph, List, Steps, Task, TaskRef, step
from .._tasks.running import compute
from .denoising import MARGIN, Denoising, denoised
from .light.fields import Exempt, even_frame, keep_nodata
from .light.shading import Shading
from .sample import Frame, refer_to_thumbnail, thumbnail_stride

_NONE_EXEMPT = Exempt()


class Fields(Steps):
    """The field of each frame of one channel, found at the measured resolution."""

    def __init__(self, measured: Blocks, shading: Shading) -> None:
        super().__init__()
        self._shading, self.exempt = shading, shading.exempt
        self._image = measured.replaced(valid=ValidValues(*self.exempt[:2], measured.valid.nodata))
        self._pixels_apart = thumbnail_stride(measured) * measured.place.scale
        frame_bytes = math.prod(measured.shape[-3:]) * measured.dtype.itemsize
        self._can_share = frame_bytes <= MOST_HELD_BYTES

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


class _Held(WeakValueDictionary[Any, Block]):
    """Corrected blocks that a preview is holding on to, and that need not be made again."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Held, ()


class Corrected(Blocks):
    """The `raw` blocks of one channel, without their noise, and then with their light evened out.

    What is picked for a sample keeps its noise, since a few pixels cannot be denoised.
    """

    def __init__(
        self, raw: Blocks, denoising: Denoising | None, shading: Shading | None, margin: int = 0
    ) -> None:
        vars(self).update(vars(raw))
        self.raw, self.denoising = raw, denoising
        self.fields = Fields(raw, shading) if shading and not shading.is_idle else None
        self.is_corrected = self.fields is not None
        self.margin = margin
        """How many pixels around a block are corrected with it, for a stage that needs them."""
        self._positions, self._token = raw.frames.all_positions(), uuid.uuid4().hex
        self._held = _Held()

    def on(self, raw: Blocks, frames: Sequence[Array]) -> Corrected:
        """Return the same corrections on another resolution.

        `frames` says, for each leading axis, which measured frame lies at each position.
        """
        return self.replaced(**vars(raw), raw=raw, _token=uuid.uuid4().hex, _positions=frames)

    def read(self, graph: Graph, index: Index, pass_: str = "", margin: Index = (0, 0)) -> Any:
        if not (self.fields or self.denoising):
            return super().read(graph, index, pass_, margin)
        place = self._place(index, margin)
        held = self._held.get((self.shape, self.mask is None, index))
        if held and place.grown(0, held.place) == place:
            return Task(None, _as_read, held, place, self.valid)
        if self.denoising and 4 * math.prod(self.shape) <= MOST_HELD_BYTES:
            pass_ = ""  # cheaper to keep than to denoise again
        # Readers that share a pass share the correction too.
        made = [max(more, self.margin) for more in margin]
        key: Any = (f"iagc-corrected-{pass_}-{made}-{self._token}-{self.mask is None}", *index)
        if key not in graph.tasks:
            covered = zip(self._positions, self.frames.slices(index), strict=True)
            frames = product(*(positions[part].tolist() for positions, part in covered))
            needed = tuple(more + MARGIN * bool(self.denoising) for more in made)
            block, whole = super().read(graph, index, pass_, needed), self._place(index, made)
            fields = self._evening(graph, frames, pass_)
            graph.tasks[key] = Task(key, corrected, block, whole, self.denoising, *fields)
        return Task(None, _as_read, TaskRef(key), place, self.valid)

    def hold(self, indices: Sequence[Index], margin: Index) -> list[Block]:
        """Return these blocks now. Reading them again costs nothing while the caller keeps them."""
        graph = Graph()
        blocks = compute(graph, [self.read(graph, index, margin=margin) for index in indices])
        keys = ((self.shape, self.mask is None, index) for index in indices)
        return list(map(self._held.setdefault, keys, blocks))

    def _place(self, index: Index, margin: Sequence[int]) -> Place:
        return self.place.at(*self.span(index, tuple(margin)))

    def pick(
        self, graph: Graph, frame: Index, rows: Positions, columns: Positions, pass_: str = ""
    ) -> Any:
        block = super().pick(graph, frame, rows, columns, pass_)
        return (
            Task(None, _evened, block, *self._evening(graph, [frame], pass_))
            if self.fields
            else block
        )

    def _evening(self, graph: Graph, frames: Iterable[Index], pass_: str) -> tuple[Any, ...]:
        if self.fields is None:
            return ()
        return List(*(self.fields.of(graph, frame, pass_) for frame in frames)), self.fields.exempt


def _as_read(block: Block, place: Place, valid: ValidValues) -> Block:
    return replace(block.cropped(place), valid=valid)


def corrected(
    block: Block,
    place: Place,
    denoising: Denoising | None,
    fields: Sequence[Array] = (),
    exempt: Exempt = _NONE_EXEMPT,
) -> Block:
    """Return the part of a block at `place`, denoised and then evened out by each frame's field."""
    result = denoised(block, denoising, place) if denoising else block.cropped(place)
    if denoising and block.valid.nodata is not None:
        keep_nodata(block.cropped(place).pixels, result.pixels, block.valid.nodata)
    return _evened(result, fields, exempt) if fields else result


def _evened(block: Block, fields: Sequence[Array], exempt: Exempt) -> Block:
    before, after = block.pixels, np.empty(block.pixels.shape, block.pixels.dtype)
    for frame, field in zip(np.ndindex(before.shape[LEADING]), fields, strict=True):
        even_frame(before[frame], field, block.place, exempt, after[frame])
    if block.valid.nodata is not None:
        keep_nodata(before, after, block.valid.nodata)
    return replace(block, pixels=after)
