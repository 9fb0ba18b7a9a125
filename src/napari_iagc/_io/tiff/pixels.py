"""The pixels of a TIFF series as a lazy array, after checking that they are all there."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._methods.curve import Array
from ..pixels import (
    Box,
    Decoded,
    OnDisk,
    OpenFile,
    Planes,
    RawPixels,
    grouped,
    is_large_frame,
    lengths,
    sliceable_chunks,
)
from ..series import FileError, check_decodable
from .opening import Opener, cut_short

_MAY_BE_SPARSE = ("ome", "mmstack", "ndtiff")


class Address(NamedTuple):
    """Where tifffile has one resolution of an image."""

    opener: Opener
    path: Path
    series: int
    resolution: int
    page: int | None = None
    """In place of those two, a page that tifffile puts in no series."""

    def within(self, file: Any) -> Any:
        """Return tifffile's series of pages, in the opened file."""
        if self.page is not None:
            return tifffile.TiffPageSeries([file.pages[self.page]], kind=file.series[0].kind)
        return file.series[self.series].levels[self.resolution]


def pixels_of(file: Any, address: Address, limit_mb: float) -> OnDisk:
    """Return a lazy array of one resolution, after checking that its pixels are in the file."""
    pages = address.within(file)
    page, dtype = pages.keyframe, pages.dtype
    if page.dtype is None:
        raise FileError(f"its type of pixel, of {page.bitspersample} bits, is not supported.")
    if not (pages.is_multifile or pages.transform) and (offset := pages.dataoffset) is not None:
        holder = Path(page.parent.filehandle.path)  # in an OME data set, it may be another file
        stored = dtype.newbyteorder(page.parent.byteorder)
        return RawPixels(holder, offset, pages.shape, stored, _frame_letters(pages))
    _check(pages, limit_mb)
    small = not is_large_frame(page.nbytes)
    if (small or page.is_final) and _leading(pages) is not None and not pages.transform:
        return _Pages(address, pages)
    return _Segments(address, pages)


def acquired(pages: Any) -> Array | None:
    """Return which planes a series holds, along its first axes; or None if that is all."""
    if not pages.is_multifile and pages.dataoffset is not None:
        return None
    held = np.array([page is not None and any(page.dataoffsets) for page in pages])
    return None if held.all() else held.reshape(pages.shape[: _leading(pages)])


def _check(pages: Any, limit_mb: float) -> None:
    first = pages.keyframe
    if not first.is_final:
        check_decodable("a strip or tile", first.chunks, pages.dtype.itemsize, limit_mb)
    too_few = FileError("it is damaged: its header declares more pixels than it holds.")
    if len(pages) * first.size < pages.size:
        raise too_few
    for page in pages:
        if page is None and pages.kind in _MAY_BE_SPARSE:
            continue
        if page is None or len(page.dataoffsets) < (
            1 if first.is_final else math.prod(first.chunked)
        ):
            raise too_few
        ends = list(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
        if first.is_final:
            ends.append(page.dataoffsets[0] + first.nbytes)
        if max(ends) > page.parent.filehandle.size:
            raise cut_short("some pixels lie past its end")


def _leading(pages: Any) -> int | None:
    """Return how many of a series' axes pick a page."""
    shape, size = pages.shape, pages.keyframe.size
    fitting = [axis for axis in range(len(shape)) if math.prod(shape[axis:]) == size]
    return fitting[-1] if fitting else None


def _frame_letters(pages: Any) -> list[str]:
    """Return the axes for chunking, in which planar colour counts as channels."""
    axes = str(pages.axes)
    return ["C" if a == "S" and "Y" in axes[i:] else a for i, a in enumerate(axes)]


class _Pages(Planes):
    """Pages that are decoded whole, or else are uncompressed and can be read in part."""

    def __init__(self, address: Address, pages: Any) -> None:
        self._address, self.leading = address, _leading(pages) or 0
        shape, page = pages.shape, pages.keyframe
        self._large = is_large_frame(page.nbytes)
        if self._large:
            chunks = sliceable_chunks(shape, _frame_letters(pages), pages.dtype.itemsize)
        else:
            chunks = grouped([1] * self.leading + list(shape[self.leading :]), shape, pages.axes)
        super().__init__(address.opener, address.path, shape, pages.dtype, chunks)

    def plane(self, opened: OpenFile, index: tuple[int, ...], box: Box) -> Array | None:
        number = np.ravel_multi_index(index, self.shape[: self.leading]) if index else 0
        shape = self.shape[self.leading :]
        with opened.lock:
            page = self._address.within(opened.file)[int(number)]
        if page is None or not any(page.dataoffsets):
            return None
        handle = page.parent.filehandle
        if self._large:
            stored = self.dtype.newbyteorder(page.parent.byteorder)
            return RawPixels(
                Path(handle.path), page.dataoffsets[0], shape, stored, "Q" * len(shape)
            )[box]
        if page.parent is opened.file:
            # tifffile takes the lock only to read, so that threads decode side by side.
            return np.asarray(page.asarray(lock=opened.lock, maxworkers=1).reshape(shape)[box])
        with opened.lock, reopened(page):
            return np.asarray(page.asarray(maxworkers=1).reshape(shape)[box])

    def decode(self, opened: OpenFile, box: Box) -> Array:
        if tuple(lengths(box)) == self.shape and not self._large:
            with opened.lock:  # tifffile decodes a whole series in threads of its own
                if (pages := self._address.within(opened.file)).keyframe.parent is opened.file:
                    return np.asarray(pages.asarray()).reshape(self.shape)
        return super().decode(opened, box)


class _Segments(Decoded):
    """Large compressed pages, of which only the strips or tiles in question are decoded."""

    def __init__(self, address: Address, pages: Any) -> None:
        self._address, page = address, pages.keyframe
        sides = {"Y": page.rowsperstrip, "X": page.imagewidth, "S": page.samplesperpixel}
        if page.is_tiled:
            sides |= {"Y": page.tilelength, "X": page.tilewidth}
        chunks = [sides.get(letter, 1) for letter in pages.axes]
        super().__init__(address.opener, address.path, pages.shape, pages.dtype, chunks)

    def decode(self, opened: OpenFile, box: Box) -> Array:
        import zarr  # slow to import, and most files do without

        with opened.lock:
            if self._address not in opened.cache:
                pages = self._address.within(opened.file)
                pages.keyframe.parent.filehandle.open()  # it may be another of the data set
                store = pages.aszarr(level=0, chunkmode="strile", maxworkers=2, lock=opened.lock)
                opened.cache[self._address] = zarr.open_array(store, mode="r", zarr_format=None)
        return np.asarray(opened.cache[self._address][box])


@contextmanager
def reopened(page: Any) -> Iterator[None]:
    """Hold a page's file open. tifffile closes all but the first of a data set."""
    handle = page.parent.filehandle
    closed = handle.closed
    handle.open()
    try:
        yield
    finally:
        if closed:
            handle.close()
