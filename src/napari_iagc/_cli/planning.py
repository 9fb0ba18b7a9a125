"""From a command's inputs to an output for each, such that nothing can be lost."""

from __future__ import annotations

import glob
import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import click

from .._io.names import SUFFIXES, is_store, split_name

_STRAY = ("thumbs.db", "desktop.ini", "__macosx")


@dataclass(frozen=True)
class Job:
    """One input, and where its result goes."""

    source: Path
    target: Path
    format_name: str | None
    """As --format gave it."""


def is_stray(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _STRAY


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # resolve() raises on a link that leads in a circle


def _is_folder(path: Path) -> bool:
    """Tell whether a path holds images. One that cannot be listed fails later, as a job."""
    listable = path.is_dir() and os.access(path, os.R_OK | os.X_OK)
    return listable and not is_store(path) and split_name(path)[1] != "ome-zarr"


def _images_among(paths: Iterable[Path], output: Path, seen: set[Path]) -> Iterator[Path]:
    for path in sorted(paths):
        if is_stray(path):
            continue
        if _is_folder(path):
            # Not the output folder, whose files are results; and no link leads in a circle.
            if _real(path) != _real(output) and _real(path) not in seen:
                seen.add(_real(path))
                yield from _images_among(path.iterdir(), output, seen)
        elif split_name(path)[1] or path.is_dir():
            yield path
        else:
            click.echo(
                f"{click.format_filename(path)}: passed over, not an image's name.", err=True
            )


def _matches(pattern: str, base: Path, output: Path) -> list[Path]:
    """Return what a pattern names, less what lies in another match or among earlier results."""
    matches = set(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
    results = _real(output) if _real(base) in _real(output).parents else None
    return [
        path
        for path in matches
        if matches.isdisjoint(path.parents) and results not in _real(path).parents
    ]


def _expand(text: str, output: Path) -> list[tuple[Path, Path]]:
    """Return the images that an argument names, each with its path in an output folder."""
    path = Path(text)
    if _is_folder(path):
        found = list(_images_among(path.iterdir(), output, {_real(path)}))
    elif os.path.lexists(path) or not glob.has_magic(text):
        # A shell may have expanded a pattern over stray files.
        stray = path.name.startswith("._") or path.name.lower() in (".ds_store", *_STRAY)
        return (
            []
            if stray
            else [(path, Path(path.name if path.name not in ("", "..") else _real(path).name))]
        )
    else:
        while glob.has_magic(str(path)):
            path = path.parent
        found = list(_images_among(_matches(text, path, output), output, set()))
    if not found:
        raise click.UsageError(f"No images found in {text}.")
    return [(image, image.relative_to(path)) for image in found]


def plan(
    inputs: Sequence[str], output: str, format_name: str | None, read_too: Sequence[Path]
) -> list[Job]:
    """Return a job for each image, or refuse the lot if any would destroy an input or a result."""
    target = Path(output)
    images: dict[tuple[Path, Path], Path] = {}
    for text in inputs:
        for source, relative in _expand(text, target):
            images.setdefault((_real(source), relative), source)
    if not images:
        raise click.UsageError("No images found.")

    named = split_name(target)[1]
    folder = named != "ome-zarr" and (target.is_dir() or output.endswith(("/", os.sep)))
    if named and not folder:
        if len(images) > 1:
            raise click.UsageError(
                f"{len(images)} inputs cannot all be written to {output}. Name a folder."
            )
        if format_name not in (None, named) and (format_name, named) != ("ome-tiff", "tiff"):
            raise click.UsageError(f"--format {format_name} contradicts the name {output}.")
        jobs = [Job(next(iter(images.values())), target, format_name)]
    elif target.is_file() or (target.suffix[1:].isalpha() and not folder):
        raise click.UsageError(
            f"{output} is not a folder, nor a name of a supported format "
            f"({', '.join(names[0] for names in SUFFIXES.values())}). End a folder's name with /."
        )
    else:
        jobs = [
            Job(source, target / _renamed(relative, format_name), format_name)
            for (_, relative), source in images.items()
        ]
    _check_distinct(jobs)
    guard = _Guard([*(job.source for job in jobs), *read_too])
    for job in jobs:
        guard.check(job.target)
    return jobs


def _renamed(relative: Path, format_name: str | None) -> Path:
    stem, named = split_name(relative)
    if format_name in (None, named):
        return relative
    return relative.with_name(stem + SUFFIXES[str(format_name)][0])


def _spelling(path: Path) -> str:
    """Return a path as the file systems of macOS and Windows compare it."""
    return unicodedata.normalize("NFC", str(_real(path))).casefold()


def _check_distinct(jobs: Sequence[Job]) -> None:
    taken: dict[str, Job] = {}
    for job in jobs:
        if (other := taken.setdefault(_spelling(job.target), job)) is not job:
            raise click.UsageError(
                f"Both {other.source} and {job.source} would be written to {job.target}. "
                "Name a folder that holds both, or give each its own output."
            )


def _identity(path: Path) -> tuple[int, int] | Path:
    """Return what is the same for every link to a file, and every spelling of its name."""
    try:
        status = path.stat()
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path


class _Guard:
    """Refuses to write over an input, into one, or over a folder that holds one."""

    def __init__(self, inputs: Sequence[Path]) -> None:
        self._inputs = {_identity(_real(path)): path for path in inputs}
        self._holders = {
            _identity(folder): path
            for path in inputs
            for place in (_real(path), _real(path.parent) / path.name)  # a link has two
            for folder in place.parents
        }

    def check(self, target: Path) -> None:
        real = _real(target)
        touched = [self._inputs.get(_identity(path)) for path in (real, *real.parents)]
        if victim := next(filter(None, touched), self._holders.get(_identity(real))):
            raise click.UsageError(
                f"Writing {target} would overwrite or change the input {victim}. "
                "Choose another output."
            )


def check_side_outputs(
    paths: Iterable[Path], jobs: Sequence[Job], read_too: Sequence[Path], may_exist: bool
) -> None:
    """Check reports and curves files as the images' outputs are."""
    guard = _Guard([*(job.source for job in jobs), *read_too])
    places = {path for job in jobs for path in (job.target, *job.target.parents)}
    taken = set(map(_spelling, places))
    for path in paths:
        guard.check(path)
        if _spelling(path) in taken:
            raise click.UsageError(f"{path} is the name of two outputs. Choose another for one.")
        taken.add(_spelling(path))
        if path.exists() and not may_exist:
            raise click.UsageError(f"{path} exists. Use --overwrite to replace it.")
