"""The pixels of a TIFF series as a lazy array, after checking that they are all there."""

from __future__ import annotations

import functools
import math
import threading
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..._methods.curve import Array
from ..picture import FileError, check_decodable
from ..streaming import SLAB_BYTES
from .tiff_opening import open_tiff


def _check(series: Any, offset: int | None, limit_mb: float) -> None:
    first, size = series.keyframe, series.keyframe.parent.filehandle.size
    if offset is not None:
        if offset + series.nbytes > size:
            raise FileError(
                f"it is damaged or cut short: its header declares {series.nbytes:,} bytes of "
                f"pixels, but the file has only {size:,}."
            )
        return
    check_decodable("a strip or tile", first.chunks, series.dtype.itemsize, limit_mb)
    for page in series:
        if page is None or len(page.dataoffsets) < math.prod(first.chunked):
            raise FileError("it is damaged: its header declares more pixels than it holds.")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends) > page.parent.filehandle.size:
            raise FileError("it is damaged or cut short: some pixels lie past its end.")


class TiffPixels:
    """One level of a series. It holds no open file, so it can be sent to a cluster."""

    def __init__(self, path: Path, series: Any, place: tuple[int, int], limit_mb: float) -> None:
        self._offset = None if series.is_multifile else series.dataoffset
        _check(series, self._offset, limit_mb)
        page = series.keyframe
        self.shape, self.dtype = tuple(series.shape), np.dtype(series.dtype)
        self.ndim = len(self.shape)
        self._stored = self.dtype.newbyteorder(page.parent.byteorder)
        self._holder = page.parent.filehandle.path  # in an OME data set, it may be another file
        self._path, self._place = path.resolve(), place
        self._version = path.stat().st_mtime_ns
        self._by_page = bool(page.nbytes <= SLAB_BYTES // 2)
        lengths = {"Y": page.imagelength, "X": page.imagewidth, "S": page.samplesperpixel}
        if not self._by_page and page.is_tiled:
            lengths |= {"Y": page.tilelength, "X": page.tilewidth}
        elif not self._by_page:
            lengths["Y"] = 1 if self._offset is not None else page.rowsperstrip
        self.chunks = tuple(int(lengths.get(letter, 1)) for letter in series.axes)

    def __getitem__(self, region: Any) -> Array:
        if self._offset is not None:  # mapped anew each time, so that its pages are let go
            mapped = np.memmap(self._holder, self._stored, "r", self._offset, self.shape)
            return np.array(mapped[region], self.dtype)
        with _opening:
            array = _open(self._path, self._version, self._place, self._by_page)
        try:
            return np.asarray(array[region], self.dtype)
        except (RuntimeError, ValueError) as error:
            raise FileError(f"its pixels cannot be decoded: {error}") from error


_opening = threading.Lock()


@functools.lru_cache(maxsize=4)
def _open(path: Path, version: int, place: tuple[int, int], by_page: bool) -> Any:
    """Return a zarr view. Its file is closed once it is out of the cache and no longer read."""
    import zarr

    with ExitStack() as stack:
        level = stack.enter_context(open_tiff(path)).series[place[0]].levels[place[1]]
        store = level.aszarr(level=0, chunkmode="page" if by_page else "strile", maxworkers=2)
        weakref.finalize(store, stack.pop_all().close)
    return zarr.open_array(store, mode="r", zarr_format=None)
