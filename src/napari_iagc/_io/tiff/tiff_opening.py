"""Opening a TIFF so that tifffile finds all of it, or says what it could not."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import tifffile

from .. import ome_xml
from ..picture import FileError, Notify

_DAMAGE = re.compile(r"corrupt|invalid|incorrect|missing|failed|cannot|raised", re.IGNORECASE)
# Not tag 270, the description: it holds the axes, and OME-TIFF often has it last in the file.
_MINOR = re.compile(r"TiffTag (?!270\b)\d|imagej_metadata")
_UNREAD_FILE = re.compile(r"OME series failed to read (.+?), raised")


def open_tiff(path: Path) -> tifffile.TiffFile:
    """Open the file, or the OME data set that it is a part of."""
    with ExitStack() as stack:
        file = stack.enter_context(tifffile.TiffFile(path))
        name = ome_xml.metadata_file(file.ome_metadata)
        if name and (holder := path.with_name(name)).is_file():
            if holder.suffix.lower() in (".ome", ".xml"):
                return tifffile.TiffFile(path, omexml=holder.read_text("utf-8-sig"))
            return tifffile.TiffFile(holder)
        # tifffile works out where old ScanImage pages lie, and misses the last. Only past
        # 2 GB, where the file's own offsets overflow, is there a need to.
        if file.is_scanimage and not file.is_bigtiff and file.filehandle.size < 2**31:
            return tifffile.TiffFile(path, is_scanimage=False)
        stack.pop_all()
        return file


@contextmanager
def quietly() -> Iterator[None]:
    """Keep tifffile's log of this thread from the user. What matters in it is checked apart."""
    thread = threading.get_ident()

    def of_others(entry: logging.LogRecord) -> bool:
        return entry.thread != thread

    tifffile.logger().addFilter(of_others)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(of_others)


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
        if unread := _UNREAD_FILE.search("\n".join(complaints)):  # the cause of any other error
            raise FileError(f"its OME data set's file {unread[1]} is missing or damaged.")
    for complaint in complaints:
        if "coercing" in complaint or not _DAMAGE.search(complaint):
            continue
        if not _MINOR.search(complaint):
            raise FileError(f"it is damaged or cut short: {re.sub('^<.*?> ', '', complaint)}")
        notify("Some of its tags are damaged, and may not be carried over.")
