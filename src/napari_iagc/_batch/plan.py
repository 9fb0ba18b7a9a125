"""From a request's inputs to an output for each, such that nothing can be lost."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._atomic import NOTHING, Stamp, check_unchanged, identity
from .._engine import Options
from .._io import formats
from .._io.formats import FIGURE, FORMATS, WRITERS, is_image_name, split_name, writable
from .._io.given_axes import stacked
from .._io.series import DECODE_LIMIT_MB, Series, Warn
from .._messages import Speller, setting
from .events import BatchError, Item, RequestError
from .inputs import as_typed, images_in, natural_order, real_path

_ALSO_NAMED = (("ome-tiff", "tiff"), (FIGURE, "png"))


@dataclass(frozen=True)
class Request:
    """All that a user asks of a batch. `inputs` are files, folders or glob patterns."""

    inputs: Sequence[str]
    output: str
    options: Options = Options()
    format: str | None = None
    mask: Path | None = None
    flat_field: Path | None = None
    dark_frame: Path | float | None = None
    curves: Path | None = None
    shared: bool = False
    sequence: bool = False
    """Whether the inputs, in natural order, are the frames of one stack."""
    save_curves: Path | None = None
    report: Path | None = None
    overwrite: bool = False
    skip_existing: bool = False
    workers: int | None = None
    """How many files to work on at once. By default, as many as cores and memory allow."""
    decode_limit: float = DECODE_LIMIT_MB
    spell: Speller | None = None
    """How the report names settings. Events and errors leave that to the caller."""

    @property
    def is_joint(self) -> bool:
        """Whether the inputs are fitted together."""
        return self.shared or self.sequence

    @property
    def side_inputs(self) -> list[Path]:
        named = (self.curves, self.mask, self.flat_field, self.dark_frame)
        return [path for path in named if isinstance(path, Path)]

    @property
    def side_outputs(self) -> list[Path]:
        return list(filter(None, (self.report, self.save_curves)))

    def read(self, path: Path, warn: Warn = lambda note: None) -> list[Series]:
        return stacked(formats.read(path, warn, self.decode_limit), self.options.axes)


def plan(request: Request, warn: Warn) -> list[Item]:
    """Return an item for each image, or refuse the lot if any would destroy an input or result.

    Items share a target only if they are the frames of a sequence that is written as one file.
    """
    try:
        items = _items(request, warn)
        inputs = [*(item.source for item in items), *request.side_inputs]
        may_exist = request.overwrite or request.skip_existing
        check_outputs(inputs, [item.target for item in items], request.side_outputs, may_exist)
    except OSError as error:
        raise BatchError(f"{error.filename}: {error.strerror}.") from None
    for path in request.side_outputs:
        if is_image_name(path):  # as when a flag took the first of several inputs for its value
            raise RequestError(f"{path} is an image's name, so no report or curves are put there.")
    if request.save_curves and not request.is_joint and len(items) > 1:
        raise RequestError(
            f"{setting('save_curves')} needs {setting('shared')}, {setting('sequence')} "
            "or a single input."
        )
    return items


def _images(request: Request, target: Path, warn: Warn) -> list[tuple[Path, Path]]:
    """Return each image once, with its path in an output folder."""
    images: dict[object, tuple[Path, Path]] = {}
    # Among the images, these would spoil a joint fit.
    calibration = (request.flat_field, request.dark_frame, request.sequence and request.mask)
    serving = {real_path(path) for path in calibration if isinstance(path, Path)}
    for text in request.inputs:
        for source, relative in images_in(text, target, warn):
            real = real_path(source)
            if real in serving:
                warn(f"{source}: serves the other images, so it is not enhanced itself.")
            else:
                images.setdefault(
                    real if request.sequence else (real, relative), (source, relative)
                )
    found = list(images.values())
    return sorted(found, key=lambda image: natural_order(image[0])) if request.sequence else found


def _items(request: Request, warn: Warn) -> list[Item]:
    output, target, wanted = request.output, as_typed(request.output), request.format
    if not (images := _images(request, target, warn)):
        raise RequestError("No images found.")

    named = split_name(target)[1]
    folder = named != "ome-zarr" and (target.is_dir() or output.endswith(("/", os.sep)))
    if named in WRITERS and not folder:
        if len(images) > 1 and not request.sequence:
            raise RequestError(
                f"{len(images)} inputs cannot all be written to {output}. Name a folder, or "
                f"use {setting('sequence')} if they are the frames of one stack."
            )
        if wanted and wanted != named and (wanted, named) not in _ALSO_NAMED:
            raise RequestError(
                f"{setting('format', wanted)} contradicts the name {output}. End the name in "
                f"{FORMATS[wanted].suffixes[0]}, or name a folder."
            )
        return [Item(source, target) for source, _ in images]
    if target.is_file() or ((named or target.suffix[1:].isalpha()) and not folder):
        suffixes = ", ".join(dict.fromkeys(FORMATS[name].suffixes[0] for name in WRITERS))
        raise RequestError(
            f"{output} is not a folder, nor a name of a supported format ({suffixes}). "
            "End a folder's name with /."
        )
    items = [Item(source, target / _renamed(name, wanted)) for source, name in images]
    _check_distinct(items)
    return items


def _renamed(relative: Path, wanted: str | None) -> Path:
    stem, named = split_name(relative)
    wanted = wanted or (named and writable(named))
    if wanted is None or wanted == named:
        return relative
    return relative.with_name(stem + FORMATS[wanted].suffixes[0])


def _spelling(path: Path) -> str:
    """Return a path as the file systems of macOS and Windows compare it."""
    return unicodedata.normalize("NFC", str(real_path(path))).casefold()


def _check_distinct(items: Sequence[Item]) -> None:
    """Refuse two items that would be written to the same output."""
    taken: dict[str, Item] = {}
    for item in items:
        if (other := taken.setdefault(_spelling(item.target), item)) is not item:
            raise RequestError(
                f"Both {other.source} and {item.source} would be written to {item.target}. "
                "Name a folder that holds both, or give each its own output."
            )


def check_outputs(
    inputs: Sequence[Path], targets: Sequence[Path], side_outputs: Iterable[Path], may_exist: bool
) -> None:
    """Refuse to write over an input, into one, or over a folder that holds one.

    Side outputs, such as reports, also need names of their own, and new ones unless `may_exist`.
    """
    files = {identity(real_path(path)): path for path in inputs}
    holders = {
        identity(folder): path
        for path in inputs
        for place in (real_path(path), real_path(path.parent) / path.name)  # a link has two
        for folder in place.parents
    }

    def guard(target: Path) -> None:
        real = real_path(target)
        touched = [files.get(identity(path)) for path in (real, *real.parents)]
        if victim := next(filter(None, touched), holders.get(identity(real))):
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
            raise RequestError(f"{path} exists. Use {setting('overwrite')} to replace it.")


def check_free(target: Path, found: Stamp, may_exist: bool) -> None:
    """Refuse a target that was `found` there, or that another run has written since."""
    if found != NOTHING and not may_exist:
        choices = f"{setting('overwrite')} or {setting('skip_existing')}"
        raise BatchError(f"{target} exists. Use {choices}.")
    try:
        check_unchanged(target, found)
    except FileExistsError as error:
        raise BatchError(str(error)) from None
