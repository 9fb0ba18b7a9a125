"""The pixels of a TIFF series as a lazy array, after checking that they are all there."""

from __future__ import annotations

import functools
import logging
import math
import re
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .._methods.curve import Array
from .picture import FileError, Notify, check_decodable
from .streaming import SLAB_BYTES

_DAMAGE = re.compile(r"corrupt|invalid|incorrect|missing|failed|cannot|raised", re.IGNORECASE)
# Not tag 270, the description: it holds the axes, and OME-TIFF often has it last in the file.
_MINOR = re.compile(r"TiffTag (?!270\b)\d|imagej_metadata")


@contextmanager
def strictly(notify: Notify) -> Iterator[None]:
    """Raise where tifffile would only log, and go on with zeros or with fewer frames."""
    complaints: list[str] = []
    thread = threading.get_ident()

    def record(entry: logging.LogRecord) -> bool:
        if entry.thread == thread:
            complaints.append(entry.getMessage())
        return entry.thread != thread

    tifffile.logger().addFilter(record)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(record)
    for complaint in complaints:
        if "coercing" in complaint or not _DAMAGE.search(complaint):
            continue
        if not _MINOR.search(complaint):
            raise FileError(f"it is damaged or cut short: {re.sub('^<.*?> ', '', complaint)}")
        notify("Some of its tags are damaged, and may not be carried over.")


def _check(series: Any, limit_mb: float) -> None:
    first, size = series.keyframe, series.parent.filehandle.size
    if series.dataoffset is not None:
        if series.dataoffset + series.nbytes > size:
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
        _check(series, limit_mb)
        page = series.keyframe
        self.shape, self.dtype = tuple(series.shape), np.dtype(series.dtype)
        self.ndim = len(self.shape)
        self._stored = self.dtype.newbyteorder(series.parent.byteorder)
        self._offset = None if series.is_multifile else series.dataoffset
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
            mapped = np.memmap(self._path, self._stored, "r", self._offset, self.shape)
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
        level = stack.enter_context(tifffile.TiffFile(path)).series[place[0]].levels[place[1]]
        store = level.aszarr(level=0, chunkmode="page" if by_page else "strile", maxworkers=2)
        weakref.finalize(store, stack.pop_all().close)
    return zarr.open_array(store, mode="r", zarr_format=None)
