"""Lazy arrays, whose pixels stay in their file until a part of them is asked for."""

from __future__ import annotations

import bisect
import itertools
import math
import mmap
import threading
import weakref
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._arrays.accepting import indexable
from .._methods.curve import Array
from .quiet import no_log
from .series import FileError

Box: TypeAlias = tuple[slice, ...]
"""A slice for every axis, each with its start, its stop and a step of 1 or more."""

WHOLE_FRAME_BYTES = 32 << 20
"""A larger frame is read in parts, where its format allows."""
_MOST_OPEN_FILES = 4  # a sequence may have thousands, and systems limit how many are open
_CHUNK_VALUES = 1 << 20  # enough work to be worth a task
_JOINED_BYTES, _JOINED_PARTS = 8 << 20, 32  # to a chunk: planning one costs as much as a small file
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


def is_large_frame(nbytes: float) -> bool:
    return nbytes > WHOLE_FRAME_BYTES


def positions(box: Box) -> list[range]:
    return [range(part.start, part.stop, part.step) for part in box]


def lengths(box: Box) -> list[int]:
    return [len(along) for along in positions(box)]


def grouped(chunks: Sequence[int], shape: Sequence[int], axes: Sequence[str]) -> list[int]:
    """Return `chunks` enlarged to several frames each if frames are small, for fewer tasks."""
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


