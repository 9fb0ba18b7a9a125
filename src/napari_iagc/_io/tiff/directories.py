"""Whether a TIFF is whole, judged by its own structure.

tifffile reads what it can of a damaged file and logs the rest, in words that change between
releases and that sound the same for harmless flaws.
"""

from __future__ import annotations

import struct
from typing import Any, Literal, NamedTuple

from ..picture import FileError, Notify

_MOST_TAGS = 4096
_PADDING = 32
_DESCRIPTION = 270  # it holds the axes, and OME-TIFF often has it last in the file
_ESSENTIAL = {256, 257, 258, 259, _DESCRIPTION, 273, 277, 279, 284, 320, 324, 325, 330, 347}


class Chain(NamedTuple):
    """The list of a file's pages, each of whose directories points to the next."""

    offsets: list[int]
    end: Literal["whole", "broken", "zeros"]


def _directory(file: Any, offset: int) -> tuple[bytes, int] | None:
    """Return a directory's entries and the next one's offset, if all that is in the file."""
    layout, handle = file.tiff, file.filehandle
    if offset + layout.tagnosize > handle.size:
        return None
    handle.seek(offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    size = count * layout.tagsize
    data = handle.read(size + layout.offsetsize) if count <= _MOST_TAGS else b""
    if len(data) < size + layout.offsetsize:
        return None
    return data[:size], struct.unpack(layout.offsetformat, data[size:])[0]


def chain_of(file: Any) -> Chain:
    offsets: dict[int, None] = {}
    offset = file.pages.first.offset
    while offset:
        if offset in offsets or (directory := _directory(file, offset)) is None:
            return Chain(list(offsets), "broken")
        entries, following = directory
        if not any(entries[-file.tiff.tagsize :]):
            # Some writers close with an empty directory. A copy that was given its full length
            # and then cut off has zeros from there on.
            closing = not entries and offset + _PADDING >= file.filehandle.size
            return Chain(list(offsets), "whole" if closing else "zeros")
        offsets[offset] = None
        offset = following
    return Chain(list(offsets), "whole")


def has_bytes_beyond(page: Any) -> bool:
    """Tell whether a file goes on after its only page, as when further frames lie there."""
    file = page.parent
    ends = [
        page.offset + len(page.tags) * file.tiff.tagsize,
        *map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)),
        *(tag.valueoffset + tag.valuebytecount for tag in page.tags),
    ]
    return bool(file.filehandle.size > max(ends) + _PADDING)


def cut_short(why: str) -> FileError:
    return FileError(f"it is damaged or cut short: {why}.")


def check_tags(file: Any, notify: Notify) -> None:
    """Refuse a first page that has lost a tag without which it would be misread."""
    page, handle = file.pages.first, file.filehandle
    entries = (_directory(file, page.offset) or (b"", 0))[0]
    starts = range(0, len(entries), file.tiff.tagsize)
    listed = {struct.unpack_from(f"{file.byteorder}H", entries, start)[0] for start in starts}
    lost = listed - {tag.code for tag in page.tags}
    if lost & _ESSENTIAL:
        raise cut_short(f"its tag {min(lost & _ESSENTIAL)} cannot be read")
    if lost:
        notify("Some of its tags are damaged, and may not be carried over.")

    if tag := page.tags.get(_DESCRIPTION):
        last = tag.valueoffset + tag.count + _PADDING >= handle.size
        wiped = last and tag.count > 200 and not tag.value
        unfinished = "<OME" in page.description[:2000] and "OME>" not in page.description[-2000:]
        if wiped or unfinished:
            raise cut_short("the end of its description is missing")
