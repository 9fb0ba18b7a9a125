"""Reading TIFF, BigTIFF, ImageJ hyperstacks, OME-TIFF and instruments' own kinds of TIFF."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from ..._engine import PROVENANCE_KEY
from .. import ome_xml
from ..acquisitions import never_acquired
from ..series import ORIENTATION, FileError, Series, Warn, data_set
from . import imagej, instruments, palettes
from .opening import Opener, checked
from .pixels import Address, acquired, pixels_of, reopened
from .storage import resolution_tags, storage_of

_RESOLUTION_UNITS = {
    RESUNIT.INCH: "inch",
    RESUNIT.CENTIMETER: "centimeter",
    RESUNIT.MILLIMETER: "millimeter",
    RESUNIT.MICROMETER: "micrometer",
}
_SLIDES = ("svs", "ndpi", "qpi", "scn", "bif")


def axes_of(pages: Any) -> str:
    """Return a series' axes in our letters. Grey with alpha has an S of length 2."""
    page, letters = pages.keyframe, ""
    for letter in pages.axes:
        letters += letter if letter in "TZCYXS" and letter not in letters else "Q"
    rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    # ImageJ saves a composite of three 16-bit channels as if it were colour.
    composite = pages.kind == "imagej" and pages.dtype != np.uint8 and "C" not in letters
    colour = rgb and page.samplesperpixel in (3, 4) and not composite
    with_alpha = page.samplesperpixel == 2 and any(page.extrasamples)  # 0 is "unspecified"
    if "S" in letters and not ((colour or with_alpha) and pages.shape[letters.index("S")] > 1):
        letters = letters.replace("S", "Q" if "C" in letters else "C")
    return letters


def first_axes(path: Path) -> tuple[str, tuple[int, ...]]:
    with Opener()(path) as file:
        return axes_of(file.series[0]), tuple(file.series[0].shape)


def records(path: Path) -> list[Any]:
    with tifffile.TiffFile(path) as file:
        if file.is_ome:
            return list(map(json.loads, ome_xml.provenance(str(file.ome_metadata))))
        if file.is_imagej:
            info = str((file.imagej_metadata or {}).get("Info", ""))
            return list(map(json.loads, re.findall(f"^{PROVENANCE_KEY} = (.*)", info, re.M)[-1:]))
        return [each.get(PROVENANCE_KEY) for each in file.shaped_metadata or ()]


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    path = path.resolve()
    with checked(path, limit_mb, warn) as (file, opener):
        kind, first = instruments.kind_of(file), Address(opener, path, 0, 0)
        if kind in instruments.ACQUISITIONS:
            all_series = _acquisition(file, kind, first, limit_mb, warn)
        else:
            all_series = [_series(file, at, limit_mb, warn) for at in _images(file, first, warn)]
        if kind == "generic":
            order = [page.treeindex for pages in file.series for page in pages if page]
            if order != sorted(order):
                warn("Its pages are grouped by size and type, which changes their order.")
        if kind == "ome":
            ome_xml.describe(all_series, str(file.ome_metadata))
            if len(places := instruments.position_names(file)) == len(all_series) > 1:
                for series, place in zip(all_series, places, strict=True):
                    series.name = place or series.name
        elif kind != "mmstack" and (name := ome_xml.metadata_file(file.ome_metadata)):
            warn(f"Its axes and calibration are in {name}, which is missing.")
        if data_set(all_series):
            warn("It is one of several files of a data set; the output holds them all.")
        return all_series


def _images(file: Any, first: Address, warn: Warn) -> Iterator[list[Address]]:
    """Yield, for each image, where its resolutions are."""
    for index, pages in enumerate(file.series):
        if pages.kind == "qpi" and index > 1:  # tifffile finds the photographs only after a pyramid
            break
        places = [first._replace(series=index, resolution=i) for i in range(len(pages.levels))]
        last = pages.levels[-1].keyframe
        if not last.tags:  # the empty directory with which some writers close
            continue
        if pages.kind in _SLIDES and index and pages.name in ("Thumbnail", "Map", "Probability"):
            warn(f"Its {pages.name.lower()}, made from the old pixels, is not carried over.")
        elif pages.kind == "generic" and not (last.is_reduced or last.is_subifd or last.is_tiled):
            yield from ([place] for place in places)  # pages that only happen to halve in size
        else:
            yield places
    if file.series[0].kind == "qpi":
        photographs = filter(instruments.qpi_photograph, file.pages)
        yield from ([first._replace(page=page.index)] for page in photographs)


