"""Opening a TIFF, and checking by its own structure that it is whole.

tifffile reads what it can of a damaged file and logs the rest, in words that change between
releases and that sound the same for harmless flaws.
"""

from __future__ import annotations

import glob
import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import tifffile

from .. import ome_xml
from ..series import FileError, Warn, check_claimed_size, check_plane_count

_INDEXED = ("mmstack", "ndtiff")  # an index says where their planes lie, and the chain may dangle
_COUNTED = ("ome", "imagej", "lsm", "stk")  # these declare how many planes there must be
_MOST_TAGS = 4096  # in a page. A greater count is noise, as tifffile also assumes.
_PADDING = 32  # bytes that writers may leave at the end of a file
_LONG_DESCRIPTION = 200  # bytes. A shorter one may be blank on purpose.
_XML_END = 2000  # characters at each end of a description, in which to look for OME's tags
_DESCRIPTION = 270  # the tag that holds the axes, which OME-TIFF often has last in the file
_ESSENTIAL = {256, 257, 258, 259, _DESCRIPTION, 273, 277, 279, 284, 320, 324, 325, 330, 347}
"""The tags for size, type, compression, layout, palette and pyramid."""


@dataclass(frozen=True)
class Opener:
    """How to open one file, so that each later opening finds the same series."""

    ignored: tuple[str, ...] = ()
    """Flavours, as tifffile names them, for which the file is not to be taken."""
    holder: Path | None = None
    """The file with the OME-XML of its data set, if that is another."""
    imagej_counts: tuple[tuple[str, int], ...] = ()
    """What ImageJ's description should have said."""

    def __call__(self, path: Path) -> Any:
        flags: dict[str, Any] = {f"is_{flavour}": False for flavour in self.ignored}
        if self.holder and self.holder.suffix.lower() in (".ome", ".xml"):
            return tifffile.TiffFile(path, omexml=self.holder.read_text("utf-8-sig"), **flags)
        file = tifffile.TiffFile(self.holder or path, **flags)
        if self.imagej_counts and file.imagej_metadata:
            file.imagej_metadata.update(self.imagej_counts)
        return file


@contextmanager
def checked(path: Path, limit_mb: float, warn: Warn) -> Iterator[tuple[Any, Opener]]:
    """Yield the open file, or its data set, and how to open it again. Refuse a damaged one."""
    with ExitStack() as stack:
        file = stack.enter_context(Opener()(path))
        if not file.pages:
            raise FileError("it is damaged, or holds no image.")
        _check_claims(file, limit_mb)
        _check_tags(file, warn)
        # tifffile shapes a ScanImage file by its plan, and misses the last page of an old one.
        # But past 2 GB old files' offsets overflow, and only it can work out where pages lie.
        overflows = file.is_scanimage and not file.is_bigtiff and file.filehandle.size >= 2**31
        chain = Chain([], "whole") if overflows else _chain_of(file)
        if file.is_scanimage and not overflows:
            opener = Opener(("scanimage",))
        elif file.is_ome:
            opener = _for_ome(file, path)
        else:
            opener = _for_stale_counts(file, chain, warn)
        if opener != Opener():
            file = stack.enter_context(opener(path))
            _check_claims(file, limit_mb)
        _check_whole(file, chain, warn)
        yield file, opener


def _check_claims(file: Any, limit_mb: float) -> None:
    """Refuse sizes for which tifffile would make huge lists as it works out the series."""
    planes, values = ome_xml.declared_size(file.ome_metadata)
    check_plane_count(max(planes, _indexed_planes(file)))
    # Micro-Manager's OME-XML may be the plan of a run that was stopped.
    values = max(file.pages.first.size, 0 if file.is_micromanager else values)
    path, names = (
        Path(file.filehandle.path),
        re.finditer('FileName="([^"]+)"', file.ome_metadata or ""),
    )
    files = {path, *(path.parent / name[1] for name in names)}
    check_claimed_size(values, files, limit_mb)


def _indexed_planes(file: Any) -> int:
    """Return how many planes Micro-Manager's index spans, for which tifffile makes a list."""
    folder = Path(file.filehandle.dirname)
    if file.is_ndtiff and (index := folder / "NDTiff.index").is_file():
        along: dict[str, set[Any]] = defaultdict(set)
        for entry in tifffile.read_ndtiff_index(index):
            for axis, place in entry[0].items():
                along[axis].add(place)
        return math.prod(
            max(a) - min(a) + 1 if type(min(a)) is int else len(a) for a in along.values()
        )
    metadata = file.micromanager_metadata if file.is_mmstack else {}
    if not len(index := metadata.get("IndexMap", ())):
        return 0
    lengths = [int(last) + 1 for last in index[:, :4].max(axis=0)]
    if len(list(folder.glob(f"{glob.escape(file.filename.split('_MMStack')[0])}_MMStack*"))) > 1:
        planned = (
            metadata["Summary"].get(n, 1) for n in ("Channels", "Slices", "Frames", "Positions")
        )
        lengths = list(map(max, lengths, map(int, planned)))
    return math.prod(lengths)


def _for_ome(file: Any, path: Path) -> Opener:
    """Return an opener that finds the data set's OME-XML, and prefers it if it is complete."""
    name = ome_xml.metadata_file(file.ome_metadata)
    opener = Opener(
        holder=path.with_name(name) if name and path.with_name(name).is_file() else None
    )
    if not file.is_mmstack:
        return opener
    # Micro-Manager's OME-XML says more than its index, but not if the acquisition was stopped.
    opener = replace(opener, ignored=("mmstack",))
    with opener(path) as as_ome:
        check_plane_count(ome_xml.declared_size(as_ome.ome_metadata)[0])
        claims = ome_xml.claims(as_ome.ome_metadata)
        whole = [s for s in as_ome.series if s.kind == "ome" and all(p is not None for p in s)]
        indexed = len((file.micromanager_metadata or {}).get("IndexMap", ()))
        sound = len(whole) == len(claims) and sum(map(len, whole)) >= max(indexed, 1)
    return opener if sound else Opener()


