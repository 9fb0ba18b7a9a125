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


def _is_folder(path: Path) -> bool:
    """Tell whether a path holds images, as opposed to being one."""
    return path.is_dir() and not is_store(path) and split_name(path)[1] != "ome-zarr"


def _images_among(paths: Iterable[Path], output: Path, seen: set[Path]) -> Iterator[Path]:
    for path in sorted(paths):
        if is_stray(path):
            continue
        if _is_folder(path):
            # Not the output folder, whose files are results; and no link leads in a circle.
            if path.resolve() != output.resolve() and path.resolve() not in seen:
                seen.add(path.resolve())
                yield from _images_among(path.iterdir(), output, seen)
        elif split_name(path)[1] or path.is_dir():
            yield path
        else:
            click.echo(
                f"{click.format_filename(path)}: passed over, not an image's name.", err=True
            )


def _expand(text: str, output: Path) -> list[tuple[Path, Path]]:
    """Return the images that an argument names, each with its path in an output folder."""
    path = Path(text)
    if _is_folder(path):
        found = list(_images_among(path.iterdir(), output, {path.resolve()}))
    elif os.path.lexists(path) or not glob.has_magic(text):
        # A shell may have expanded a pattern over stray files.
        stray = path.name.startswith("._") or path.name.lower() in (".ds_store", *_STRAY)
        return (
            []
            if stray
            else [(path, Path(path.name if path.name not in ("", "..") else path.resolve().name))]
        )
    else:
        found = list(_images_among(map(Path, glob.glob(text, recursive=True)), output, set()))  # noqa: PTH207
        while glob.has_magic(str(path)):
            path = path.parent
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
            images.setdefault((source.resolve(), relative), source)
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
    return unicodedata.normalize("NFC", str(path.resolve())).casefold()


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
        self._inputs = {_identity(path.resolve()): path for path in inputs}
        self._holders = {
            _identity(folder): path
            for path in inputs
            for place in (path.resolve(), path.parent.resolve() / path.name)  # a link has two
            for folder in place.parents
        }

    def check(self, target: Path) -> None:
        real = target.resolve()
        touched = [self._inputs.get(_identity(path)) for path in (real, *real.parents)]
        if victim := next(filter(None, touched), self._holders.get(_identity(real))):
            raise click.UsageError(
                f"Writing {target} would overwrite or change the input {victim}. "
                "Choose another output."
            )


def check_side_output(
    path: Path, jobs: Sequence[Job], read_too: Sequence[Path], may_replace: bool
) -> None:
    """Check a report or curves file as the images' outputs are."""
    _Guard([*(job.source for job in jobs), *read_too]).check(path)
    if _spelling(path) in {_spelling(job.target) for job in jobs}:
        raise click.UsageError(f"{path} is also the output of an image. Choose another name.")
    if path.exists() and not may_replace:
        raise click.UsageError(f"{path} exists. Use --overwrite to replace it.")
