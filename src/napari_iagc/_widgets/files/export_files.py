"""Naming an export's files, and writing them in the background."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ..._batch.events import cause
from ..._layers.derived import preview_source
from ..._layers.export.composite import Composite
from ..._layers.export.exporting import SUFFIXES, Export, file_stem, free_paths
from ..._layers.notices import complain, inform
from .places import ask_for_folder, ask_for_new_file, starting_folder
from .waiting import Waiting, overall_progress

TITLES = {"png": "PNG figure", "tiff": "TIFF figure", "mp4": "MP4 movie"}


def ask_for_paths(
    parent: QWidget, viewer: Viewer, groups: Sequence[Sequence[Image]], export: Export
) -> list[Path]:
    """Return a path for each group of layers, or none if the user cancels."""
    suffixes, start = SUFFIXES[export.format], starting_folder(viewer)
    stems = [file_stem([_name(layer) for layer in group]) for group in groups]
    if len(stems) > 1:
        folder = ask_for_folder(parent, f"Choose a folder for the {len(stems)} files", start)
        return free_paths(folder, stems, suffixes[0]) if folder else []
    (suggestion,) = free_paths(start, stems, suffixes[0])
    path = ask_for_new_file(parent, "Export", suggestion, TITLES[export.format], suffixes)
    return [path] if path else []


def _name(layer: Image) -> str:
    source = preview_source(layer)
    return f"{source.name} enhanced" if source else str(layer.name)


def write_in_background(
    viewer: Viewer, export: Export, composites: Sequence[Composite], paths: Sequence[Path]
) -> None:
    written: list[Path] = []

    def work() -> Iterator[Path | str]:
        with overall_progress() as advance:
            for index, (composite, path) in enumerate(zip(composites, paths, strict=True)):

                def report(fraction: float, done: int = index) -> None:
                    advance((done + fraction) / len(paths))

                try:
                    export.write(composite, path, report)
                    yield path
                except Exception as error:
                    yield f"{path.name} was not exported: {cause(error)}"

    def note(item: Path | str) -> None:
        if isinstance(item, Path):
            written.append(item)
        else:
            complain(item)

    def tell() -> None:
        if written:
            inform(f"Exported {', '.join(path.name for path in written)} to {written[0].parent}.")

    what = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    Waiting(viewer, f"Exporting {what}…").progress.start(work, note, tell)
