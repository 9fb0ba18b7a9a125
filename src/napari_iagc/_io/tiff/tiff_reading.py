"""Reading TIFF, BigTIFF, ImageJ hyperstacks and OME-TIFF."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from ..._arrays.accepting import indexable
from ..._methods.curve import Array
from .. import ome_xml
from ..controls import control
from ..picture import ORIENTATION, FileError, Notify, Picture, data_set
from . import imagej
from .tiff_opening import open_tiff, strictly
from .tiff_pixels import TiffPixels

_LOSSLESS = {
    COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "PACKBITS", "ZSTD", "LZMA")
}
_RESOLUTION_UNITS = {RESUNIT.INCH: "inch", RESUNIT.CENTIMETER: "centimeter"}
# Tags that the writer sets itself, or that describe the old values or their encoding.
_REWRITTEN = {254, 255, 263, 266, 270, 280, 281, 282, 283, 296, 305, 320, 340, 341, 347}
_REWRITTEN |= {*range(512, 533), 34675, 50838, 50839}
# Tags that point into the old file.
_POINTERS = {33628, 33629, 33630, 33631, 34412, 34665, 34853, 40965}
_SKIPPED = _REWRITTEN | _POINTERS | set(tifffile.TIFF.TAG_FILTERED)
_PAGE_NUMBER = 297


@dataclass
class Storage:
    """How a series was stored, so that it can be written back alike."""

    axes: str
    file_options: dict[str, Any]
    write_options: dict[str, Any]
    inverted: bool
    """Whether the picture holds the negative of the stored, min-is-white values."""
    description: dict[str, Any]
    imagej: dict[str, Any] | None
    ome_xml: str | None


def axes_of(series: Any) -> str:
    """Return a series' axes in our letters. Grey with alpha has an S of length 2."""
    page, letters = series.keyframe, ""
    for letter in series.axes:
        letters += letter if letter in "TZCYXS" and letter not in letters else "Q"
    colour = page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR) and page.samplesperpixel < 5
    with_alpha = page.samplesperpixel == 2 and page.extrasamples not in (
        (),
        (EXTRASAMPLE.UNSPECIFIED,),
    )
    if "S" in letters and not ((colour or with_alpha) and series.shape[letters.index("S")] > 1):
        letters = letters.replace("S", "Q" if "C" in letters else "C")
    return letters


def first_axes(path: Path) -> tuple[str, tuple[int, ...]]:
    with tifffile.TiffFile(path) as file:
        return axes_of(file.series[0]), tuple(file.series[0].shape)


def read(path: Path, limit_mb: float, notify: Notify) -> list[Picture]:
    with strictly(notify), open_tiff(path.resolve()) as file:
        ome_xml.check_plane_count(file.ome_metadata)
        if not file.series:
            raise FileError("it holds no image.")
        pictures = [_picture(path, file, places, limit_mb, notify) for places in _images(file)]
        if file.series[0].kind == "generic":
            order = [page.treeindex for series in file.series for page in series if page]
            if order != sorted(order):
                notify("Its pages are grouped by size and type, which changes their order.")
        if file.series[0].kind == "ome":
            ome_xml.describe(pictures, str(file.ome_metadata))
            if data_set(pictures):
                notify("It is one of several files of an OME data set; the output holds them all.")
        elif name := ome_xml.metadata_file(file.ome_metadata):
            notify(f"Its axes and calibration are in {name}, which is missing.")
        return pictures


def _images(file: Any) -> Iterator[list[tuple[int, int]]]:
    """Yield, for each image, the series and level at which tifffile has each of its levels."""
    for index, series in enumerate(file.series):
        places = [(index, level) for level in range(len(series.levels))]
        last = series.levels[-1].keyframe
        if series.kind == "generic" and not (last.is_reduced or last.is_subifd or last.is_tiled):
            yield from ([place] for place in places)  # pages that only happen to halve in size
        else:
            yield places


def _picture(
    path: Path, file: Any, places: list[tuple[int, int]], limit_mb: float, notify: Notify
) -> Picture:
    stored = [file.series[index].levels[level] for index, level in places]
    series = stored[0]
    page = series.keyframe
    if page.photometric > PHOTOMETRIC.PALETTE and (
        page.photometric != PHOTOMETRIC.YCBCR or page.compression != COMPRESSION.JPEG
    ):
        kind = getattr(page.photometric, "name", page.photometric)
        raise FileError(f"its colours ({kind}) are not supported. Convert it to RGB or grey first.")
    levels = [
        TiffPixels(path, level, place, limit_mb)
        for level, place in zip(stored, places, strict=True)
    ]
    picture = Picture(levels, axes_of(series), series.name or "", icc_profile=page.iccprofile)
    picture.origin_format = "ome-tiff" if series.kind == "ome" else "tiff"
    picture.native = storage = _storage(file, series, places[0][0], notify)
    if (orientation := page.tags.valueof("Orientation", 1)) != 1:
        exif = Image.Exif()
        exif[ORIENTATION] = int(orientation)
        picture.exif = exif.tobytes()
    if (unit := _RESOLUTION_UNITS.get(page.resolutionunit)) and "XResolution" in page.tags:
        for letter, resolution in zip("XY", page.resolution, strict=True):
            if resolution not in (0, 1):
                picture.scale[letter], picture.units[letter] = 1 / resolution, unit

    # In ImageJ and OME files, a palette or an inverted scale only says how to display values.
    if storage.imagej is not None:
        imagej.describe(picture, storage.imagej, page)
    elif series.kind == "ome":
        holders = {each.parent for each in series} if series.is_multifile else {page.parent}
        picture.files = {Path(holder.filehandle.path).resolve() for holder in holders}
    elif page.photometric == PHOTOMETRIC.PALETTE:
        notify("Its palette was expanded to RGB, since enhanced colours are not in the palette.")
        _expand_palette(picture, storage, page.colormap)
    elif page.photometric == PHOTOMETRIC.MINISWHITE and picture.dtype.kind == "u":
        _invert(picture, storage, 2**page.bitspersample - 1, notify)
    if storage.write_options["photometric"] == PHOTOMETRIC.MINISWHITE and not storage.inverted:
        picture.native_only.append("inverted display (min-is-white)")
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples:
        picture.native_only.append("mark that alpha is premultiplied")
    tagged = any(map(storage.write_options.get, ("extratags", "software", "description")))
    if tagged or storage.description.keys() - {"shape", "axes"}:
        picture.native_only.append("further TIFF tags")
    return picture


