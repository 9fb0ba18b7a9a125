"""Finding the images that a user means by a file's name, a folder or a pattern."""

from __future__ import annotations

import glob
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._io.formats import is_image_name, is_store, split_name
from .._io.series import Warn
from .events import RequestError

_STRAY = ("thumbs.db", "desktop.ini", "__macosx")
_SIGNATURES = {
    ".tif": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    ".png": (b"\x89PNG",),
    ".jpg": (b"\xff\xd8\xff",),
}


def as_typed(text: str | Path) -> Path:
    """Return a path with ~ expanded, which quotes, `=` and Windows' shells leave undone."""
    return Path(text if os.path.lexists(text) else os.path.expanduser(text))  # noqa: PTH111


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))  # resolve() raises on a link that leads in a circle


def is_stray(path: Path) -> bool:
    """Tell whether a file is hidden, or is one that the operating system leaves in folders."""
    return path.name.startswith(".") or path.name.lower() in _STRAY


def natural_order(path: Path) -> list[list[str | int]]:
    """Return a key by which t2 comes before t10, whatever the case and the suffix."""
    names = (*path.absolute().parent.parts, split_name(path)[0])
    return [
        [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"(\d+)", name))]
        for name in names
    ]


def images_in(text: str, output: Path, warn: Warn) -> list[tuple[Path, Path]]:
    """Return the images that an argument names, each with its path in an output folder."""
    path = as_typed(text)
    if _is_folder(path):
        base, found = path, _files_among(path.iterdir(), output, {real_path(path)})
    elif os.path.lexists(path) or not glob.has_magic(text):
        # A shell may have expanded a pattern over stray files.
        stray = path.name.startswith("._") or path.name.lower() in (".ds_store", *_STRAY)
        name = real_path(path).name if path.name in ("", "..") else path.name
        return [] if stray else [(path, Path(name))]
    else:
        base, matches = _matches(path)
        found = _files_among(_outermost(matches, base, output), output, set())
    images = []
    for file in found:
        if (suffix := _missing_suffix(file)) is None:
            warn(f"{file}: passed over, not an image's name.")
        else:
            images.append((file, file.relative_to(base).with_name(file.name + suffix)))
    if not images:
        raise RequestError(f"No images found in {text}.")
    return images


def _missing_suffix(file: Path) -> str | None:
    """Return the suffix that an image's name lacks, "" if none, or None if it is no image."""
    if is_image_name(file) or file.is_dir():
        return ""
    if not file.is_file():  # opening a pipe would wait for ever
        return None
    try:
        with file.open("rb") as opened:
            start = opened.read(4)
    except OSError:
        return None
    return next((suffix for suffix, known in _SIGNATURES.items() if start.startswith(known)), None)


def _is_folder(path: Path) -> bool:
    """Tell whether a path holds images. One that cannot be listed fails later, as an item."""
    listable = os.path.isdir(path) and os.access(path, os.R_OK | os.X_OK)  # noqa: PTH112
    return listable and not is_store(path) and split_name(path)[1] != "ome-zarr"


def _files_among(paths: Iterable[Path], output: Path, seen: set[Path]) -> Iterator[Path]:
    for path in sorted(paths):
        if is_stray(path):
            continue
        if _is_folder(path):
            # Not the output folder, whose files are results; and no link leads in a circle.
            if real_path(path) != real_path(output) and real_path(path) not in seen:
                seen.add(real_path(path))
                yield from _files_among(path.iterdir(), output, seen)
        else:
            yield path


def _matches(pattern: Path) -> tuple[Path, set[Path]]:
    """Return the folder at which a pattern begins, and what it matches.

    Brackets are common in names, so they are a set of characters only if nothing has that name.
    """
    base = next(
        folder
        for folder in pattern.parents
        if not glob.has_magic(str(folder)) or os.path.lexists(folder)
    )
    parts = pattern.relative_to(base).parts
    readings = [dict.fromkeys((part.replace("[", "[[]"), part)) for part in parts]
    for reading in itertools.product(*readings):
        if names := glob.glob(str(Path(*reading)), root_dir=base, recursive=True):  # noqa: PTH207
            return base, {base / name for name in names}
    return base, set()


def _outermost(matches: set[Path], base: Path, output: Path) -> list[Path]:
    """Return the matches that lie neither in another match nor in the output folder."""
    results = real_path(output) if real_path(base) in real_path(output).parents else None
    return [
        path
        for path in matches
        if matches.isdisjoint(path.parents) and results not in real_path(path).parents
    ]