class Joined(OnDisk):
    """Arrays one after another, along an axis that they have or that is `added`."""

    def __init__(self, parts: Sequence[Any], axis: int = 0, added: bool = True) -> None:
        self._parts, self._axis, self._added = parts, axis, added
        self.starts = [0, *itertools.accumulate(1 if added else part.shape[axis] for part in parts)]
        """Where each part begins along the axis, and where the last one ends."""
        first, itemsize = parts[0], parts[0].dtype.itemsize
        large = is_large_frame(math.prod(first.shape) * itemsize)
        shape, chunks = (
            list(first.shape),
            list(indexable(first).chunksize if large else first.shape),
        )
        if added:
            shape.insert(axis, 1)
            chunks.insert(axis, 1)
        shape[axis] = self.starts[-1]
        if not large:
            together = np.clip(_JOINED_BYTES // (math.prod(chunks) * itemsize), 1, _JOINED_PARTS)
            chunks[axis] = min(chunks[axis] * together, shape[axis])
        super().__init__(shape, first.dtype, chunks)

    def read(self, box: Box) -> Array:
        axis, pieces = self._axis, []
        wanted = positions(box)[axis]
        for after, group in itertools.groupby(wanted, lambda at: bisect.bisect(self.starts, at)):
            own = [at - self.starts[after - 1] for at in group]
            along = () if self._added else (slice(own[0], own[-1] + 1, wanted.step),)
            pieces.append(
                np.asarray(self._parts[after - 1][(*box[:axis], *along, *box[axis + 1 :])])
            )
        return np.stack(pieces, axis) if self._added else np.concatenate(pieces, axis)


class Deferred(OnDisk):
    """An array `like` another, which `make()` gives whole each time that it is read."""

    def __init__(self, make: Callable[[], Any], like: Any) -> None:
        super().__init__(like.shape, like.dtype, like.shape)
        self._make = make

    def read(self, box: Box) -> Array:
        return np.asarray(self._make()[box])


class Rearranged(OnDisk):
    """Frames (N, Y, X) picked by a table of their indices, in which -1 gives a blank frame."""

    def __init__(self, frames: Any, table: Array) -> None:
        self._frames, self._table = frames, table
        chunks = (*[1] * table.ndim, *frames.chunks[1:])
        super().__init__((*table.shape, *frames.shape[1:]), frames.dtype, chunks)

    def read(self, box: Box) -> Array:
        pixels, indices = np.zeros(lengths(box), self.dtype), self._table[box[:-2]]
        for place, index in np.ndenumerate(indices):
            if index >= 0:
                pixels[place] = self._frames[(int(index), *box[-2:])]
        return pixels


class RawPixels(OnDisk):
    """Pixels that lie uncompressed in a file, from `offset` on.

    `strides` are in bytes, and by default those of C order. If they are stored `bottom_up`, the
    rows are turned over.
    """

    def __init__(
        self,
        path: Path,
        offset: int,
        shape: Sequence[int],
        dtype: Any,
        axes: Sequence[str],
        strides: Sequence[int] | None = None,
        bottom_up: bool = False,
    ) -> None:
        self._path, self._offset, self._stored = path.resolve(), int(offset), np.dtype(dtype)
        shape, itemsize = list(map(int, shape)), self._stored.itemsize
        in_order = (math.prod(shape[i + 1 :]) * itemsize for i in range(len(shape)))
        self._strides = list(strides or in_order)
        if min(shape) < 1:
            raise FileError(f"it is damaged: its header declares the shape {tuple(shape)}.")
        size, reach = path.stat().st_size, offset + extent(shape, self._strides, itemsize)
        if max(reach, math.prod(shape) * itemsize) > size:
            raise FileError(
                f"it is damaged or cut short: its header declares {math.prod(shape) * itemsize:,} "
                f"bytes of pixels, but the file has only {max(size - offset, 0):,} for them."
            )
        if bottom_up:
            y = axes.index("Y")
            self._offset += (shape[y] - 1) * self._strides[y]
            self._strides[y] *= -1
        super().__init__(shape, dtype, sliceable_chunks(shape, axes, itemsize))

    def read(self, box: Box) -> Array:
        with self._path.open("rb") as file:  # mapped anew each time, so that its pages are let go
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            part = np.ndarray(self.shape, self._stored, mapped, self._offset, self._strides)[box]
            if not part.flags.c_contiguous:
                return np.array(part, self.dtype, order="C")
            # Reading one run takes half the memory of mapping and copying it.
            steps = zip(box, self._strides, strict=True)
            file.seek(self._offset + sum(along.start * stride for along, stride in steps))
            pixels = np.empty(part.shape, self.dtype)
            if file.readinto(pixels.reshape(-1).view(np.uint8).data) < pixels.nbytes:
                raise FileError("it was cut short while it was being read.")
        return pixels if self._stored.isnative else pixels.byteswap(inplace=True)


def extent(shape: Sequence[int], strides: Sequence[int], itemsize: int) -> int:
    """Return how many bytes lie from the first value to the end of the furthest."""
    return itemsize + sum((n - 1) * max(step, 0) for n, step in zip(shape, strides, strict=True))


def sliceable_chunks(shape: Sequence[int], axes: Sequence[str], itemsize: int) -> list[int]:
    """Return chunks for pixels of which any part can be read: frames, or bands of large ones."""
    chunks = [n if letter in ("Y", "X", "S") else 1 for letter, n in zip(axes, shape, strict=True)]
    frame_bytes = math.prod(chunks) * itemsize
    if "Y" in axes and frame_bytes > WHOLE_FRAME_BYTES:
        y = axes.index("Y")
        chunks[y] = max(shape[y] * (WHOLE_FRAME_BYTES // 4) // frame_bytes, 1)
    return grouped(chunks, shape, axes)


class OpenFile:
    """A file that threads share. It is closed as soon as nothing refers to it."""

    def __init__(self, file: Any) -> None:
        self.file, self.lock = file, threading.RLock()
        self.cache: dict[Any, Any] = {}
        """What has been worked out from the file, and lasts while it is open."""
        weakref.finalize(self, file.close)


_open_files: OrderedDict[Any, OpenFile] = OrderedDict()  # the last used comes last
_opening = threading.Lock()


def _opened(source: tuple[Callable[[Path], Any], Path, object]) -> OpenFile:
    opener, path, _ = source
    with _opening:
        opened = _open_files[source] = _forget(source) or OpenFile(opener(path))
        if len(_open_files) > _MOST_OPEN_FILES:
            _open_files.popitem(last=False)
    return opened


def _forget(source: object) -> OpenFile | None:
    return _open_files.pop(source, None)


class Decoded(OnDisk):
    """An array that a library decodes. Opening is slow, so the file stays open while it lives."""

    def __init__(
        self,
        opener: Callable[[Path], Any],
        path: Path,
        shape: Sequence[int],
        dtype: Any,
        chunks: Sequence[int],
    ) -> None:
        super().__init__(shape, dtype, chunks)
        status = path.stat()
        self._source = (opener, path.resolve(), (status.st_mtime_ns, status.st_size))
        weakref.finalize(self, _forget, self._source)

    @abstractmethod
    def decode(self, opened: OpenFile, box: Box) -> Array:
        """Return a box of pixels. Threads may call this at once."""

    def read(self, box: Box) -> Array:
        try:
            with no_log():
                return self.decode(_opened(self._source), box)
        except (FileError, OSError, MemoryError):
            raise
        except Exception as error:  # decoders raise all sorts on damaged files
            raise FileError(f"its pixels cannot be decoded: {error}") from error


class Planes(Decoded):
    """An array decoded plane by plane. Its first `leading` axes pick a plane."""

    leading: int

    @abstractmethod
    def plane(self, opened: OpenFile, index: tuple[int, ...], box: Box) -> Array | None:
        """Return a box of one plane, or None if the plane was never acquired."""

    def decode(self, opened: OpenFile, box: Box) -> Array:
        pixels = np.zeros(lengths(box), self.dtype)
        planes = pixels.reshape(-1, *pixels.shape[self.leading :])
        for i, index in enumerate(itertools.product(*positions(box[: self.leading]))):
            if (plane := self.plane(opened, index, box[self.leading :])) is not None:
                planes[i] = plane
        return pixels
