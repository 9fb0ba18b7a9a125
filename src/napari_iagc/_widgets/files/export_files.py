"""Naming an export's files, and writing them in the background."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ..._atomic import replacing
from ..._engine import provenance_in
from ..._io.figures.figure import SUFFIXES, Figure
from ..._layers.export.paths import file_stem, free_paths
from ..._layers.notifications import complain, inform
from ..._layers.records import preview_source
from ..._messages import cause
from ..jobs import ProgressDialog, overall_progress
from .places import ask_for_folder, ask_for_new_file, starting_folder

TITLES = {"png": "PNG figure", "tiff": "TIFF figure", "mp4": "MP4 movie"}


def ask_for_paths(
    parent: QWidget, viewer: Viewer, groups: Sequence[Sequence[Image]], format_name: str
) -> list[Path]:
    """Return a path for each group of layers, or none if the user cancels."""
    suffixes, start = SUFFIXES[format_name], starting_folder(viewer)
    stems = list(map(stem_for, groups))
    if len(stems) > 1:
        folder = ask_for_folder(parent, f"Choose a folder for the {len(stems)} files", start)
        return free_paths(folder, stems, suffixes[0]) if folder else []
    (suggestion,) = free_paths(start, stems, suffixes[0])
    path = ask_for_new_file(parent, "Export", suggestion, TITLES[format_name], suffixes)
    return [path] if path else []


def stem_for(layers: Sequence[Image]) -> str:
    """Return a file name for these layers. That of enhanced ones is never their raw file's."""
    stem = file_stem([(preview_source(layer) or layer).name for layer in layers])
    is_enhanced = any(preview_source(each) or provenance_in(each.metadata) for each in layers)
    return f"{stem} enhanced" if is_enhanced and not stem.endswith((")", "enhanced")) else stem


def write_in_background(viewer: Viewer, figures: Sequence[Figure], paths: Sequence[Path]) -> None:
    written: list[Path] = []

    def work() -> Iterator[Path | str]:
        with overall_progress() as advance:
            for index, (figure, path) in enumerate(zip(figures, paths, strict=True)):

                def report(fraction: float, done: int = index) -> None:
                    advance((done + fraction) / len(paths))

                try:
                    with replacing(path) as draft:
                        figure.write(draft, report)
                    yield path
                except Exception as error:
                    yield f"Not exported: {cause(error)} ({path.name})"

    def note(item: Path | str) -> None:
        if isinstance(item, Path):
            written.append(item)
        else:
            complain(item)

    def tell() -> None:
        if written:
            inform(f"Exported {', '.join(path.name for path in written)} to {written[0].parent}.")

    what = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    ProgressDialog(viewer, f"Exporting {what}…").progress.start(work, note, tell)
