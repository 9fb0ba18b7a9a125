"""Reading TIFF, BigTIFF, ImageJ hyperstacks, OME-TIFF and instruments' own kinds of TIFF."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from .. import ome_xml
from ..picture import ORIENTATION, FileError, Notify, Picture, data_set
from ..pixels.scenes import never_acquired
from . import appearance, imagej, instruments
from .storage import resolution_tags, storage_of
from .tiff_opening import Opener, checked, quietly
from .tiff_pixels import Address, acquired, pixels_of, reopened

_RESOLUTION_UNITS = {
    RESUNIT.INCH: "inch",
    RESUNIT.CENTIMETER: "centimeter",
    RESUNIT.MILLIMETER: "millimeter",
    RESUNIT.MICROMETER: "micrometer",
}
_SLIDES = ("svs", "ndpi", "qpi", "scn", "bif")


def axes_of(series: Any) -> str:
    """Return a series' axes in our letters. Grey with alpha has an S of length 2."""
    page, letters = series.keyframe, ""
    for letter in series.axes:
        letters += letter if letter in "TZCYXS" and letter not in letters else "Q"
    rgb = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    # ImageJ saves a composite of three 16-bit channels as if it were colour.
    composite = series.kind == "imagej" and series.dtype != np.uint8 and "C" not in letters
    colour = rgb and page.samplesperpixel in (3, 4) and not composite
    with_alpha = page.samplesperpixel == 2 and page.extrasamples not in (
        (),
        (EXTRASAMPLE.UNSPECIFIED,),
    )
    if "S" in letters and not ((colour or with_alpha) and series.shape[letters.index("S")] > 1):
        letters = letters.replace("S", "Q" if "C" in letters else "C")
    return letters


def first_axes(path: Path) -> tuple[str, tuple[int, ...]]:
    with quietly(), Opener()(path) as file:
        return axes_of(file.series[0]), tuple(file.series[0].shape)


def read(path: Path, limit_mb: float, notify: Notify) -> list[Picture]:
    path = path.resolve()
    with checked(path, notify) as (file, opener):
        kind = file.series[0].kind
        if kind in instruments.ACQUISITIONS:
            pictures = _acquisition(file, Address(opener, path, 0, 0), limit_mb, notify)
        else:
            pictures = [
                _picture(file, [Address(opener, path, *at) for at in places], limit_mb, notify)
                for places in _images(file, notify)
            ]
        if kind == "generic":
            order = [page.treeindex for series in file.series for page in series if page]
            if order != sorted(order):
                notify("Its pages are grouped by size and type, which changes their order.")
        if kind == "ome":
            ome_xml.describe(pictures, str(file.ome_metadata))
            if len(places := instruments.position_names(file)) == len(pictures) > 1:
                for picture, place in zip(pictures, places, strict=True):
                    picture.name = place or picture.name
        elif kind != "mmstack" and (name := ome_xml.metadata_file(file.ome_metadata)):
            notify(f"Its axes and calibration are in {name}, which is missing.")
        if data_set(pictures):
            notify("It is one of several files of a data set; the output holds them all.")
        return pictures


def _images(file: Any, notify: Notify) -> Iterator[list[tuple[int, int]]]:
    """Yield, for each image, the series and level at which tifffile has each resolution."""
    for index, series in enumerate(file.series):
        places = [(index, level) for level in range(len(series.levels))]
        last = series.levels[-1].keyframe
        if not last.tags:  # the empty directory with which some writers close
            continue
        if series.kind in _SLIDES and index and series.name in ("Thumbnail", "Map", "Probability"):
            notify(f"Its {series.name.lower()}, made from the old pixels, is not carried over.")
        elif series.kind == "generic" and not (last.is_reduced or last.is_subifd or last.is_tiled):
            yield from ([place] for place in places)  # pages that only happen to halve in size
        else:
            yield places


def _files(series: Any) -> set[Path]:
    pages = series if series.is_multifile else [series.keyframe]
    holders = {page.parent for page in pages if page is not None}
    return {Path(holder.filehandle.path).resolve() for holder in holders}


