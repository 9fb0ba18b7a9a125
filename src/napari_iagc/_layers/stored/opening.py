"""From a file's series to layers: lazy, calibrated, and one for each channel."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import Colormap

from ..._arrays.units import Range
from ..._engine import PROVENANCE_KEY, Enhancement, Options, channel_record
from ..._io import formats
from ..._io.formats import is_store, split_name
from ..._io.physical_units import converted, symbol
from ..._io.series import COLOURS, MOST_CHANNELS_SHOWN, Series
from ..._io.streaming import load
from ..records import record_of

FILE_KEY = "napari_iagc_file"
"""In a layer's metadata: its "series" and "channel" in its file, and the stage's "position"."""

LayerData = tuple[Any, dict[str, Any], str]
"""napari's form of a layer, for readers and writers: its data, its settings and "image"."""

LEFT_OUT = "Opened without its channels or pixel size."

_MOST_SLACK = 4  # a stored display range this much wider than the data's shows next to nothing
_LARGEST_PLAIN_FRAME = 1 << 26  # pixels; 8192 a side is the largest texture on many cards
_OVERVIEW_SIDE = 2048  # about a screen
_OVERVIEW_BYTES = 1 << 28  # an overview up to this size is read once, and kept


@dataclass(frozen=True)
class FileSeries:
    """One image of a file, with no pixel read yet."""

    path: Path
    index: int
    name: str
    picture: Series
    record: dict[str, Any] | None
    notes: list[str]
    """What the user should know about its file."""

    @property
    def description(self) -> str:
        picture, words = self.picture, {"C": "channels", "T": "time points", "Z": "planes"}
        parts = [f"{picture.length('X')} x {picture.length('Y')}"]
        for letter, length in zip(picture.axes, picture.shape, strict=True):
            if length > 1 and letter not in "YXS":
                parts.append(f"{length} {words.get(letter, 'frames')}")
        size, unit = picture.scale.get("X"), picture.units.get("X")
        parts.append(f"{size:.4g} {symbol(unit)} pixels" if size and unit else "no pixel size")
        return ", ".join(parts)


def store_of(path: Path) -> Path:
    """Return the OME-Zarr that a chosen file describes, since file dialogs take no folders."""
    describes = path.name in ("zarr.json", ".zattrs", ".zgroup") and is_store(path.parent)
    return path.parent if describes else path


def series_in(path: Path) -> list[FileSeries]:
    """Read a file's headers. Notes that only matter when it is written again are left out."""
    notes: list[str] = []
    pictures = formats.read(path, notes.append)
    on_writing = ("carried over", "written", "enhanced colours")
    notes = [f"{note} ({path.name})" for note in notes if not any(w in note for w in on_writing)]
    records = formats.records_of(path, pictures)
    stem, found = split_name(path)[0], []
    for index, (picture, record) in enumerate(zip(pictures, records, strict=True)):
        name = f"{stem} {picture.name or index + 1}" if len(pictures) > 1 else stem
        found.append(FileSeries(path, index, name, picture, record, notes))
    return found


def _calibration(picture: Series, axes: str) -> tuple[dict[str, Any], dict[str, float]]:
    """Return the layer's settings, and its position by letter, with all lengths in one unit."""
    scale, units, origin = dict(picture.scale), dict(picture.units), dict(picture.origin)
    unit = "nanometer" if units.get("X") in ("nanometer", "angstrom") else "micrometer"
    for letter in units.keys() & set("ZYX"):
        factor, units[letter] = converted(1, units[letter], unit), unit
        scale[letter] = scale.get(letter, 1) * factor
        origin[letter] = origin.get(letter, 0) * factor
    others = iter(range(1, len(axes)))
    settings = {
        "scale": [scale.get(letter) or 1 for letter in axes],
        "units": [units.get(letter, "pixel") for letter in axes],
        "axis_labels": [f"axis {next(others)}" if a == "Q" else a.lower() for a in axes],
    }
    return settings, {letter: float(origin[letter]) for letter in axes if origin.get(letter)}


def _colormap(colour: tuple[int, int, int]) -> Any:
    if name := next((name for name in COLOURS if COLOURS[name] == colour), None):
        return name
    end = np.append(np.divide(colour, 255), 1)
    return Colormap([[0, 0, 0, 1], end], name="#{:02x}{:02x}{:02x}".format(*colour))


