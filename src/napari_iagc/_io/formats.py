"""The formats: telling them apart, and reading and writing any of them."""

from __future__ import annotations

import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._atomic import replacing
from .controls import control
from .picture import DECODE_LIMIT_MB, FileError, Notify, Picture
from .registry import FORMATS, WRITERS, Reader, is_store, split_name


def _call(name: str, *arguments: object) -> Any:
    return pkgutil.resolve_name(f"{__package__}.{name}")(*arguments)


def _reader(path: Path) -> Reader:
    """Return the reader that a file's content calls for, whatever its name says."""
    if path.is_dir():
        return FORMATS["ome-zarr"].reader
    with path.open("rb") as file:
        start = file.read(64)
    named = split_name(path)[1]
    for name, (_, _, reader, _) in FORMATS.items():
        by_suffix = name == named != "ome-zarr" and not reader.signatures
        if by_suffix or start.startswith(reader.signatures):
            return reader
    if start.startswith(b"PK"):
        raise FileError("it is a zip archive, which is not supported. Unpack it first.")
    raise FileError("it is not a TIFF, PNG, JPEG or OME-Zarr image." if start else "it is empty.")


def read(path: Path, notify: Notify, limit_mb: float = DECODE_LIMIT_MB) -> list[Picture]:
    """Return each series in a file, of whatever format its content shows."""
    reader = _reader(path)
    try:
        return list(_call(reader.function, path, limit_mb, notify))
    except (FileError, PermissionError, MemoryError):
        raise
    except Exception as error:  # decoders raise all sorts on damaged files
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise FileError(f"it is damaged, or not in a supported layout: {detail}") from error


def write(pictures: Sequence[Picture], path: Path, format_name: str, notify: Notify) -> None:
    """Write whole or not at all, and tell of any metadata that the format cannot hold."""
    title, writer = FORMATS[format_name].title, WRITERS[format_name]
    if path.is_dir() and (
        format_name != "ome-zarr" or (not is_store(path) and any(path.iterdir()))
    ):
        raise FileError(f"{path} is a folder of other things, so it is not replaced.")
    if path.exists() and any(path.samefile(file) for p in pictures for file in p.files):
        raise FileError(f"{path} holds part of this input. Choose another output.")
    with replacing(path) as draft:
        _call(writer.function, pictures, draft, notify)
    for picture in pictures:
        lost = sorted(picture.features() - writer.holds) + picture.native_only
        if lost and (own := picture.origin_format) != format_name:
            advice = f" {control('format', own)} keeps all." if own in WRITERS else ""
            notify(f"{title} cannot hold its {', '.join(lost)}.{advice}")


def axes_in_file(name: str) -> tuple[str, tuple[int, ...]] | None:
    """Return the axes and shape that a local TIFF or OME-Zarr declares, if it is one."""
    try:
        first_axes = _reader(Path(name)).first_axes
        return _call(first_axes, Path(name)) if first_axes else None
    except Exception:  # moved, remote, or of another format: the layer is still usable
        return None
