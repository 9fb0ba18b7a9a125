"""The table of formats, and reading and writing a file of any of them."""

from __future__ import annotations

import pkgutil
import re
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .._atomic import ANYTHING, Stamp, identity, replacing
from .._engine import PROVENANCE_KEY, provenance_in
from .._messages import setting
from .quiet import no_log
from .series import DECODE_LIMIT_MB, FileError, Series, Warn, check_claimed_size, data_set

_PHOTOGRAPHS = ("label", "macro", "label image", "macro image")  # names, in a slide


class Reader(NamedTuple):
    """How a format is read. `function(path, limit_mb, warn)` returns a list of `Series`."""

    function: str
    signature: bytes | None = None
    """A regular expression for how its files start."""
    first_axes: str | None = None
    """The function that returns the first series' axes and shape, for another plugin's layer."""
    library: str | None = None
    """The package that it needs, if it is a vendor's format."""
    python: tuple[int, int] = (3, 11)
    """The oldest for which there is that library."""


class Writer(NamedTuple):
    """How a format is written: by `function(all_series, path, warn)`."""

    function: str
    holds: set[str]
    """Which of `Series.features` the format can keep."""
    records: str
    """The function that returns the provenance of each series in a written file."""


class Format(NamedTuple):
    """A format without a writer is only read, and its results are OME-TIFF by default."""

    title: str
    suffixes: tuple[str, ...]
    reader: Reader
    writer: Writer | None = None


FIGURE = "figure"
"""The format that keeps an image's look, and not its values; and the mark in its provenance."""
_LOOK = {"ICC profile", "orientation"}
_PHOTO = _LOOK | {"pixel size", "EXIF data"}
_CALIBRATION = {"pixel size", "slice spacing and time step", "position"}
_OME = _CALIBRATION | {"channel names", "channel colours", "pyramid"}
_TIFF = Reader("tiff.reading:read", b"II|MM", "tiff.reading:first_axes")

