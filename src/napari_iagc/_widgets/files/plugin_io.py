"""The reader and the writers that napari calls.

It also lists them in its command palette, and from there calls them with no arguments.
They run in scripts too, so Qt is imported only where there is a window.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari

from ..._io.formats import FORMATS
from ..._layers.notifications import inform
from ..._layers.stored.opening import FileSeries, LayerData, layers_of, series_in, stacked, store_of
from ..._layers.stored.writers import find_writers, save_layers


def _window() -> napari.Viewer | None:
    """Return the current viewer, if there is one and this thread may use it."""
    is_main = threading.current_thread() is threading.main_thread()
    return napari.current_viewer() if is_main else None


def get_reader(path: str | list[str] | None = None) -> Callable[[Any], list[Any]] | None:
    """Return the reader for a file, or for a list of files that are to make a stack."""
    if path is None and (viewer := _window()) is not None:
        from .opening import open_with_calibration

        open_with_calibration(viewer)
    return _read if path else None


def _read(path: str | list[str]) -> list[Any]:
    """Return a layer for each channel: of every image, or in a window of the first."""
    find_writers()
    paths, viewer = (
        [store_of(Path(each)) for each in ([path] if isinstance(path, str) else path)],
        _window(),
    )

    def read(most: int | None) -> tuple[list[LayerData], list[FileSeries]]:
        files = list(map(series_in, paths))
        found = [stacked(each) for each in zip(*files, strict=False)] if files[1:] else files[0]
        return [layer for series in found[:most] for layer in layers_of(series)], found

    if viewer is None:
        return read(None)[0]
    from .opening import complain_of, finish_reading

    try:
        channels, found = read(1)
    except Exception as error:  # napari would bury the cause in a traceback
        complain_of(paths[0].name, error)
        return [(None,)]  # its sign for "no layers"
    finish_reading(viewer, found)
    return channels


def write_ome_tiff(path: str | None = None, layers: Any = None) -> list[str]:
    return _write(path, layers, "ome-tiff")


def write_ome_zarr(path: str | None = None, layers: Any = None) -> list[str]:
    return _write(path, layers, "ome-zarr")


def _write(path: str | None, layers: Any, format_name: str) -> list[str]:
    suffixes = FORMATS[format_name].suffixes
    # napari's dialog adds no suffix, so has not asked about replacing that file.
    if path and not Path(path).suffix and Path(path := path + suffixes[0]).exists():
        raise FileExistsError(f"{path} exists. To replace it, give its whole name.")
    if (viewer := _window()) is not None:
        from .saving import save_and_wait, save_selected

        if path is None:
            save_selected(viewer, format_name)
            return []
        save_and_wait(viewer, Path(path), layers, format_name)
    elif path is None:
        raise TypeError("Give the path and the layer to save, as in layer.save('a.ome.tif').")
    else:
        for note in save_layers(Path(path), layers, format_name):
            inform(note)
    return [path]
