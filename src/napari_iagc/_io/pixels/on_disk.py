"""What all arrays in files share: indexing, and a size of chunk that is worth a task."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._methods.curve import Array

Box: TypeAlias = tuple[slice, ...]
"""A slice for every axis, each with its start, its stop and a step of 1 or more."""

_CHUNK_VALUES = 1 << 20
_CHUNK_FRAMES = 64  # the engine holds a chunk's statistics at once


class OnDisk(ABC):
    """An array that is read by slicing. It holds no open file, so it can be sent to a cluster."""

    def __init__(self, shape: Sequence[int], dtype: Any, chunks: Sequence[int]) -> None:
        self.shape, self.chunks = tuple(map(int, shape)), tuple(map(int, chunks))
        self.dtype, self.ndim = np.dtype(dtype).newbyteorder("="), len(self.shape)

    @abstractmethod
    def read(self, box: Box) -> Array:
        """Return a box of pixels, with all its axes."""

    def __getitem__(self, region: Any) -> Array:
        parts = list(region) if isinstance(region, tuple) else [region]
        at = next((i for i, part in enumerate(parts) if part is Ellipsis), len(parts))
        before, after = parts[:at], parts[at + 1 :]
        parts = [*before, *[slice(None)] * (self.ndim - len(before) - len(after)), *after]
        pairs = [_bounded(part, length) for part, length in zip(parts, self.shape, strict=True)]
        box, inside = zip(*pairs, strict=True)
        pixels = self.read(box) if all(lengths(box)) else np.empty(lengths(box), self.dtype)
        return np.asarray(pixels[inside], self.dtype)


def _bounded(part: Any, length: int) -> tuple[slice, Any]:
    """Return the slice to read for one axis's index, and the index within what is read."""
    if isinstance(part, slice) and (part.step or 1) > 0:
        return slice(*part.indices(length)), slice(None)
    wanted = np.arange(length)[part] if np.ndim(part) else np.asarray(range(length)[part])
    if not wanted.size:
        return slice(0, 0, 1), slice(None)
    first = int(wanted.min())
    return slice(first, int(wanted.max()) + 1, 1), wanted - first


def positions(box: Box) -> list[range]:
    return [range(part.start, part.stop, part.step) for part in box]


def lengths(box: Box) -> list[int]:
    return [len(along) for along in positions(box)]


def grouped(chunks: Sequence[int], shape: Sequence[int], axes: Sequence[str]) -> list[int]:
    """Return `chunks` with small frames taken several at a time, since each task has its cost."""
    chunks = [min(size, length) for size, length in zip(chunks, shape, strict=True)]
    stacked = [i for i, letter in enumerate(axes) if letter not in ("Y", "X", "S")]
    for axis in reversed(stacked):
        frames = math.prod(chunks[i] for i in stacked)
        room = min(_CHUNK_VALUES // max(math.prod(chunks), 1), _CHUNK_FRAMES // max(frames, 1))
        chunks[axis] = min(chunks[axis] * max(room, 1), shape[axis])
    return chunks


class Selection(OnDisk):
    """Part of an array: along each axis one position, or a slice that starts at 0."""

    def __init__(self, whole: Any, picks: Sequence[int | slice]) -> None:
        kept = [(axis, pick) for axis, pick in enumerate(picks) if isinstance(pick, slice)]
        shape = [len(range(whole.shape[axis])[pick]) for axis, pick in kept]
        chunks = [min(whole.chunks[axis], n) for (axis, _), n in zip(kept, shape, strict=True)]
        super().__init__(shape, whole.dtype, chunks)
        self._whole, self._picks = whole, tuple(picks)

    def read(self, box: Box) -> Array:
        parts = iter(box)
        region = tuple(next(parts) if isinstance(pick, slice) else pick for pick in self._picks)
        return np.asarray(self._whole[region])


class Stacked(OnDisk):
    """Arrays of one shape, whose axes are `axes`, along a new first axis."""

    def __init__(self, parts: Sequence[Any], axes: str) -> None:
        first, self._parts = parts[0], parts
        shape, chunks = (len(parts), *first.shape), (1, *getattr(first, "chunksize", first.chunks))
        super().__init__(shape, first.dtype, grouped(chunks, shape, f"Q{axes}"))

    def read(self, box: Box) -> Array:
        return np.stack([np.asarray(part[box[1:]]) for part in self._parts[box[0]]])
