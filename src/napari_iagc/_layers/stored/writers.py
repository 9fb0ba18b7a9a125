"""napari's Save, for image layers: as OME-TIFF and OME-Zarr, of any size."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from npe2 import PluginManager

from ..._arrays.accepting import accept, indexable
from ..._engine import PER_CHANNEL, provenance_in
from ..._io import formats
from ..._io.series import Series, Warn
from ..source import axes_of
from .opening import FILE_KEY, LayerData, display_ranges


def _picture(data: Any, state: dict[str, Any]) -> Series:
    levels = list(data) if state["multiscale"] else [data]
    axes = axes_of(tuple(levels[0].shape), state["rgb"], state["axis_labels"], state["metadata"])
    picture = Series([accept(level, axes)[0] for level in levels], axes, state["name"])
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
        picture.display_ranges = display_ranges(record)
    if picture.length("C") == 1 and not state["rgb"]:
        red, green, blue = (round(255 * float(v)) for v in state["colormap"]["colors"][-1][:3])
        picture.channel_names, picture.channel_colours = [state["name"]], [(red, green, blue)]

    matrices = (np.array(state[name]) for name in ("rotate", "affine"))
    straight = all(np.allclose(matrix, np.eye(len(matrix))) for matrix in matrices)
    if not straight or np.any(state["shear"]) or min(state["scale"]) < 0:
        picture.native_only.append("rotation, flip, shear or affine transform")
    return picture


def _joined_record(records: Sequence[dict[str, Any]], axes: str) -> dict[str, Any] | None:
    """Return one record for layers stacked as channels, or None if their settings differ."""

    def per_channel(option: str) -> list[Any]:
        return [record["options"].get(option) for record in records]

    options = records[0]["options"] | {"axes": axes}
    joined = {"axes"}
    if all(isinstance(each, list) for each in per_channel("auto")):
        options["auto"] = [decisions[0] for decisions in per_channel("auto")]
        joined.add("auto")
    if all(isinstance(each, list) for each in per_channel("intensity_range")):
        options["intensity_range"] = per_channel("intensity_range")
        joined.add("intensity_range")
    names = {name for record in records for name in record["options"]} - joined
    if any(value != options.get(name) for name in names for value in per_channel(name)):
        return None

    def listed(key: str) -> str | None:
        return "; ".join(dict.fromkeys(filter(None, (r.get(key) for r in records)))) or None

    keys = [key for key in PER_CHANNEL if any(key in record for record in records)]
    return records[0] | {
        "source": listed("source"),
        "options": options,
        **{key: [record.get(key, [None])[0] for record in records] for key in keys},
        "curves": listed("curves"),
    }


def _as_channels(pictures: Sequence[Series], notify: Warn) -> Sequence[Series]:
    """Return one series with a channel for each if they are alike, and else all unchanged."""
    first = pictures[0]

    def form(picture: Series) -> object:
        shapes = [tuple(resolution.shape) for resolution in picture.levels]
        return shapes, picture.dtype, picture.axes, picture.scale, picture.units, picture.origin

    alike = all(form(picture) == form(first) for picture in pictures)
    if len(pictures) == 1 or not alike or set(first.axes) & set("CS"):
        return pictures
    axes, records = f"C{first.axes}", [p.provenance for p in pictures if p.provenance]
    record = _joined_record(records, axes) if len(records) == len(pictures) else None
    if records and not record:
        notify("The channels were not enhanced alike, so the file does not record their settings.")
    resolutions = zip(*(picture.levels for picture in pictures), strict=True)
    merged = replace(
        first,
        levels=[np.stack([indexable(channel) for channel in each]) for each in resolutions],
        axes=axes,
        name=first.name.rpartition(": ")[0] or first.name,
        channel_names=[picture.name.rpartition(": ")[2] for picture in pictures],
        channel_colours=[picture.channel_colours[0] for picture in pictures],
        display_ranges=[picture.display_ranges[0] for picture in pictures],
        provenance=record,
    )
    return [merged]


def save_layers(path: Path, layers: Sequence[LayerData], format_name: str) -> list[str]:
    """Write layers, bottom first, as images. Return notes on what could not be kept.

    A layer that is blended with those below it is one more channel of their image.
    """
    images: list[list[Series]] = []
    for data, state, _ in layers:
        if not (images and state["blending"] in ("additive", "minimum", "multiplicative")):
            images.append([])
        images[-1].append(_picture(data, state))
    notes: list[str] = []
    pictures = [picture for image in images for picture in _as_channels(image, notes.append)]
    formats.write(pictures, path, format_name, notes.append)
    return list(dict.fromkeys(notes))


def find_writers() -> None:
    """Make sure that `layer.save` finds our writers for a name in .ome.tif or .ome.zarr."""
    from napari.plugins import _initialize_plugins

    _initialize_plugins()  # napari does so only when it makes a window
    plugins = PluginManager.instance()
    ours = [w for w in plugins.iter_compatible_writers(["image"]) if w.plugin_name == "napari-iagc"]
    if not ours or plugins.get_writer("a.ome.tif", ["image"])[0] in ours:
        return
    by_last_suffix = plugins.get_writer  # as in npe2 0.8, which takes ".ome.tif" for ".tif"

    def get_writer(path: Any, layer_types: Sequence[str], plugin_name: str | None = None) -> Any:
        if set(layer_types) == {"image"} and plugin_name in (None, "napari-iagc"):
            for writer in ours:
                if str(path).lower().endswith(tuple(writer.filename_extensions)):
                    return writer, str(path)
        return by_last_suffix(path, layer_types, plugin_name)

    plugins.get_writer = get_writer  # type: ignore[method-assign]
