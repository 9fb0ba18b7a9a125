"""Refusing outputs that would destroy an input, or each other."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._atomic import NOTHING, Stamp, check_unchanged
from .._io.controls import control
from .events import BatchError, Item, RequestError
from .inputs import real_path


def _spelling(path: Path) -> str:
    """Return a path as the file systems of macOS and Windows compare it."""
    return unicodedata.normalize("NFC", str(real_path(path))).casefold()


def check_distinct(items: Sequence[Item]) -> None:
    taken: dict[str, Item] = {}
    for item in items:
        if (other := taken.setdefault(_spelling(item.target), item)) is not item:
            raise RequestError(
                f"Both {other.source} and {item.source} would be written to {item.target}. "
                "Name a folder that holds both, or give each its own output."
            )


def _identity(path: Path) -> tuple[int, int] | Path:
    """Return what is the same for every link to a file, and every spelling of its name."""
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path


def check_outputs(
    inputs: Sequence[Path], targets: Sequence[Path], side_outputs: Iterable[Path], may_exist: bool
) -> None:
    """Refuse to write over an input, into one, or over a folder that holds one.

    Side outputs, such as reports, also need names of their own, and new ones unless `may_exist`.
    """
    files = {_identity(real_path(path)): path for path in inputs}
    holders = {
        _identity(folder): path
        for path in inputs
        for place in (real_path(path), real_path(path.parent) / path.name)  # a link has two
        for folder in place.parents
    }

    def guard(target: Path) -> None:
        real = real_path(target)
        touched = [files.get(_identity(path)) for path in (real, *real.parents)]
        if victim := next(filter(None, touched), holders.get(_identity(real))):
            raise RequestError(
                f"Writing {target} would overwrite or change the input {victim}. "
                "Choose another output."
            )

    for target in targets:
        guard(target)
    taken = set(map(_spelling, {path for target in targets for path in (target, *target.parents)}))
    for path in side_outputs:
        guard(path)
        if _spelling(path) in taken:
            raise RequestError(f"{path} is the name of two outputs. Choose another for one.")
        taken.add(_spelling(path))
        if path.exists() and not may_exist:
            raise RequestError(f"{path} exists. Use {control('overwrite')} to replace it.")


def check_free(target: Path, found: Stamp, may_exist: bool) -> None:
    """Refuse a target that was `found` there, or that another run has written since."""
    if found != NOTHING and not may_exist:
        choices = f"{control('overwrite')} or {control('skip_existing')}"
        raise BatchError(f"{target} exists. Use {choices}.")
    try:
        check_unchanged(target, found)
    except FileExistsError as error:
        raise BatchError(str(error)) from None