FORMATS = {
    "ome-tiff": Format(
        "OME-TIFF",
        (".ome.tif", ".ome.tiff", ".ome.btf"),
        _TIFF,
        Writer("tiff.writing:write_ome_tiff", _OME | _LOOK, "tiff.reading:records"),
    ),
    "tiff": Format(
        "Plain TIFF",
        (".tif", ".tiff", ".btf", ".tf8"),
        _TIFF,
        Writer(
            "tiff.writing:write_tiff", {"pixel size", "pyramid"} | _LOOK, "tiff.reading:records"
        ),
    ),
    "ome-zarr": Format(
        "OME-Zarr",
        (".ome.zarr", ".zarr"),
        Reader("zarr.reading:read", first_axes="zarr.reading:first_axes"),
        Writer("zarr.writing:write", _OME, "zarr.reading:records"),
    ),
    "png": Format(
        "PNG",
        (".png",),
        Reader("photos:read_png", b"\x89P"),
        Writer("photos:write_png", _PHOTO, "photos:png_records"),
    ),
    FIGURE: Format(
        "Pictures: 8-bit PNG, as they would look",
        (".png",),
        Reader("photos:read_png"),
        Writer("figures.of_series:write", set(), "photos:png_records"),
    ),
    "jpeg": Format(
        "JPEG",
        (".jpg", ".jpeg"),
        Reader("photos:read_jpeg", b"\xff\xd8"),
        Writer("photos:write_jpeg", _PHOTO, "photos:jpeg_records"),
    ),
    "lsm": Format("Zeiss LSM", (".lsm",), _TIFF),
    "stk": Format("MetaMorph STK", (".stk",), _TIFF),
    "slide": Format("Whole-slide TIFF", (".svs", ".ndpi", ".qptiff", ".scn", ".bif"), _TIFF),
    "nd2": Format(
        "Nikon ND2", (".nd2",), Reader("vendors.nikon:read", b"\xda\xce\xbe\x0a", library="nd2")
    ),
    "czi": Format(
        "Zeiss CZI",
        (".czi",),
        Reader("vendors.zeiss:read", b"ZISRAWFILE", library="czifile", python=(3, 12)),
    ),
    "lif": Format(
        "Leica LIF",
        (".lif",),
        Reader("vendors.leica:read", rb"p\0\0\0.{4}\*.{4}<\0", library="liffile"),
    ),
    "mrc": Format(
        "MRC",
        (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
        Reader("vendors.ccpem:read", b".{208}MAP[ \0]", library="mrcfile"),
    ),
    "deltavision": Format(
        "DeltaVision",
        (".dv", ".r3d"),
        Reader("vendors.deltavision:read", b".{96}(\xa0\xc0|\xc0\xa0)", library="mrc"),
    ),
}
UNSUPPORTED = {
    suffix: title
    for title, suffixes in {
        "Olympus": ".oib .oif .oir .vsi",
        "Imaris": ".ims",
        "Leica": ".lei .lof .xlef",
        "Zeiss ZVI": ".zvi",
        "Gatan": ".dm2 .dm3 .dm4 .dm5",
        "Thermo Fisher": ".emd .ser .eer",
        "Hamamatsu": ".dcimg .his .vms .vmu",
        "Abberior": ".obf .msr",
        "Andor": ".sif",
        "Princeton Instruments": ".spe",
        "Photon-counting": ".sdt .ptu",
        "Akoya": ".im3",
        "Philips": ".isyntax",
        "Volocity": ".mvd2",
        "3i": ".sld .sldy",
        "3DHistech": ".mrxs",
        "Bio-Rad": ".pic",
        "ICS": ".ics",
        "DICOM": ".dcm",
        "NIfTI": ".nii .nii.gz",
        "NRRD": ".nrrd",
        "FITS": ".fits",
        "Zipped Zarr": ".zarr.zip .ozx",
        "Camera raw": ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .kdc .mef .mos .mrw .nef "
        ".nrw .orf .pef .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f",
        "BMP": ".bmp",
        "GIF": ".gif",
        "WebP": ".webp",
        "HEIF": ".heic .heif .avif",
        "JPEG 2000": ".jp2 .j2k .jpx",
        "JPEG XL": ".jxl",
        "Netpbm": ".pbm .pgm .ppm .pnm",
        "OpenEXR": ".exr",
        "Photoshop": ".psd .psb",
        "Targa": ".tga",
    }.items()
    for suffix in suffixes.split()
}
"""Images that cannot be read. In a folder they fail, where other files are passed over."""
WRITERS = {name: each.writer for name, each in FORMATS.items() if each.writer}


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a name without its image suffix, and the format that the suffix stands for."""
    for format_name, each in FORMATS.items():
        for suffix in each.suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], format_name
    return path.name, None


def unsupported_format(path: Path) -> str | None:
    name = path.name.lower()
    return next((title for suffix, title in UNSUPPORTED.items() if name.endswith(suffix)), None)


def is_image_name(path: Path) -> bool:
    """Tell whether a name is an image's, be it of a format that can be read or not."""
    return bool(split_name(path)[1] or unsupported_format(path))


def writable(format_name: str) -> str:
    """Return the format in which to write what was read in this one."""
    return format_name if format_name in WRITERS else "ome-tiff"


def is_store(path: Path) -> bool:
    """Tell whether a folder is a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def _call(name: str, *arguments: object) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{name}")(*arguments)


def _format_of(path: Path) -> str:
    """Return the format that a file's content shows, whatever its name says."""
    if path.is_dir():
        return "ome-zarr"
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise FileError("it is empty.")
    # Several formats begin as a TIFF, of which a TIFF reader would find only the thumbnail.
    disguised = start.startswith((b"II", b"MM")) and unsupported_format(path)
    for name, (_, _, reader, _) in FORMATS.items():
        if not disguised and reader.signature and re.match(reader.signature, start, re.DOTALL):
            return name
    if (named := split_name(path)[1]) and FORMATS[named].reader.library:
        return named  # old and compressed kinds have no signature
    if start.startswith(b"PK"):
        raise FileError("it is a zip archive, which is not supported. Unpack it first.")
    if title := unsupported_format(path):
        raise FileError(f"{title} files are not supported. Convert it to TIFF or OME-TIFF first.")
    raise FileError(
        "it is not a TIFF, PNG, JPEG or OME-Zarr image, nor ND2, CZI, LIF, MRC or DeltaVision."
    )


def _how_to_install(format_name: str) -> str:
    title, _, reader, _ = FORMATS[format_name]
    if sys.version_info < reader.python:
        needed, running = ("{}.{}".format(*v) for v in (reader.python, sys.version_info))
        return (
            f"reading {title} files needs Python {needed} or later, and this is {running}. "
            "Install napari-iagc in a newer Python, or export the file as OME-TIFF first."
        )
    return f"reading {title} files needs a current library. Run: pip install -U {reader.library}"


def read(path: Path, warn: Warn, limit_mb: float = DECODE_LIMIT_MB) -> list[Series]:
    """Return each series in a file, of whatever format its content shows."""
    format_name = _format_of(path)
    title, _, reader, writer = FORMATS[format_name]
    try:
        with no_log():
            all_series = list(_call(reader.function, path, limit_mb, warn))
    except (FileError, PermissionError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts on damaged files
        if reader.library and isinstance(error, ImportError):
            raise FileError(_how_to_install(format_name)) from error
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FileError(f"it is damaged, or not in a supported layout: {detail}") from error
    if not all_series:
        raise FileError("it holds no image that can be read.")
    files = path.rglob("*") if path.is_dir() else data_set(all_series) or [path]
    check_claimed_size(sum(series.nbytes for series in all_series), files, limit_mb)
    if not writer:
        for series in all_series:
            series.origin_format = format_name
            series.native_only.append(f"further {title} metadata")
    return _without_those_set_aside(all_series)


def provenance_of(path: Path) -> list[dict[str, Any]]:
    """Return the newest record of each series in an output. Other files have none."""
    try:
        with no_log():
            records = _call(WRITERS[_format_of(path)].records, path)
        return [record for record in records if provenance_in({PROVENANCE_KEY: record})]
    except Exception:  # damaged, or not ours
        return []


def records_of(path: Path, all_series: Sequence[Series]) -> list[dict[str, Any] | None]:
    """Return each series' record, unless the file is a figure, or was split or merged since."""
    records = [record for record in provenance_of(path) if FIGURE not in record]
    if len(records) != len(all_series):
        return [None] * len(all_series)
    return [
        record if len(record["intensity_range"]) == series.length("C") else None
        for record, series in zip(records, all_series, strict=True)
    ]


def write(
    all_series: Sequence[Series],
    path: Path,
    format_name: str,
    warn: Warn,
    expected: Stamp = ANYTHING,
    publishing: AbstractContextManager[Any] | None = None,
) -> None:
    """Write whole or not at all, and warn of any metadata that the format cannot hold.

    `expected` and `publishing` are as `replacing` takes them.
    """
    if path.is_dir() and (
        format_name != "ome-zarr" or (not is_store(path) and any(path.iterdir()))
    ):
        raise FileError(f"{path} is a folder of other things, so it is not replaced.")
    all_series = _with_those_set_aside(all_series, format_name, warn)
    sources = {file for series in all_series for file in series.files}
    if path.exists() and identity(path) in map(identity, sources):
        raise FileError(f"{path} holds part of this input. Choose another output.")
    with replacing(path, expected, publishing) as draft, no_log():
        _call(WRITERS[format_name].function, all_series, draft, warn)
        if format_name != FIGURE:
            _warn_of_losses(all_series, format_name, warn)


def _warn_of_losses(all_series: Sequence[Series], format_name: str, warn: Warn) -> None:
    title, writer = FORMATS[format_name].title, WRITERS[format_name]
    for series in all_series:
        lost = sorted(series.features() - writer.holds) + series.native_only
        if lost and (own := series.origin_format) != format_name:
            advice = f" {setting('format', own)} keeps all." if own in WRITERS else ""
            warn(f"{title} cannot hold its {', '.join(lost)}.{advice}")


def axes_in_file(name: str) -> tuple[str, tuple[int, ...]] | None:
    """Return the axes and shape that a local TIFF or OME-Zarr declares, if it is one."""
    try:
        first_axes = FORMATS[_format_of(Path(name))].reader.first_axes
        with no_log():
            return _call(first_axes, Path(name)) if first_axes else None
    except Exception:  # moved, remote, or of another format: the layer is still usable
        return None


def _reason(series: Series) -> str | None:
    if series.dtype.kind not in "iuf":
        return f"its values are {series.dtype}"
    single = all(series.length(letter) == 1 for letter in "TZQ")
    if single and series.name.lower() in _PHOTOGRAPHS and 3 in map(series.length, "SC"):
        return "it is a photograph of the slide"
    return None


def _without_those_set_aside(all_series: list[Series]) -> list[Series]:
    """Return the series to enhance. The others, such as labels, go in the first's `set_aside`.

    If there are none, all are returned, to be enhanced or refused for what they are.
    """
    reasons = list(map(_reason, all_series))
    kept = [series for series, why in zip(all_series, reasons, strict=True) if not why]
    if not kept:
        return all_series
    kept[0].set_aside = {
        i: replace(all_series[i], as_is=why) for i, why in enumerate(reasons) if why
    }
    return kept


def _with_those_set_aside(
    all_series: Sequence[Series], format_name: str, warn: Warn
) -> list[Series]:
    """Put the series that were set aside back in their places, or warn that they are left out."""
    everything = list(all_series)
    for i, other in all_series[0].set_aside.items():
        what = f"Its series {f'“{other.name}”' if other.name else i + 1} is not enhanced"
        fits = other.dtype.kind in "iuf" and format_name not in ("png", "jpeg", FIGURE)
        if fits or other.origin_format == format_name:
            everything.insert(i, other)
            warn(f"{what}, since {other.as_is}; it is copied as it is.")
        else:
            warn(f"{what}, since {other.as_is}; it is left out.")
    return everything
