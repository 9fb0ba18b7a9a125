"""Asking for files and folders, starting where the user's work is."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from napari import Viewer
from napari.utils import history
from qtpy.QtWidgets import QFileDialog, QWidget

from ..._layers.export.paths import opened_files


def starting_folder(viewer: Viewer) -> Path:
    """Return the folder of the latest file opened, or else the one that napari remembers."""
    folders = [path.parent for path in reversed(opened_files(viewer.layers))]
    folders += map(Path, history.get_open_history())
    return next((folder for folder in folders if folder.is_dir()), Path.home())


def ask_for_folder(parent: QWidget, title: str, start: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(start))
    return Path(name) if name else None


def ask_for_new_file(
    parent: QWidget, title: str, suggestion: Path, kind: str, suffixes: Sequence[str]
) -> Path | None:
    """Return a name with one of `suffixes`, which replaces a file only if the user agreed."""
    patterns = " ".join(f"*{suffix}" for suffix in suffixes)
    name, _ = QFileDialog.getSaveFileName(parent, title, str(suggestion), f"{kind} ({patterns})")
    if not name:
        return None
    if name.lower().endswith(tuple(suffixes)):
        return Path(name)
    completed = Path(name + suffixes[0])
    if completed.exists():  # the dialog never asked about that one
        return ask_for_new_file(parent, title, completed, kind, suffixes)
    return completed
