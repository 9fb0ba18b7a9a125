"""How a TIFF series was stored, so that it can be written back alike."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import tifffile
from tifffile import COMPRESSION, DATATYPE, EXTRASAMPLE, PHOTOMETRIC

from ..physical_units import converted
from ..series import Series, Warn

_LOSSLESS = {
    COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "PACKBITS", "ZSTD", "LZMA")
}
# Tags that the writer sets itself, or that describe the old values or their encoding.
_REWRITTEN = {254, 255, 263, 266, 270, 280, 281, 282, 283, 288, 289, 292, 293, 296, 305, 320, 340}
_REWRITTEN |= {341, 347, *range(512, 533), 34675, 50838, 50839, *tifffile.TIFF.TAG_FILTERED}
# Tags that are offsets into the old file, or hold some: MetaMorph, Olympus, FluoView, Zeiss LSM,
# EXIF and its kin, TVIPS, NIH Image, DNG and Hamamatsu.
_POINTERS = {400, 33471, 33560, *range(33628, 33632), 34361, 34362, 34412, 34665, 34853, 37500}
_POINTERS |= {37706, 40965, 43314, 50740, 65420, 65426, 65432}
_PAGE_NUMBER = 297
_LARGEST_LONG = 2**32 - 1


@dataclass
class Storage:
    """The options of tifffile's writer, and what describes the series."""

    axes: str
    file_options: dict[str, Any]
    write_options: dict[str, Any]
    inverted: bool
    """Whether the series holds the negative of the stored, min-is-white values."""
    description: dict[str, Any]
    imagej: dict[str, Any] | None
    ome_xml: str | None


def _is_pointer(tag: Any) -> bool:
    """Tell whether a tag would point to nothing, or to something else, in another file."""
    return tag.code != 330 and (tag.code in _POINTERS or tag.dtype in (DATATYPE.IFD, DATATYPE.IFD8))


def _own_tags(page: Any) -> list[Any]:
    kept = (tag for tag in page.tags if tag.code not in _REWRITTEN and not _is_pointer(tag))
    return [_as_stored(tag) for tag in kept if tag.count]


def _as_stored(tag: Any) -> tuple[int, int, int, bytes, bool]:
    """Return a tag for `extratags`, with its raw bytes, since tifffile's parsing loses some."""
    handle = tag.parent.filehandle
    handle.seek(tag.valueoffset)
    return tag.code, int(tag.dtype), tag.count, handle.read(tag.valuebytecount), True


def _has_tags_per_page(pages: Any) -> bool:
    """Tell whether the second page says what the first does not, such as when it was taken."""
    if len(pages) < 2 or pages.is_multifile or pages.is_truncated:
        return False
    try:
        first, second = pages.keyframe, pages[1].aspage()
    except (AttributeError, IndexError, ValueError):  # it has no directory of its own
        return False
    known = _own_tags(first)
    return second.description not in ("", first.description) or any(
        tag not in known and tag[0] != _PAGE_NUMBER for tag in _own_tags(second)
    )


def storage_of(file: Any, pages: Any, index: int, warn: Warn) -> Storage:
    """Return how to write a series as it was stored, and warn of what cannot be kept."""
    page, description = pages.keyframe, {}
    if pages.kind == "shaped":
        description = {k: v for k, v in file.shaped_metadata[index].items() if k != "truncated"}
    elif pages.kind not in ("imagej", "ome") and page.description and not page.is_metaseries:
        description = {"description": page.description}

    pointers = [tag.name for tag in page.tags if _is_pointer(tag)]
    plain = pages.kind in ("shaped", "generic", "uniform", "imagej", "ome")
    if pointers or not plain:
        warn(f"Its {', '.join(pointers) or pages.kind} metadata cannot be carried over.")
    if _has_tags_per_page(pages):
        warn("Its pages have tags of their own; only those of the first are carried over.")
    has_palette = page.photometric == PHOTOMETRIC.PALETTE or pages.kind == "imagej"
    lossless = page.compression in _LOSSLESS
    if not lossless and page.compression != COMPRESSION.DEFLATE:
        warn("It is written with lossless Deflate in place of its own compression.")
    options = _samples(page) | {
        "colormap": page.colormap if has_palette else None,
        "compression": page.compression if lossless else COMPRESSION.ADOBE_DEFLATE,
        "predictor": page.predictor != 1 and page.compression not in (1, COMPRESSION.PACKBITS),
        "tile": _tile(page),
        "extratags": _own_tags(page),
    }
    # Readers tell a vendor's layout by its software, which would mislead them in ours.
    if plain and page.software not in ("", "tifffile.py") and not page.is_scanimage:
        options["software"] = page.software.encode()
    # Other descriptions go into our JSON. MetaMorph's stays a tag, where its readers look for it.
    if (
        pages.kind == "shaped" or page.is_metaseries
    ) and page.description != page.shaped_description:
        options["description"] = page.description.encode()
    if "XResolution" in page.tags and all(map(math.isfinite, page.resolution)):
        rationals = (page.tags.valueof(f"{a}Resolution") for a in "XY")
        options["resolution"] = tuple(r if _is_fraction(r) else (1, 1) for r in rationals)
        options["resolutionunit"] = page.resolutionunit if page.resolutionunit in range(1, 6) else 1
    return Storage(
        pages.axes,
        {"byteorder": file.byteorder, "bigtiff": file.is_bigtiff},
        options,
        False,
        description,
        dict(file.imagej_metadata) if pages.kind == "imagej" else None,
        file.ome_metadata if pages.kind == "ome" else None,
    )


def _is_fraction(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and value[0] >= 0 and value[1] > 0


def _tile(page: Any) -> tuple[int, ...] | None:
    """Return its tiles' sides, as multiples of 16: not every writer keeps to that rule."""
    sides = (page.tilelength, page.tilewidth)
    return tuple(-(-side // 16) * 16 for side in sides) if page.is_tiled else None


def _samples(page: Any) -> dict[str, Any]:
    """Return the options that say what a pixel's samples are, made to agree with their number."""
    count, photometric = page.samplesperpixel, page.photometric
    if photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR):
        photometric = PHOTOMETRIC.RGB if count > 2 else PHOTOMETRIC.MINISBLACK
    spare = count - (3 if photometric == PHOTOMETRIC.RGB else 1)
    extra = [e if e in tuple(EXTRASAMPLE) else EXTRASAMPLE.UNASSALPHA for e in page.extrasamples]
    return {
        "photometric": photometric,
        "planarconfig": page.planarconfig if count > 1 else None,
        "extrasamples": extra if spare and len(extra) == spare else None,
    }


def resolution_tags(series: Series) -> dict[str, Any]:
    """Return the writer's options for the pixel size, if TIFF's tags can hold it."""
    if all(letter in series.units for letter in "XY"):
        dots = [1 / converted(series.scale[a], series.units[a], "centimeter") for a in "XY"]
        unit = "centimeter"
    elif series.dpi:
        dots, unit = list(series.dpi), "inch"
    else:
        dots, unit = [1 / series.scale.get(a, 1) for a in "XY"], "none"
    if max(dots) >= _LARGEST_LONG:
        return {}
    # Older releases of tifffile make poor fractions of large numbers.
    exact = (Fraction(n).limit_denominator(int(_LARGEST_LONG / max(n, 1))) for n in dots)
    return {"resolution": [n.as_integer_ratio() for n in exact], "resolutionunit": unit}
