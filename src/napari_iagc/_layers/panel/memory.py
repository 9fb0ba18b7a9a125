"""The method last chosen, kept beside napari's own settings."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary

from napari.components import LayerList, ViewerModel
from napari.settings import get_settings

from ..._methods import METHODS

# Where napari is told to save no settings, the choice lasts as long as the viewer.
_by_viewer: WeakKeyDictionary[LayerList, str] = WeakKeyDictionary()


def _file() -> Path | None:
    settings = get_settings().config_path
    return Path(settings).with_name("napari-iagc-method.txt") if settings else None


def remember(viewer: ViewerModel, method: str) -> None:
    """Keep a method's name, or "auto"."""
    _by_viewer[viewer.layers] = method
    if file := _file():
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(method, "utf-8")


def recall(viewer: ViewerModel) -> str:
    method = _by_viewer.get(viewer.layers, "")
    if not method and (file := _file()):
        with suppress(OSError, ValueError):
            method = file.read_text("utf-8")
    return method if method in (*METHODS, "auto") else "iagc"