def _with_overviews(resolutions: list[Any], axes: str) -> list[Any]:
    """Give a huge frame coarser copies, or napari would read it whole before each repaint."""
    height, width = (resolutions[0].shape[axes.index(letter)] for letter in "YX")
    if len(resolutions) > 1 or height * width <= _LARGEST_PLAIN_FRAME:
        return resolutions
    halvings = math.ceil(math.log2(max(height, width) / _OVERVIEW_SIDE))
    half = tuple(slice(None, None, 2 if letter in "YX" else 1) for letter in axes)
    for _ in range(halvings):
        coarser = resolutions[-1][half]
        resolutions = [
            *resolutions,
            load(coarser) if coarser.nbytes <= _OVERVIEW_BYTES else coarser,
        ]
    return resolutions


def display_ranges(record: dict[str, Any]) -> list[Range]:
    """Return black and white of each channel of the result that a record describes."""
    options = Options(dtype=record["options"].get("dtype"))
    return options.display_ranges(np.array(record["intensity_range"], float))


def _limits(series: FileSeries, channel: int, coarsest: Any, axes: str) -> Range:
    """Return black and white: a result's own, so that those of one curve stay comparable."""
    if series.record:
        return display_ranges(series.record)[channel]
    if coarsest.dtype == bool:
        return 0, 1
    low, high = Enhancement([coarsest], Options(axes=axes), lazy=True).ranges[0].tolist()
    if len(series.picture.display_ranges) == series.picture.length("C"):
        # What the file was last shown with, unless that is a default in which nothing shows.
        black, white = map(float, series.picture.display_ranges[channel])
        if max(black, low) < min(white, high) and white - black < _MOST_SLACK * (high - low):
            return black, white
    return low, high


def layers_of(series: FileSeries) -> Iterator[LayerData]:
    """Yield a lazy layer for each channel. This reads a sample of the pixels, for the contrast."""
    picture = series.picture.by_channel()
    axes, channels = picture.axes[1:], picture.length("C")
    common, position = _calibration(picture, axes.removesuffix("S"))
    # Stage positions would scatter samples over the canvas; OME-Zarr's are meant for viewers.
    if picture.origin_format == "ome-zarr":
        common["translate"] = [position.pop(letter, 0) for letter in axes.removesuffix("S")]
    names = picture.channel_names if len(picture.channel_names) == channels else [None] * channels
    for channel, name in enumerate(names):
        resolutions = _with_overviews([array[channel] for array in picture.levels], axes)
        metadata: dict[str, Any] = {
            FILE_KEY: {"series": series.index, "channel": channel, "position": position}
        }
        if series.record:
            metadata[PROVENANCE_KEY] = record = channel_record(series.record, channel)
            record["options"]["axes"] = axes
        suffix = f": {name or f'channel {channel + 1}'}" if channels > 1 else ""
        settings = common | {
            "name": series.name + suffix,
            "rgb": "S" in axes,
            "multiscale": len(resolutions) > 1,
            "contrast_limits": _limits(series, channel, resolutions[-1], axes),
            "blending": "additive" if channel else "translucent_no_depth",
            "visible": channel < MOST_CHANNELS_SHOWN,
            "metadata": metadata,
        }
        if "S" not in axes:
            settings["colormap"] = _colormap(picture.colour_of(channel))
        yield resolutions if settings["multiscale"] else resolutions[0], settings, "image"


def stacked(files: Sequence[FileSeries]) -> FileSeries:
    """Return the images of several files as one, with a new first axis."""
    pictures = [series.picture.by_channel() for series in files]
    if len({(picture.axes, picture.shape) for picture in pictures}) > 1:
        raise ValueError("the files differ in shape, so they make no stack. Open them one by one.")
    levels = [np.stack(each, 1) for each in zip(*(p.levels for p in pictures), strict=False)]
    picture = replace(pictures[0], levels=levels, axes=f"CQ{pictures[0].axes[1:]}")
    return replace(files[0], picture=picture, record=None)


def better_opened(layer: Image) -> FileSeries | None:
    """Return the layer's image in its file, if napari left out its channels or its pixel size."""
    cache, path = record_of(layer).cache, layer.source.path
    if "series" not in cache:
        cache["series"] = None
        by_napari = path and layer.source.reader_plugin == "napari"
        if by_napari and split_name(Path(path))[1] not in ("png", "jpeg", None):
            with suppress(OSError, ValueError):
                cache["series"] = series_in(Path(path))[0]
    series: FileSeries | None = cache["series"]
    # The sizes differ if napari has stacked several files, or the data has been replaced.
    if not series or math.prod(series.picture.shape) != math.prod(layer.data.shape):
        return None
    lacks_size = "X" in series.picture.units and str(layer.units[-1]) == "pixel"
    return series if lacks_size or series.picture.length("C") > 1 else None
