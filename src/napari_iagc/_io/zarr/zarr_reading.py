"""Reading OME-Zarr 0.4 and 0.5: single images, series and plates."""

from __future__ import annotations

import gzip
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from ..._arrays.axes import axes_from_names, guess_axes
from ..._engine import PROVENANCE_KEY
from ..._methods.curve import Array
from ..picture import FileError, Notify, Picture, check_decodable
from ..pixels.on_disk import Box, OnDisk, grouped
from ..registry import is_store
from ..streaming import WHOLE_FRAME_BYTES
from .contents import (
    Part,
    listing,
    name_absent_chunks,
    name_missing_images,
    ome_attributes,
    parts_of,
)

_MOST_CHUNKS = 50_000_000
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
    return zarr.open(path.resolve(), mode="r", use_consolidated=False)


def first_axes(path: Path) -> tuple[str, tuple[int, ...]]:
    part = next(p for p in parts_of(path) if p.kind == "image" or p[:2] == ("", "array"))
    picture = _picture(path, part, math.inf) if part.kind == "image" else _plain(_open(path))
    return picture.axes, picture.shape


def read(path: Path, limit_mb: float, notify: Notify) -> list[Picture]:
    if not is_store(path):
        raise FileError("it is not a Zarr store: it has no zarr.json or .zgroup.")
    root, *_ = parts = list(parts_of(path))
    if root.kind == "array":
        _check(array := _open(path), limit_mb)
        picture = _plain(array)
        notify(f"It is a plain Zarr array, without OME metadata, and looks like {picture.axes}.")
        if lost := sorted(root.attributes.keys() - {"_ARRAY_DIMENSIONS"}):
            notify(f"Its attributes are not carried over: {', '.join(lost)}.")
        name_absent_chunks(path, [("", array)], notify)
        return [picture]

    pictures = [_named_on_failure(path, part, limit_mb) for part in parts if part.kind == "image"]
    if not pictures:
        raise FileError("it holds no OME-Zarr image. Labels are never enhanced.")
    arrays = [array for picture in pictures for array in picture.native.arrays]
    name_missing_images(parts, notify)
    name_absent_chunks(path, arrays, notify)
    resolutions = {inside for inside, _ in arrays}
    others = [part.path for part in parts if part.kind == "array" and part.path not in resolutions]
    annotations = sorted({PurePosixPath(p.path).name for p in parts if p.kind == "annotation"})
    untouched = annotations + [f"arrays that are no OME-Zarr images ({listing(others)})"] * bool(
        others
    )
    for picture in pictures:
        picture.native.untouched = untouched
    pictures[0].native_only[:0] = untouched
    if "plate" in ome_attributes(root.attributes):
        pictures[0].native_only.append("plate layout")
        for picture in pictures:  # the well, which another format would otherwise lose
            picture.name = f"{picture.native.group} {picture.name}".strip()
    if (path / OME_XML).is_file():
        pictures[0].native_only.append(OME_XML)
    return pictures


def _plain(array: Any) -> Picture:
    names = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", ())
    axes = (axes_from_names(names, array.shape) if names else None) or guess_axes(array.shape)
    return Picture([_Pixels(array, axes)], axes)


def _named_on_failure(store: Path, part: Part, limit_mb: float) -> Picture:
    """Return an image, or say which of a plate's hundreds is at fault."""
    try:
        return _picture(store, part, limit_mb)
    except (ValueError, LookupError, TypeError) as error:
        if not part.path:
            raise
        cause = error if isinstance(error, FileError) else f"its metadata is damaged ({error!r})."
        raise FileError(f"its image {part.path} cannot be read: {cause}") from error


def _check(array: Any, limit_mb: float) -> None:
    check_decodable(
        "a chunk or shard", array.shards or array.chunks, array.dtype.itemsize, limit_mb
    )
    if math.prod(array.shape) / max(math.prod(array.chunks), 1) > _MOST_CHUNKS:
        raise FileError(f"its header declares shape {array.shape}: over {_MOST_CHUNKS:,} chunks.")


def _picture(store: Path, part: Part, limit_mb: float) -> Picture:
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
    picture = Picture(levels, axes, multiscale.get("name") or "", origin_format="ome-zarr")
    picture.native = StoredImage(store, group, arrays)
    _calibrate(picture, multiscale)
    channels = ome.get("omero", {}).get("channels", [])
    if len(channels) == picture.length("C"):
        picture.channel_names = [channel.get("label") for channel in channels]
        picture.channel_colours = [_colour(channel.get("color")) for channel in channels]
        windows = [channel.get("window") or {} for channel in channels]
        if all({"start", "end"} <= window.keys() for window in windows):
            picture.display_ranges = [(window["start"], window["end"]) for window in windows]
    if further := sorted({*attributes, *ome} - _CARRIED):
        picture.native_only.append(f"attributes ({', '.join(further)})")
    return picture


def _calibrate(picture: Picture, multiscale: Any) -> None:
    transforms = [
        *multiscale["datasets"][0].get("coordinateTransformations", []),
        *multiscale.get("coordinateTransformations", []),
    ]
    for i, (letter, axis) in enumerate(zip(picture.axes, multiscale["axes"], strict=True)):
        step, origin = 1.0, 0.0
        for transform in transforms:
            factor = transform["scale"][i] if "scale" in transform else 1
            step, origin = step * factor, origin * factor
            origin += transform["translation"][i] if "translation" in transform else 0
        if letter in "TZYX":
            picture.calibrate(letter, step, axis.get("unit"))
            if origin:
                picture.origin[letter] = origin


def _colour(text: str | None) -> tuple[int, int, int] | None:
    try:
        red, green, blue = bytes.fromhex(str(text).removeprefix("#"))
    except ValueError:
        return None
    return red, green, blue
