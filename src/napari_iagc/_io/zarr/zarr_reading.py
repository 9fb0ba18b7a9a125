"""Reading OME-Zarr 0.4 and 0.5: single images, series and plates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from ..._arrays.axes import axes_from_names, guess_axes
from ..._engine import PROVENANCE_KEY
from ..._methods.curve import Array
from ..picture import FileError, Notify, Picture, check_decodable
from ..registry import is_store

_MOST_CHUNKS = 50_000_000
OME_XML = "OME/METADATA.ome.xml"  # where bioformats2raw keeps the rest of the metadata
_CARRIED = {"ome", "version", "multiscales", "omero", "_creator", PROVENANCE_KEY}
_TYPES = {"channel": "C", "time": "T"}


@dataclass
class Place:
    """Where an image lies in its store."""

    store: Path
    group: str
    arrays: list[tuple[str, Any]]
    """Each level's path within the store, and the array there."""


class _Pixels:
    """A level that names the cause when a chunk cannot be decoded."""

    def __init__(self, array: Any) -> None:
        self._array, self.ndim = array, array.ndim
        self.shape, self.dtype, self.chunks = array.shape, array.dtype, array.chunks

    def __getitem__(self, region: Any) -> Array:
        try:
            return np.asarray(self._array[region])
        except (RuntimeError, ValueError) as error:
            raise FileError(f"it is damaged: a chunk cannot be decoded ({error}).") from error


def ome_attributes(attributes: Any) -> Any:
    """Return the part of a group's attributes that is OME's: 0.5 nests it, 0.4 does not."""
    return attributes.get("ome", attributes)


def _open(path: Path) -> Any:
    return zarr.open(path.resolve(), mode="r", use_consolidated=False)


def image_groups(store: Path, group: str = "") -> Iterator[tuple[str, Any]]:
    node = _open(store / group)
    if isinstance(node, zarr.Array):
        return
    ome = ome_attributes(node.attrs)
    if "image-label" in ome or "labels" in ome:
        return
    if "multiscales" in ome:
        yield group, node.attrs
        return
    # Shorter names first, so that series 2 comes before series 10.
    for child in sorted((store / group).iterdir(), key=lambda path: (len(path.name), path.name)):
        if is_store(child):
            yield from image_groups(store, str(PurePosixPath(group, child.name)))


def first_axes(path: Path) -> tuple[str, tuple[int, ...]]:
    picture = read(path, math.inf, lambda note: None)[0]
    return picture.axes, picture.shape


def read(path: Path, limit_mb: float, notify: Notify) -> list[Picture]:
    if not is_store(path):
        raise FileError("it is not a Zarr store: it has no zarr.json or .zgroup.")
    if isinstance(root := _open(path), zarr.Array):
        _check(root, limit_mb)
        names = root.attrs.get("_ARRAY_DIMENSIONS") or getattr(root.metadata, "dimension_names", ())
        axes = axes_from_names(names, root.shape) if names else None  # type: ignore[arg-type]
        axes = axes or guess_axes(root.shape)
        notify(f"It is a plain Zarr array, without OME metadata, and looks like {axes}.")
        if lost := sorted(root.attrs.keys() - {"_ARRAY_DIMENSIONS"}):
            notify(f"Its attributes are not carried over: {', '.join(lost)}.")
        return [Picture([_Pixels(root)], axes)]
    pictures = [_picture(path, group, attrs, limit_mb) for group, attrs in image_groups(path)]
    if not pictures:
        raise FileError("it holds no OME-Zarr image. Labels are never enhanced.")
    if "plate" in ome_attributes(root.attrs):
        pictures[0].native_only.append("plate layout")
        for picture in pictures:  # the well, which another format would otherwise lose
            picture.name = f"{picture.native.group} {picture.name}".strip()
    if (path / OME_XML).is_file():
        pictures[0].native_only.append(OME_XML)
    return pictures


def _check(array: Any, limit_mb: float) -> None:
    check_decodable(
        "a chunk or shard", array.shards or array.chunks, array.dtype.itemsize, limit_mb
    )
    if math.prod(array.shape) / max(math.prod(array.chunks), 1) > _MOST_CHUNKS:
        raise FileError(f"its header declares shape {array.shape}: over {_MOST_CHUNKS:,} chunks.")


def _picture(store: Path, group: str, attributes: Any, limit_mb: float) -> Picture:
    ome = ome_attributes(attributes)
    if len(ome["multiscales"]) != 1:
        raise FileError("a group with several multiscales is not supported. Keep one of them.")
    (multiscale,) = ome["multiscales"]
    version = str(ome.get("version", multiscale.get("version", "0.4")))
    if version[:3] not in ("0.4", "0.5"):
        raise FileError(f"it is OME-Zarr {version}; only 0.4 and 0.5 are supported.")

    arrays = []
    for dataset in multiscale["datasets"]:
        inside = PurePosixPath(group, dataset["path"])
        if inside.is_absolute() or ".." in inside.parts or "\\" in str(inside):
            raise FileError(f"its level {dataset['path']!r} lies outside the store.")
        if not is_store(store / inside) or not isinstance(
            array := _open(store / inside), zarr.Array
        ):
            raise FileError(f"it is damaged: its level {dataset['path']!r} is missing.")
        _check(array, limit_mb)
        arrays.append((str(inside), array))

    levels, declared = [_Pixels(array) for _, array in arrays], multiscale["axes"]
    names = [_TYPES.get(axis.get("type"), axis["name"]) for axis in declared]
    axes = axes_from_names(names, levels[0].shape) or guess_axes(levels[0].shape, rgb=False)
    picture = Picture(levels, axes, multiscale.get("name") or "", origin_format="ome-zarr")
    picture.native = Place(store, group, arrays)
    _calibrate(picture, multiscale)
    channels = ome.get("omero", {}).get("channels", [])
    if len(channels) == picture.length("C"):
        picture.channel_names = [channel.get("label") for channel in channels]
        picture.channel_colours = [_colour(channel.get("color")) for channel in channels]
    tops = {PurePosixPath(path).relative_to(group).parts[0] for path, _ in arrays}
    others = (child.name for child in (store / group).iterdir() if is_store(child))
    picture.native_only += sorted(set(others) - tops)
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
