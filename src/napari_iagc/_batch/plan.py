"""From a request's inputs to an output for each, such that nothing can be lost."""

from __future__ import annotations

import glob
import os
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._engine import Options
from .._io import formats
from .._io.controls import control
from .._io.given_axes import stacked
from .._io.picture import DECODE_LIMIT_MB, Notify, Picture
from .._io.registry import FORMATS, WRITERS, is_store, split_name, writable
from .events import BatchError, Item, RequestError

_STRAY = ("thumbs.db", "desktop.ini", "__macosx")


@dataclass(frozen=True)
class Request:
    """All that a user asks of a batch. `inputs` are files, folders or glob patterns."""

    inputs: Sequence[str]
    output: str
    options: Options = Options()
    format: str | None = None
    mask: Path | None = None
    curves: Path | None = None
    shared: bool = False
    save_curves: Path | None = None
    report: Path | None = None
    overwrite: bool = False
    skip_existing: bool = False
    decode_limit: float = DECODE_LIMIT_MB

    def read(self, path: Path, notify: Notify = lambda note: None) -> list[Picture]:
        return stacked(formats.read(path, notify, self.decode_limit), self.options.axes)


def is_stray(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _STRAY


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # resolve() raises on a link that leads in a circle


def _is_folder(path: Path) -> bool:
    """Tell whether a path holds images. One that cannot be listed fails later, as an item."""
    listable = path.is_dir() and os.access(path, os.R_OK | os.X_OK)
    return listable and not is_store(path) and split_name(path)[1] != "ome-zarr"


def _files_among(paths: Iterable[Path], output: Path, seen: set[Path]) -> Iterator[Path]:
    for path in sorted(paths):
        if is_stray(path):
            continue
        if _is_folder(path):
            # Not the output folder, whose files are results; and no link leads in a circle.
            if _real(path) != _real(output) and _real(path) not in seen:
                seen.add(_real(path))
                yield from _files_among(path.iterdir(), output, seen)
        else:
            yield path


def _matches(pattern: str, base: Path, output: Path) -> list[Path]:
    """Return what a pattern names, less what lies in another match or among earlier results."""
    matches = set(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
    results = _real(output) if _real(base) in _real(output).parents else None
    return [
        path
        for path in matches
        if matches.isdisjoint(path.parents) and results not in _real(path).parents
    ]


def _expand(text: str, output: Path, notify: Notify) -> list[tuple[Path, Path]]:
    """Return the images that an argument names, each with its path in an output folder."""
    path = Path(text)
    if _is_folder(path):
        found = _files_among(path.iterdir(), output, {_real(path)})
    elif os.path.lexists(path) or not glob.has_magic(text):
        # A shell may have expanded a pattern over stray files.
        stray = path.name.startswith("._") or path.name.lower() in (".ds_store", *_STRAY)
        name = _real(path).name if path.name in ("", "..") else path.name
        return [] if stray else [(path, Path(name))]
    else:
        while glob.has_magic(str(path)):
            path = path.parent
        found = _files_among(_matches(text, path, output), output, set())
    images = []
    for file in found:
        if split_name(file)[1] or file.is_dir():
            images.append((file, file.relative_to(path)))
        else:
            notify(f"{file}: passed over, not an image's name.")
    if not images:
        raise RequestError(f"No images found in {text}.")
    return images


def plan(request: Request, notify: Notify) -> list[Item]:
    """Return an item for each image, or refuse the lot if any would destroy an input or result."""
    try:
        items = _items(request, notify)
        _check_distinct(items)
        inputs = [*(item.source for item in items), *filter(None, (request.curves, request.mask))]
        side_outputs = filter(None, (request.report, request.save_curves))
        may_exist = request.overwrite or request.skip_existing
        check_outputs(inputs, [item.target for item in items], side_outputs, may_exist)
    except OSError as error:
        raise BatchError(f"{error.filename}: {error.strerror}.") from None
    if request.save_curves and not request.shared and len(items) > 1:
        raise RequestError(
            f"{control('save_curves')} needs {control('shared')}, or a single input."
        )
    return items


def _items(request: Request, notify: Notify) -> list[Item]:
    output, target, wanted = request.output, Path(request.output), request.format
    images: dict[tuple[Path, Path], Path] = {}
    for text in request.inputs:
        for source, relative in _expand(text, target, notify):
            images.setdefault((_real(source), relative), source)
    if not images:
        raise RequestError("No images found.")

    named = split_name(target)[1]
    folder = named != "ome-zarr" and (target.is_dir() or output.endswith(("/", os.sep)))
    if named in WRITERS and not folder:
        if len(images) > 1:
            raise RequestError(
                f"{len(images)} inputs cannot all be written to {output}. Name a folder."
            )
        if wanted not in (None, named) and (wanted, named) != ("ome-tiff", "tiff"):
            raise RequestError(f"{control('format', wanted)} contradicts the name {output}.")
        return [Item(source, target) for source in images.values()]
    if target.is_file() or ((named or target.suffix[1:].isalpha()) and not folder):
        suffixes = ", ".join(FORMATS[name].suffixes[0] for name in WRITERS)
        raise RequestError(
            f"{output} is not a folder, nor a name of a supported format ({suffixes}). "
            "End a folder's name with /."
        )
    return [Item(source, target / _renamed(name, wanted)) for (_, name), source in images.items()]


def _renamed(relative: Path, wanted: str | None) -> Path:
    stem, named = split_name(relative)
    wanted = wanted or (named and writable(named))
    if wanted is None or wanted == named:
        return relative
    return relative.with_name(stem + FORMATS[wanted].suffixes[0])


def _spelling(path: Path) -> str:
    """Return a path as the file systems of macOS and Windows compare it."""
    return unicodedata.normalize("NFC", str(_real(path))).casefold()


def _check_distinct(items: Sequence[Item]) -> None:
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
    files = {_identity(_real(path)): path for path in inputs}
    holders = {
        _identity(folder): path
        for path in inputs
        for place in (_real(path), _real(path.parent) / path.name)  # a link has two
        for folder in place.parents
    }

    def guard(target: Path) -> None:
        real = _real(target)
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