def _for_stale_counts(file: Any, chain: Chain, warn: Warn) -> Opener:
    """Return an opener that goes by a whole file's pages if its description miscounts them."""
    page, pages = file.pages.first, len(chain.offsets)
    if chain.end != "whole" or not pages or file.is_micromanager:
        return Opener()
    if file.is_shaped:
        shape = re.search(r"shape\W+([\d, ]+)", page.shaped_description)
        values = math.prod(map(int, re.findall(r"\d+", shape[1]))) if shape else 0
        declared, mended = values // max(page.size, 1), Opener(("shaped",))
        stale = pages < declared and '"truncated": true' not in page.shaped_description
    elif file.is_imagej and file.imagej_metadata:
        declared, counts = _imagej_counts(file.imagej_metadata, page, pages)
        mended = Opener(imagej_counts=tuple(counts.items()))
        stale = pages != declared > 1 and file.pages[pages - 1].shape == page.shape
    else:
        return Opener()
    if stale and pages < declared and page.is_final:  # frames may lie there without directories
        room = chain.offsets[1] - page.dataoffsets[0] if pages > 1 else 0
        stale = room < declared * page.nbytes if pages > 1 else not _has_bytes_beyond(page)
    if not stale:
        return Opener()
    warn(
        f"Its description speaks of {declared:,} frames, but the file is whole and holds {pages:,}."
    )
    return mended


def _imagej_counts(metadata: dict[str, Any], page: Any, pages: int) -> tuple[int, dict[str, int]]:
    """Return how many pages ImageJ's description declares, and counts that fit `pages`."""
    counts = {name: max(int(metadata.get(name, 1)), 1) for name in ("frames", "slices", "channels")}
    if counts["channels"] == page.samplesperpixel:
        del counts["channels"]  # they lie within a page
    declared = math.prod(counts.values())
    outermost = next((name for name, count in counts.items() if count > 1), "slices")
    whole, rest = divmod(pages, declared // counts[outermost])
    counts = dict.fromkeys(counts, 1) | {"slices": pages} if rest else counts | {outermost: whole}
    return declared, counts | {"images": pages}


def _check_whole(file: Any, chain: Chain, warn: Warn) -> None:
    kind = file.series[0].kind if file.series else ""
    if kind in _INDEXED:
        return
    if chain.end == "zeros":
        raise cut_short(f"after {len(chain.offsets):,} of its pages it holds only zeros")
    if file.is_ome:
        _check_ome(file, warn)
    if chain.end == "broken" and kind not in _COUNTED:
        raise cut_short(f"its list of pages breaks off after {len(chain.offsets):,}")
    given_up = kind == "generic" and (file.is_imagej or file.is_shaped)  # by tifffile
    if given_up and len(chain.offsets) == 1 and _has_bytes_beyond(file.pages.first):
        raise cut_short("it ends among the frames that its description declares")
    if not file.series:
        raise FileError("it holds no image.")


def _check_ome(file: Any, warn: Warn) -> None:
    claims = ome_xml.claims(file.ome_metadata)
    found = [sum(page is not None for page in s) for s in file.series if s.kind == "ome"]
    if len(found) == len(claims) and all(n >= c.planes for n, c in zip(found, claims, strict=True)):
        return
    folder = Path(file.filehandle.dirname)
    for name in sorted({name for claim in claims for name in claim.files}):
        if not _is_whole(folder / name):
            raise FileError(f"its OME data set's file {name!r} is missing or damaged.")
    declared = sum(claim.planes for claim in claims)
    if found or declared > len(file.pages):
        raise cut_short(f"{sum(found):,} of the {declared:,} planes in its OME-XML can be found")
    warn("Its OME-XML does not describe its pages, so its axes and calibration are unknown.")


def _is_whole(path: Path) -> bool:
    try:
        with tifffile.TiffFile(path) as file:
            return _chain_of(file).end == "whole"
    except (OSError, ValueError, IndexError, struct.error):
        return False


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


def _chain_of(file: Any) -> Chain:
    """Follow the list of pages by its own offsets. tifffile only logs where it breaks off."""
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


def _has_bytes_beyond(page: Any) -> bool:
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


def _check_tags(file: Any, warn: Warn) -> None:
    """Refuse a first page that has lost a tag without which it would be misread."""
    page, handle = file.pages.first, file.filehandle
    entries = (_directory(file, page.offset) or (b"", 0))[0]
    starts = range(0, len(entries), file.tiff.tagsize)
    listed = {struct.unpack_from(f"{file.byteorder}H", entries, start)[0] for start in starts}
    lost = listed - {tag.code for tag in page.tags}
    if lost & _ESSENTIAL:
        raise cut_short(f"its tag {min(lost & _ESSENTIAL)} cannot be read")
    if lost:
        warn("Some of its tags are damaged, and may not be carried over.")

    if tag := page.tags.get(_DESCRIPTION):
        last = tag.valueoffset + tag.count + _PADDING >= handle.size
        wiped = last and tag.count > _LONG_DESCRIPTION and not tag.value
        text = page.description
        unfinished = "<OME" in text[:_XML_END] and "OME>" not in text[-_XML_END:]
        if wiped or unfinished:
            raise cut_short("the end of its description is missing")