def _own_tags(page: Any) -> list[Any]:
    return [tag.astuple() for tag in page.tags if tag.code not in _SKIPPED]


def _has_tags_per_page(series: Any) -> bool:
    """Tell whether the second page says what the first does not, such as when it was taken."""
    if len(series) < 2 or series.is_multifile or series.is_truncated or series[1].is_virtual:
        return False
    first, second = series.keyframe, series[1].aspage()
    known = _own_tags(first)
    return second.description not in ("", first.description) or any(
        tag not in known and tag[0] != _PAGE_NUMBER for tag in _own_tags(second)
    )


def _storage(file: Any, series: Any, index: int, notify: Notify) -> Storage:
    page, description = series.keyframe, {}
    if series.kind == "shaped":
        description = {k: v for k, v in file.shaped_metadata[index].items() if k != "truncated"}
    elif series.kind not in ("imagej", "ome") and page.description:
        description = {"description": page.description}

    pointers = [tag.name for tag in page.tags if tag.code in _POINTERS]
    plain = series.kind in ("shaped", "generic", "uniform", "imagej", "ome")
    if pointers or not plain:
        notify(f"Its {', '.join(pointers) or series.kind} metadata cannot be carried over.")
    if _has_tags_per_page(series):
        notify("Its pages have tags of their own; only those of the first are carried over.")
    lossless = page.compression in _LOSSLESS
    if not lossless and page.compression != COMPRESSION.DEFLATE:
        notify("It is written with lossless Deflate in place of its own compression.")
    options = {
        "photometric": min(page.photometric, PHOTOMETRIC.RGB)
        if page.samplesperpixel > 2
        else page.photometric,
        "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
        "extrasamples": page.extrasamples or None,
        "colormap": page.colormap,
        "compression": page.compression if lossless else COMPRESSION.ADOBE_DEFLATE,
        "predictor": page.predictor != 1,
        "tile": (page.tilelength, page.tilewidth) if page.is_tiled else None,
        "extratags": _own_tags(page),
    }
    # Readers tell a vendor's layout by its software, which would mislead them in ours.
    if plain and page.software not in ("", "tifffile.py") and not page.is_scanimage:
        options["software"] = page.software.encode()
    if series.kind == "shaped" and page.description != page.shaped_description:
        options["description"] = page.description.encode()
    if "XResolution" in page.tags and all(map(math.isfinite, page.resolution)):
        rationals = (page.tags.valueof(f"{a}Resolution", (1, 1)) for a in "XY")
        options["resolution"] = tuple(r if r[1] else (1, 1) for r in rationals)
        options["resolutionunit"] = page.resolutionunit
    return Storage(
        series.axes,
        {"byteorder": file.byteorder, "bigtiff": file.is_bigtiff},
        options,
        False,
        description,
        dict(file.imagej_metadata) if series.kind == "imagej" else None,
        file.ome_metadata if series.kind == "ome" else None,
    )


def _invert(picture: Picture, storage: Storage, top: int, notify: Notify) -> None:
    """Turn min-is-white values into those that are seen."""
    values = f"ranges and {control('nodata')}"
    notify(f"It is min-is-white, so {values} refer to {top} minus the stored value.")
    shape = [-1 if letter == "S" else 1 for letter in picture.axes]
    grey = (np.arange(picture.length("S")) == 0).reshape(shape)  # not alpha
    picture.levels = [np.where(grey, top - a, a) for a in map(indexable, picture.levels)]
    picture.stored_zero = top
    storage.inverted = bool(top == np.iinfo(picture.dtype).max and grey.all())
    if not storage.inverted:
        notify("It is written as min-is-black, which looks the same.")
        storage.write_options["photometric"] = PHOTOMETRIC.MINISBLACK


def _expand_palette(picture: Picture, storage: Storage, colormap: Array) -> None:
    colours = colormap.T
    if colours.max() < 256:
        colours = colours.astype(np.uint8)
    elif not (colours % 257).any() or not (colours % 256).any():  # 8 bits, stored as 16
        colours = (colours >> 8).astype(np.uint8)
    picture.levels = [
        array.map_blocks(
            colours.take,
            axis=0,
            new_axis=array.ndim,
            chunks=(*array.chunks, (3,)),
            dtype=colours.dtype,
        )
        for array in map(indexable, picture.levels)
    ]
    picture.axes += "S"
    storage.axes += "S"
    storage.write_options |= {"photometric": "rgb", "planarconfig": "contig", "colormap": None}
