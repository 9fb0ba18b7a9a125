"""Reading OME-Zarr 0.4 and 0.5: single images, series and plates."""

from __future__ import annotations

import gzip
import itertools
import json
import math
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, Literal, NamedTuple

import numpy as np
import zarr

from ..._arrays.axes import axes_from_names, guess_axes
from ..._engine import PROVENANCE_KEY
from ..._messages import cause, setting
from ..._methods.curve import Array
from ..formats import is_store
from ..pixels import WHOLE_FRAME_BYTES, Box, OnDisk, grouped
from ..quiet import no_warnings
from ..series import FileError, Series, Warn, check_decodable

_MOST_CHUNKS = 50_000_000  # each is a task, and a file to write
_NAMED = 5  # of a longer list, in a warning
_CHUNK_NAME = re.compile(r"(c|\d+)(\.\d+)*")
OME_XML = "OME/METADATA.ome.xml"  # where bioformats2raw keeps the rest of the metadata
_CARRIED = {"ome", "version", "multiscales", "omero", "_creator", PROVENANCE_KEY}
_TYPES = {"channel": "C", "time": "T"}


@dataclass
class StoredImage:
    """Where an image lies in its store."""

    store: Path
    group: str
    arrays: list[tuple[str, Any]]
    """Each resolution's path within the store, and the array there."""
    untouched: Sequence[str] = ()
    """What else the store holds, in words."""


class _Pixels(OnDisk):
    """A resolution that names the cause when a chunk cannot be decoded."""

    def __init__(self, array: Any, axes: str, path: str = "") -> None:
        # Whole shards, where they are not too large, so that each is written once.
        shard_bytes = math.prod(array.shards or ()) * array.dtype.itemsize
        unit = array.shards if array.shards and shard_bytes <= WHOLE_FRAME_BYTES else array.chunks
        super().__init__(array.shape, array.dtype, grouped(unit, array.shape, axes))
        self._array, self._where = array, path and f" of {path}"

    def read(self, box: Box) -> Array:
        try:
            return np.asarray(self._array[box])
        except (RuntimeError, ValueError, EOFError, zlib.error, gzip.BadGzipFile) as error:
            problem = f"a chunk{self._where} cannot be decoded ({error})"
            raise FileError(f"it is damaged: {problem}.") from error


def _open(path: Path) -> Any:
    with no_warnings():
        return zarr.open(path.resolve(), mode="r", use_consolidated=False)


def first_axes(path: Path) -> tuple[str, tuple[int, ...]]:
    part = next(p for p in parts_of(path) if p.kind == "image" or p[:2] == ("", "array"))
    series = _series(path, part, math.inf) if part.kind == "image" else _plain(_open(path))
    return series.axes, series.shape


def records(path: Path) -> list[Any]:
    return [part.attributes.get(PROVENANCE_KEY) for part in parts_of(path) if part.kind == "image"]


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    if not is_store(path):
        raise FileError("it is not a Zarr store: it has no zarr.json or .zgroup.")
    root, *_ = parts = list(parts_of(path))
    if root.kind == "array":
        _check(array := _open(path), limit_mb)
        series = _plain(array)
        warn(f"It is a plain Zarr array, without OME metadata, and looks like {series.axes}.")
        if lost := sorted(root.attributes.keys() - {"_ARRAY_DIMENSIONS"}):
            warn(f"Its attributes are not carried over: {', '.join(lost)}.")
        _warn_of_absent_chunks(path, [("", array)], warn)
        return [series]

    all_series = [_named_on_failure(path, part, limit_mb) for part in parts if part.kind == "image"]
    if not all_series:
        raise FileError("it holds no OME-Zarr image. Labels are never enhanced.")
    arrays = [array for series in all_series for array in series.native.arrays]
    _warn_of_missing_images(parts, warn)
    _warn_of_absent_chunks(path, arrays, warn)
    resolutions = {inside for inside, _ in arrays}
    others = [part.path for part in parts if part.kind == "array" and part.path not in resolutions]
    annotations = sorted({PurePosixPath(p.path).name for p in parts if p.kind == "annotation"})
    untouched = annotations + [f"arrays that are no OME-Zarr images ({listing(others)})"] * bool(
        others
    )
    for series in all_series:
        series.native.untouched = untouched
    all_series[0].native_only[:0] = untouched
    if "plate" in ome_attributes(root.attributes):
        all_series[0].native_only.append("plate layout")
        for series in all_series:  # the well, which another format would otherwise lose
            series.name = f"{series.native.group} {series.name}".strip()
    if (path / OME_XML).is_file():
        all_series[0].native_only.append(OME_XML)
    return all_series


