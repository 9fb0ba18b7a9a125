"""napari's Save, for image layers: as OME-TIFF and OME-Zarr, of any size."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.accepting import accept
from .._engine import Options, provenance_in
from .._io import formats
from .._io.picture import Picture
from .opening import FILE_KEY
from .source import axes_of

LayerData = list[tuple[Any, dict[str, Any], str]]


def _picture(data: Any, state: dict[str, Any]) -> Picture:
    levels = list(data) if state["multiscale"] else [data]
    axes = axes_of(tuple(levels[0].shape), state["rgb"], state["axis_labels"], state["metadata"])
    picture = Picture([accept(level, axes)[0] for level in levels], axes, state["name"])
    picture = picture.with_named_axes()
    for letter, step, start, unit in zip(
        picture.axes, state["scale"], state["translate"], state["units"], strict=False
    ):
        if letter != "C":
            picture.calibrate(letter, step, unit)
            if start:
                picture.origin[letter] = float(start)
    for letter, place in state["metadata"].get(FILE_KEY, {}).get("position", {}).items():
        picture.origin[letter] = picture.origin.get(letter, 0) + place

    picture.display_ranges = [state["contrast_limits"]]
    picture.provenance = record = provenance_in(state["metadata"])
    if picture.length("C") > 1 and record and len(record["intensity_range"]) == picture.length("C"):
        options = Options(dtype=record["options"]["dtype"])
        picture.display_ranges = options.display_ranges(np.array(record["intensity_range"]))
    if picture.length("C") == 1 and not state["rgb"]:
        red, green, blue = (round(255 * float(v)) for v in state["colormap"]["colors"][-1][:3])
        picture.channel_names, picture.channel_colours = [state["name"]], [(red, green, blue)]

    matrices = (np.array(state[name]) for name in ("rotate", "affine"))
    straight = all(np.allclose(matrix, np.eye(len(matrix))) for matrix in matrices)
    if not straight or np.any(state["shear"]) or min(state["scale"]) < 0:
        picture.native_only.append("rotation, flip, shear or affine transform")
    return picture


def save_layers(path: Path, layers: LayerData, format_name: str) -> list[str]:
    """Write each layer as a series of one file. Return notes on what the format cannot hold."""
    notes: list[str] = []
    pictures = [_picture(data, state) for data, state, _ in layers]
    formats.write(pictures, path, format_name, notes.append)
    return list(dict.fromkeys(notes))


def find_writers() -> None:
    """Let `layer.save` work in a script. napari looks for plugins only when it makes a viewer."""
    from napari.plugins import _initialize_plugins

    _initialize_plugins()
