"""The writers, for napari's Save and `layer.save`.

napari also lists them in its command palette, and from there calls them with no arguments.
They run in scripts too, so Qt is imported only where there is a viewer.
"""

from __future__ import annotations

import threading
from pathlib import Path
from typing import Any

import napari

from ..._layers.notices import inform
from ..._layers.stored.writers import save_layers


def write_ome_tiff(path: str | None = None, layers: Any = None) -> list[str]:
    return _write(path, layers, "ome-tiff")


def write_ome_zarr(path: str | None = None, layers: Any = None) -> list[str]:
    return _write(path, layers, "ome-zarr")


def _write(path: str | None, layers: Any, format_name: str) -> list[str]:
    viewer = napari.current_viewer()
    if viewer is not None and threading.current_thread() is threading.main_thread():
        from .saving_values import save_and_wait, save_selected

        if path is None:
            save_selected(viewer, format_name)
            return []
        save_and_wait(viewer, Path(path), layers, format_name)
    elif path is None:
        raise TypeError("Give the path and the layer to save, as in layer.save('a.ome.tif').")
    else:
        for note in save_layers(Path(path), [layers], format_name):
            inform(note)
    return [path]
