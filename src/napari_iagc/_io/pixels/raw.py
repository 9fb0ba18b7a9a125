"""Pixels that lie uncompressed at regular steps in a file."""

from __future__ import annotations

import math
import mmap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._methods.curve import Array
from .. import streaming
from ..picture import FileError
from .on_disk import Box, OnDisk, grouped


class RawPixels(OnDisk):
    """`strides` are in bytes, and by default those of C order."""

    def __init__(
        self,
        path: Path,
        offset: int,
        shape: Sequence[int],
        dtype: Any,
        axes: Sequence[str],
        strides: Sequence[int] | None = None,
    ) -> None:
        self._path, self._offset, self._stored = path.resolve(), int(offset), np.dtype(dtype)
        shape, itemsize = list(map(int, shape)), self._stored.itemsize
        self._strides = strides or [math.prod(shape[i + 1 :]) * itemsize for i in range(len(shape))]
        if min(shape) < 1:
            raise FileError(f"it is damaged: its header declares the shape {tuple(shape)}.")
        if offset + extent(shape, self._strides, itemsize) > (size := path.stat().st_size):
            raise FileError(
                f"it is damaged or cut short: its header declares {math.prod(shape) * itemsize:,} "
                f"bytes of pixels, but the file has only {max(size - offset, 0):,} for them."
            )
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
    if "Y" in axes and frame_bytes > streaming.WHOLE_FRAME_BYTES:
        y = axes.index("Y")
        chunks[y] = max(shape[y] * (streaming.WHOLE_FRAME_BYTES // 4) // frame_bytes, 1)
    return grouped(chunks, shape, axes)
