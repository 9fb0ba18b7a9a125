"""napari's Save, for image layers: as OME-TIFF and OME-Zarr, of any size."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .._arrays.accepting import accept
from .._engine import Options, provenance_in
from .._io import formats
from .._io.picture import Picture
from .notices import inform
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


def _write(path: str, layers: LayerData, format_name: str) -> list[str]:
    ((data, state, _),) = layers
    formats.write([_picture(data, state)], Path(path), format_name, inform)
    return [path]


def write_ome_tiff(path: str, layers: LayerData) -> list[str]:
    return _write(path, layers, "ome-tiff")


def write_ome_zarr(path: str, layers: LayerData) -> list[str]:
    return _write(path, layers, "ome-zarr")
