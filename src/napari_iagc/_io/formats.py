"""The formats: telling them apart, and reading and writing any of them."""

from __future__ import annotations

import pkgutil
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._atomic import ANYTHING, Stamp, replacing
from .._engine import PROVENANCE_KEY, provenance_in
from .controls import control
from .picture import DECODE_LIMIT_MB, FileError, Notify, Picture
from .registry import FORMATS, WRITERS, is_store, split_name, unsupported_format
from .set_aside import with_those_set_aside, without_those_set_aside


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
    command = 'pip install "napari-iagc[formats]"'
    if sys.version_info < reader.python:
        needed, running = ("{}.{}".format(*v) for v in (reader.python, sys.version_info))
        return (
            f"reading {title} files needs Python {needed} or later, and this is {running}. "
            f"In a newer Python, run: {command}"
        )
    return f"reading {title} files needs a current {reader.library}. To install it, run: {command}"


def read(path: Path, notify: Notify, limit_mb: float = DECODE_LIMIT_MB) -> list[Picture]:
    """Return each series in a file, of whatever format its content shows."""
    format_name = _format_of(path)
    title, _, reader, writer = FORMATS[format_name]
    try:
        pictures = list(_call(reader.function, path, limit_mb, notify))
    except (FileError, PermissionError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts on damaged files
        if reader.library and isinstance(error, ImportError):
            raise FileError(_how_to_install(format_name)) from error
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FileError(f"it is damaged, or not in a supported layout: {detail}") from error
    if not pictures:
        raise FileError("it holds no image that can be read.")
    if not writer:
        for picture in pictures:
            picture.origin_format = format_name
            picture.native_only.append(f"further {title} metadata")
    return without_those_set_aside(pictures)


def provenance_of(path: Path) -> list[dict[str, Any]]:
    """Return the newest record of each series in an output. Other files have none."""
    try:
        records = _call(WRITERS[_format_of(path)].records, path)
        return [record for record in records if provenance_in({PROVENANCE_KEY: record})]
    except Exception:  # damaged, or not ours
        return []


def _is_same(path: Path, other: Path) -> bool:
    # Some network drives number every file 0, so that all would be the same.
    return path.samefile(other) if path.stat().st_ino else path.resolve() == other.resolve()


def write(
    pictures: Sequence[Picture],
    path: Path,
    format_name: str,
    notify: Notify,
    expected: Stamp = ANYTHING,
) -> None:
    """Write whole or not at all, and tell of any metadata that the format cannot hold.

    `expected` is what may be replaced, as `replacing` takes it.
    """
    title, writer = FORMATS[format_name].title, WRITERS[format_name]
    if path.is_dir() and (
        format_name != "ome-zarr" or (not is_store(path) and any(path.iterdir()))
    ):
        raise FileError(f"{path} is a folder of other things, so it is not replaced.")
    pictures = with_those_set_aside(pictures, format_name, notify)
    if path.exists() and any(
        _is_same(path, file) for file in {f for p in pictures for f in p.files}
    ):
        raise FileError(f"{path} holds part of this input. Choose another output.")
    with replacing(path, expected) as draft:
        _call(writer.function, pictures, draft, notify)
    for picture in pictures:
        lost = sorted(picture.features() - writer.holds) + picture.native_only
        if lost and (own := picture.origin_format) != format_name:
            advice = f" {control('format', own)} keeps all." if own in WRITERS else ""
            notify(f"{title} cannot hold its {', '.join(lost)}.{advice}")


def axes_in_file(name: str) -> tuple[str, tuple[int, ...]] | None:
    """Return the axes and shape that a local TIFF or OME-Zarr declares, if it is one."""
    try:
        first_axes = FORMATS[_format_of(Path(name))].reader.first_axes
        return _call(first_axes, Path(name)) if first_axes else None
    except Exception:  # moved, remote, or of another format: the layer is still usable
        return None
