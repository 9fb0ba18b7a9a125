"""Pixels that a format's own reader gives plane by plane, from a file that it has opened."""

from __future__ import annotations

import functools
import itertools
import threading
import weakref
from abc import abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._methods.curve import Array
from ..picture import FileError
from .on_disk import Box, OnDisk, lengths, positions


class Opened:
    """A file that threads share. It is closed once it is out of the cache and no longer read."""

    def __init__(self, file: Any) -> None:
        self.file, self.lock = file, threading.RLock()
        self.known: dict[Any, Any] = {}
        """What has been worked out from the file, and lasts while it is open."""
        weakref.finalize(self, file.close)


_opening = threading.Lock()


@functools.lru_cache(maxsize=4)
def _opened(opener: Callable[[Path], Any], path: Path, version: tuple[int, int]) -> Opened:
    return Opened(opener(path))


class Decoded(OnDisk):
    """An array whose file is kept open between reads, since opening parses all its directory."""

    alone = False
    """Whether it is all that the file holds, which is then not kept open after reading it whole."""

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

    @abstractmethod
    def decode(self, opened: Opened, box: Box) -> Array:
        """Return a box of pixels. Threads may call this at once."""

    def read(self, box: Box) -> Array:
        try:
            if self.alone and tuple(lengths(box)) == self.shape:
                opener, path, _ = self._source
                with opener(path) as file:
                    return self.decode(Opened(file), box)
            with _opening:
                opened = _opened(*self._source)
            return self.decode(opened, box)
        except (FileError, OSError, MemoryError):
            raise
        except Exception as error:  # decoders raise all sorts on damaged files
            raise FileError(f"its pixels cannot be decoded: {error}") from error


class Planes(Decoded):
    """Its first `leading` axes pick a plane, and the others lie within one."""

    leading: int

    @abstractmethod
    def plane(self, opened: Opened, index: tuple[int, ...], box: Box) -> Array | None:
        """Return a box of one plane, or None if the plane was never acquired."""

    def decode(self, opened: Opened, box: Box) -> Array:
        pixels = np.zeros(lengths(box), self.dtype)
        planes = pixels.reshape(-1, *pixels.shape[self.leading :])
        for i, index in enumerate(itertools.product(*positions(box[: self.leading]))):
            if (plane := self.plane(opened, index, box[self.leading :])) is not None:
                planes[i] = plane
        return pixels