def _plain(array: Any) -> Series:
    names = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", ())
    axes = (axes_from_names(names, array.shape) if names else None) or guess_axes(array.shape)
    return Series([_Pixels(array, axes)], axes)


def _named_on_failure(store: Path, part: Part, limit_mb: float) -> Series:
    """Return an image's series. If that fails, the error names its path in the store."""
    try:
        return _series(store, part, limit_mb)
    except (ValueError, LookupError, TypeError) as error:
        if not part.path:
            raise
        why = (
            cause(error)
            if isinstance(error, FileError)
            else f"its metadata is damaged ({error!r})."
        )
        raise FileError(f"its image {part.path} cannot be read: {why}") from error


def _check(array: Any, limit_mb: float) -> None:
    check_decodable("a chunk", array.chunks, array.dtype.itemsize, limit_mb)
    if math.prod(array.shape) / max(math.prod(array.chunks), 1) > _MOST_CHUNKS:
        raise FileError(f"its header declares shape {array.shape}: over {_MOST_CHUNKS:,} chunks.")


def _series(store: Path, part: Part, limit_mb: float) -> Series:
    group, attributes, ome = part.path, part.attributes, ome_attributes(part.attributes)
    if len(ome["multiscales"]) != 1:
        raise FileError("a group with several multiscales is not supported. Keep one of them.")
    (multiscale,) = ome["multiscales"]
    version = str(ome.get("version", multiscale.get("version", "0.4")))
    if version[:3] not in ("0.4", "0.5"):
        raise FileError(f"it is OME-Zarr {version}; only 0.4 and 0.5 are supported.")

    arrays = []
    for dataset in multiscale["datasets"]:
        inside = PurePosixPath(group, str(dataset["path"]))
        if inside.is_absolute() or ".." in inside.parts or "\\" in str(inside):
            raise FileError(f"its resolution {dataset['path']!r} lies outside the store.")
        if not is_store(store / inside) or not isinstance(
            array := _open(store / inside), zarr.Array
        ):
            raise FileError(f"it is damaged: its resolution {dataset['path']!r} is missing.")
        _check(array, limit_mb)
        arrays.append((str(inside), array))

    shape = arrays[0][1].shape
    names = [_TYPES.get(axis.get("type"), axis["name"]) for axis in multiscale["axes"]]
    axes = axes_from_names(names, shape) or guess_axes(shape, rgb=False)
    levels = [_Pixels(array, axes, inside) for inside, array in arrays]
    series = Series(levels, axes, multiscale.get("name") or "", origin_format="ome-zarr")
    series.native = StoredImage(store, group, arrays)
    _calibrate(series, multiscale)
    channels = ome.get("omero", {}).get("channels", [])
    if len(channels) == series.length("C"):
        series.channel_names = [channel.get("label") for channel in channels]
        series.channel_colours = [_colour(channel.get("color")) for channel in channels]
        windows = [channel.get("window") or {} for channel in channels]
        if all({"start", "end"} <= window.keys() for window in windows):
            series.display_ranges = [(window["start"], window["end"]) for window in windows]
    if further := sorted({*attributes, *ome} - _CARRIED):
        series.native_only.append(f"attributes ({', '.join(further)})")
    return series


def _calibrate(series: Series, multiscale: Any) -> None:
    transforms = [
        *multiscale["datasets"][0].get("coordinateTransformations", []),
        *multiscale.get("coordinateTransformations", []),
    ]
    for i, (letter, axis) in enumerate(zip(series.axes, multiscale["axes"], strict=True)):
        step, origin = 1.0, 0.0
        for transform in transforms:
            factor = transform["scale"][i] if "scale" in transform else 1
            step, origin = step * factor, origin * factor
            origin += transform["translation"][i] if "translation" in transform else 0
        if letter in "TZYX":
            series.calibrate(letter, step, axis.get("unit"))
            if origin:
                series.origin[letter] = origin


def _colour(text: str | None) -> tuple[int, int, int] | None:
    try:
        red, green, blue = bytes.fromhex(str(text).removeprefix("#"))
    except ValueError:
        return None
    return red, green, blue


class Part(NamedTuple):
    """A group or an array. Labels and tables count as one part each, whatever they hold."""

    path: str
    kind: Literal["image", "annotation", "array", "group"]
    attributes: dict[str, Any]