def _files(pages: Any) -> set[Path]:
    every = pages if pages.is_multifile else [pages.keyframe]
    holders = {page.parent for page in every if page is not None}
    return {Path(holder.filehandle.path).resolve() for holder in holders}


def _acquisition(
    file: Any, kind: str, address: Address, limit_mb: float, warn: Warn
) -> list[Series]:
    pages = address.within(file)  # an LSM's second series holds its thumbnails
    _warn_of_widening(pages.keyframe, warn)
    all_series = instruments.acquisition(
        file, kind, pages, pixels_of(file, address, limit_mb), warn
    )
    files = _files(pages)
    for series in all_series:
        series.origin_format, series.files = kind, files
        series.native_only.append(f"further {instruments.ACQUISITIONS[kind]} metadata")
    return all_series


def _warn_of_widening(page: Any, warn: Warn) -> None:
    bits, width = np.max(page.bitspersample), page.dtype.itemsize * 8 if page.dtype else 0
    if 1 < bits < width and page.photometric != PHOTOMETRIC.PALETTE:
        warn(f"Its {bits}-bit values are written in {width} bits.")


def _series(file: Any, addresses: list[Address], limit_mb: float, warn: Warn) -> Series:
    pages = addresses[0].within(file)
    page = pages.keyframe
    if page.photometric > PHOTOMETRIC.PALETTE and (
        page.photometric != PHOTOMETRIC.YCBCR
        or page.compression not in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    ):
        kind = getattr(page.photometric, "name", page.photometric)
        raise FileError(f"its colours ({kind}) are not supported. Convert it to RGB or grey first.")
    levels = [pixels_of(file, address, limit_mb) for address in addresses]
    if (held := acquired(pages)) is not None:
        warn(never_acquired(int(np.count_nonzero(~held))))
    _warn_of_widening(page, warn)
    series = Series(levels, axes_of(pages), pages.name or "")
    with reopened(page):
        _describe(series, file, pages, addresses[0].series, warn)
    return series


def _describe(series: Series, file: Any, pages: Any, index: int, warn: Warn) -> None:
    page, slide = pages.keyframe, pages.kind in _SLIDES
    series.icc_profile = page.iccprofile
    series.origin_format = "slide" if slide else "ome-tiff" if pages.kind == "ome" else "tiff"
    series.native = storage = storage_of(file, pages, index, (lambda _: None) if slide else warn)
    if (orientation := page.tags.valueof("Orientation", 1)) in range(2, 9):
        from PIL import Image

        exif = Image.Exif()
        exif[ORIENTATION] = int(orientation)
        series.exif = exif.tobytes()
    if (unit := _RESOLUTION_UNITS.get(page.resolutionunit)) and "XResolution" in page.tags:
        dots = zip("XY", page.resolution, strict=True)
        series.set_steps({letter: 1 / count for letter, count in dots if count not in (0, 1)}, unit)

    # In ImageJ and OME files, a palette or an inverted scale only says how to display values.
    if storage.imagej is not None:
        imagej.describe(series, storage.imagej, page)
    elif pages.kind == "ome":
        series.files = _files(pages)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        palettes.resolve_palette(series, storage, page.colormap, warn)
    elif page.photometric == PHOTOMETRIC.MINISWHITE and series.dtype.kind == "u":
        palettes.invert(series, storage, 2**page.bitspersample - 1, warn)
    series.separate_dpi()
    before = dict(series.scale)
    if storage.imagej is None and pages.kind != "ome":
        instruments.describe(series, file, pages)
    if series.scale != before:
        series.dpi = ()
        storage.write_options |= resolution_tags(series)

    if slide:
        series.native_only.append("further scanner metadata")
        return
    if storage.write_options["photometric"] == PHOTOMETRIC.MINISWHITE and not storage.inverted:
        series.native_only.append("inverted display (min-is-white)")
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        series.native_only.append("mark that alpha is premultiplied")
    tagged = any(map(storage.write_options.get, ("extratags", "software", "description")))
    if tagged or storage.description.keys() - {"shape", "axes"}:
        series.native_only.append("further TIFF tags")
