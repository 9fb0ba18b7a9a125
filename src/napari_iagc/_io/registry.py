"""The table of formats. It names functions, so that only the libraries in use are loaded."""

from pathlib import Path
from typing import NamedTuple


class Reader(NamedTuple):
    """Its `function(path, limit_mb, notify)` returns a `Picture` for each series."""

    function: str
    signatures: tuple[bytes, ...] = ()
    """How its files start. Without any, a file is known by its suffix."""
    first_axes: str | None = None
    """Tells the first series' axes and shape, for a layer that another plugin opened."""


class Writer(NamedTuple):
    """Its `function(pictures, path, notify)` keeps those `Picture.features` that it `holds`."""

    function: str
    holds: set[str]


class Format(NamedTuple):
    """A format without a writer is only read, and its results are OME-TIFF by default."""

    title: str
    suffixes: tuple[str, ...]
    reader: Reader
    writer: Writer | None = None


_LOOK = {"ICC profile", "orientation"}
_PHOTO = _LOOK | {"pixel size", "EXIF data"}
_CALIBRATION = {"pixel size", "slice spacing and time step", "position"}
_OME = _CALIBRATION | {"channel names", "channel colours", "pyramid"}
_TIFF = Reader("tiff.tiff_reading:read", (b"II", b"MM"), "tiff.tiff_reading:first_axes")

FORMATS = {
    "ome-tiff": Format(
        "OME-TIFF",
        (".ome.tif", ".ome.tiff", ".ome.btf"),
        _TIFF,
        Writer("tiff.tiff_writing:write_ome_tiff", _OME | _LOOK),
    ),
    "tiff": Format(
        "Plain TIFF",
        (".tif", ".tiff", ".btf", ".tf8"),
        _TIFF,
        Writer("tiff.tiff_writing:write_tiff", {"pixel size", "pyramid"} | _LOOK),
    ),
    "ome-zarr": Format(
        "OME-Zarr",
        (".ome.zarr", ".zarr"),
        Reader("zarr.zarr_reading:read", first_axes="zarr.zarr_reading:first_axes"),
        Writer("zarr.zarr_writing:write", _OME),
    ),
    "png": Format(
        "PNG", (".png",), Reader("photos:read_png", (b"\x89P",)), Writer("photos:write_png", _PHOTO)
    ),
    "jpeg": Format(
        "JPEG",
        (".jpg", ".jpeg"),
        Reader("photos:read_jpeg", (b"\xff\xd8",)),
        Writer("photos:write_jpeg", _PHOTO),
    ),
}
WRITERS = {name: each.writer for name, each in FORMATS.items() if each.writer}


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a name without its image suffix, and the format that the suffix stands for."""
    for format_name, each in FORMATS.items():
        for suffix in each.suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], format_name
    return path.name, None


def writable(format_name: str) -> str:
    """Return the format in which to write what was read in this one."""
    return format_name if format_name in WRITERS else "ome-tiff"


def is_store(path: Path) -> bool:
    """Tell whether a folder is a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