def ome_attributes(attributes: Any) -> Any:
    """Return the part of a group's attributes that is OME's: 0.5 nests it, 0.4 does not."""
    return attributes.get("ome", attributes)


def _part(store: Path, path: str) -> Part:
    folder, version_3 = store / path, (store / path / "zarr.json").is_file()
    file = folder / ("zarr.json" if version_3 else ".zattrs")
    try:
        metadata = json.loads(file.read_bytes()) if file.is_file() else {}
    except ValueError as error:
        name = PurePosixPath(path, file.name)
        raise FileError(f"it is damaged: {name} cannot be read ({error}).") from error
    attributes = metadata.get("attributes") or {} if version_3 else metadata
    ome = ome_attributes(attributes)
    if (folder / ".zarray").is_file() or (version_3 and metadata.get("node_type") == "array"):
        return Part(path, "array", attributes)
    if "multiscales" in ome and "image-label" not in ome:
        return Part(path, "image", attributes)
    if {"image-label", "labels", "tables"} & ome.keys() or folder.name in ("labels", "tables"):
        return Part(path, "annotation", attributes)
    return Part(path, "group", attributes)


def parts_of(store: Path, path: str = "", above: tuple[Path, ...] = ()) -> Iterator[Part]:
    """Yield every part, also in folders that lack the mark of a group, as plates' rows may."""
    if (folder := (store / path).resolve()) in above:  # a link that leads in a circle
        return
    yield (part := _part(store, path))
    if part.kind in ("image", "group"):
        # Shorter names first, so that series 2 comes before series 10.
        for child in sorted(folder.iterdir(), key=lambda each: (len(each.name), each.name)):
            if child.is_dir() and not child.name.startswith("."):
                inside = str(PurePosixPath(path, child.name))
                yield from parts_of(store, inside, (*above, folder))


def listing(names: Sequence[str], count: int = 0) -> str:
    """Return the first few names, and how many more of `count` there are."""
    more = max(count, len(names)) - len(names[:_NAMED])
    return ", ".join(names[:_NAMED]) + (f" and {more:,} more" if more else "")


def _warn_of_missing_images(parts: Sequence[Part], warn: Warn) -> None:
    """Warn of wells, fields and series that the store lists but does not hold."""
    images = {part.path for part in parts if part.kind == "image"}
    wells = {str(PurePosixPath(path).parent) for path in images}
    missing = []
    for part in parts:
        ome = ome_attributes(part.attributes) if part.kind == "group" else {}
        listed = [*ome.get("plate", {}).get("wells", []), *ome.get("well", {}).get("images", [])]
        paths = [str(PurePosixPath(part.path, str(each["path"]))) for each in listed]
        paths += map(str, ome.get("series", [])) if part.path == "OME" else []
        missing += [path for path in paths if path not in images and path not in wells]
    if missing:
        warn(f"It lists images that are missing or lack their metadata: {listing(missing)}.")


def _chunk_grid(array: Any) -> list[int]:
    return [
        -(-n // side) for n, side in zip(array.shape, array.shards or array.chunks, strict=True)
    ]


def _absent_chunks(folder: Path, array: Any) -> tuple[int, Iterator[str]]:
    """Return how many chunks or shards have no file, and a lazy iterator of their names."""
    files = (name for _, _, names in os.walk(folder, followlinks=True) for name in names)
    count = math.prod(_chunk_grid(array)) - sum(bool(_CHUNK_NAME.fullmatch(n)) for n in files)
    keys = map(array.metadata.encode_chunk_key, itertools.product(*map(range, _chunk_grid(array))))
    return max(count, 0), (key for key in keys if not (folder / key).exists())


def _warn_of_absent_chunks(store: Path, arrays: Sequence[tuple[str, Any]], warn: Warn) -> None:
    total, fill = 0, 0
    names: list[str] = []
    for path, array in arrays:
        count, keys = _absent_chunks(store / path, array)
        if count:
            total, fill = total + count, array.fill_value or 0
            first = itertools.islice(keys, min(count, _NAMED - len(names)))
            names += [str(PurePosixPath(path, key)) for key in first]
    if total:
        every = sum(math.prod(_chunk_grid(array)) for _, array in arrays)
        advice = "" if math.isnan(fill) else f" {setting('nodata', fill)} leaves them out."
        warn(
            f"It lacks {total:,} of its {every:,} chunks ({listing(names, total)}), which count "
            f"as {fill}. They were empty, or else this copy is incomplete.{advice}"
        )