def _acquisition(file: Any, address: Address, limit_mb: float, notify: Notify) -> list[Picture]:
    series = address.within(file)  # an LSM's second series holds its thumbnails
    _note_widening(series.keyframe, notify)
    pictures = instruments.acquisition(file, series, pixels_of(file, address, limit_mb), notify)
    files = _files(series)
    for picture in pictures:
        picture.origin_format, picture.files = series.kind, files
        picture.native_only.append(f"further {instruments.ACQUISITIONS[series.kind]} metadata")
    return pictures


def _note_widening(page: Any, notify: Notify) -> None:
    bits, width = np.max(page.bitspersample), page.dtype.itemsize * 8 if page.dtype else 0
    if 1 < bits < width and page.photometric != PHOTOMETRIC.PALETTE:
        notify(f"Its {bits}-bit values are written in {width} bits.")


def _picture(file: Any, addresses: list[Address], limit_mb: float, notify: Notify) -> Picture:
    series = addresses[0].within(file)
    page = series.keyframe
    if page.photometric > PHOTOMETRIC.PALETTE and (
        page.photometric != PHOTOMETRIC.YCBCR
        or page.compression not in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    ):
        kind = getattr(page.photometric, "name", page.photometric)
        raise FileError(f"its colours ({kind}) are not supported. Convert it to RGB or grey first.")
    levels = [pixels_of(file, address, limit_mb) for address in addresses]
    if (held := acquired(series)) is not None:
        notify(never_acquired(int(np.count_nonzero(~held))))
    _note_widening(page, notify)
    picture = Picture(levels, axes_of(series), series.name or "")
    with reopened(page):
        _describe(picture, file, series, addresses[0].series, notify)
    return picture


def _describe(picture: Picture, file: Any, series: Any, index: int, notify: Notify) -> None:
    page, slide = series.keyframe, series.kind in _SLIDES
    picture.icc_profile = page.iccprofile
    picture.origin_format = "slide" if slide else "ome-tiff" if series.kind == "ome" else "tiff"
    picture.native = storage = storage_of(
        file, series, index, (lambda _: None) if slide else notify
    )
    if (orientation := page.tags.valueof("Orientation", 1)) in range(2, 9):
        from PIL import Image

        exif = Image.Exif()
        exif[ORIENTATION] = int(orientation)
        picture.exif = exif.tobytes()
    if (unit := _RESOLUTION_UNITS.get(page.resolutionunit)) and "XResolution" in page.tags:
        dots = zip("XY", page.resolution, strict=True)
        picture.set_steps(
            {letter: 1 / count for letter, count in dots if count not in (0, 1)}, unit
        )

    # In ImageJ and OME files, a palette or an inverted scale only says how to display values.
    if storage.imagej is not None:
        imagej.describe(picture, storage.imagej, page)
    elif series.kind == "ome":
        picture.files = _files(series)
    elif page.photometric == PHOTOMETRIC.PALETTE:
        appearance.resolve_palette(picture, storage, page.colormap, notify)
    elif page.photometric == PHOTOMETRIC.MINISWHITE and picture.dtype.kind == "u":
        appearance.invert(picture, storage, 2**page.bitspersample - 1, notify)
    picture.tell_dpi_from_scale()
    if (
        storage.imagej is None
        and series.kind != "ome"
        and instruments.set_pixel_size(picture, file, page)
    ):
        picture.dpi = ()
        storage.write_options |= resolution_tags(picture)

    if slide:
        picture.native_only.append("further scanner metadata")
        return
    if storage.write_options["photometric"] == PHOTOMETRIC.MINISWHITE and not storage.inverted:
        picture.native_only.append("inverted display (min-is-white)")
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        picture.native_only.append("mark that alpha is premultiplied")
    tagged = any(map(storage.write_options.get, ("extratags", "software", "description")))
    if tagged or storage.description.keys() - {"shape", "axes"}:
        picture.native_only.append("further TIFF tags")
