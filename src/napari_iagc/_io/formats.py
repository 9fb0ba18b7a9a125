"""The formats: telling them apart, and reading and writing any of them."""

from __future__ import annotations

import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._atomic import replacing
from .names import is_store
from .picture import DECODE_LIMIT_MB, FileError, Notify, Picture

_CALIBRATION = {"pixel size", "slice spacing and time step", "position"}
_CHANNELS = {"channel names", "channel colours"}
_LOOK = {"ICC profile", "orientation"}
_PHOTO = _LOOK | {"pixel size", "EXIF data"}


@dataclass(frozen=True)
class _Format:
    """Functions are named, not imported, so that only the libraries in use are loaded."""

    title: str
    reader: str
    writer: str
    holds: set[str]


_FORMATS = {
    "ome-tiff": _Format(
        "OME-TIFF",
        "tiff_reading:read",
        "tiff_writing:write_ome_tiff",
        _CALIBRATION | _CHANNELS | {"pyramid"} | _LOOK,
    ),
    "tiff": _Format(
        "Plain TIFF",
        "tiff_reading:read",
        "tiff_writing:write_tiff",
        {"pixel size", "pyramid"} | _LOOK,
    ),
    "ome-zarr": _Format(
        "OME-Zarr",
        "zarr_reading:read",
        "zarr_writing:write",
        _CALIBRATION | _CHANNELS | {"pyramid"},
    ),
    "png": _Format("PNG", "photos:read_png", "photos:write_png", _PHOTO),
    "jpeg": _Format("JPEG", "photos:read_jpeg", "photos:write_jpeg", _PHOTO),
}
_SIGNATURES = {b"II": "tiff", b"MM": "tiff", b"\x89P": "png", b"\xff\xd8": "jpeg"}


def _call(name: str, *arguments: object) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{name}")(*arguments)


def format_of_content(path: Path) -> str:
    if path.is_dir():
        return "ome-zarr"
    with path.open("rb") as file:
        signature = file.read(2)
    if signature == b"PK":
        raise FileError("it is a zip archive, which is not supported. Unpack it first.")
    if signature not in _SIGNATURES:
        raise FileError(
            "it is not a TIFF, PNG, JPEG or OME-Zarr image." if signature else "it is empty."
        )
    return _SIGNATURES[signature]


def read(path: Path, notify: Notify, limit_mb: float = DECODE_LIMIT_MB) -> list[Picture]:
    """Return each series in a file, of whatever format its content shows."""
    found = _FORMATS[format_of_content(path)]
    try:
        return list(_call(found.reader, path, limit_mb, notify))
    except (FileError, PermissionError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts on damaged files
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FileError(f"it is damaged, or not in a supported layout: {detail}") from error


def write(pictures: Sequence[Picture], path: Path, format_name: str, notify: Notify) -> None:
    """Write whole or not at all, and tell of any metadata that the format cannot hold."""
    chosen = _FORMATS[format_name]
    if path.is_dir() and (
        format_name != "ome-zarr" or (not is_store(path) and any(path.iterdir()))
    ):
        raise FileError(f"{path} is a folder of other things, so it is not replaced.")
    if path.exists() and any(path.samefile(file) for p in pictures for file in p.files):
        raise FileError(f"{path} holds part of this input. Choose another output.")
    with replacing(path) as draft:
        _call(chosen.writer, pictures, draft, notify)
    for picture in pictures:
        lost = sorted(picture.features() - chosen.holds) + picture.native_only
        if lost and picture.origin_format != format_name:
            advice = (
                f" --format {picture.origin_format} keeps all." if picture.origin_format else ""
            )
            notify(f"{chosen.title} cannot hold its {', '.join(lost)}.{advice}")


def axes_in_file(name: str) -> tuple[str, tuple[int, ...]] | None:
    """Return the axes and shape that a local TIFF or OME-Zarr declares, if it is one."""
    try:
        path = Path(name)
        module = {"tiff": "tiff_reading", "ome-zarr": "zarr_reading"}[format_of_content(path)]
        axes, shape = _call(f"{module}:first_axes", path)
    except Exception:  # moved, remote, or of another format: the layer is still usable
        return None
    return axes, shape
