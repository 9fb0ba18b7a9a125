"""The user's last choices: for this window and, beside napari's settings, for the next session."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from napari import Viewer
from napari.settings import get_settings


def _file(key: str) -> Path | None:
    """Return where a text is kept, unless napari is told to save no settings."""
    settings = get_settings().config_path
    return Path(settings).with_name(f"{key}.txt") if settings else None


def remember(viewer: Viewer, key: str, text: str) -> None:
    viewer.window._qt_window.setProperty(key, text)
    if file := _file(key):
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, "utf-8")


def recall(viewer: Viewer, key: str) -> str:
    """Return the text that was last remembered under `key`, or else ""."""
    text = viewer.window._qt_window.property(key)
    if not text and (file := _file(key)):
        with suppress(OSError, ValueError):
            text = file.read_text("utf-8")
    return str(text or "")
