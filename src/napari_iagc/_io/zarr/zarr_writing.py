"""Writing OME-Zarr: a copy of the source's store with new pixels, or a new 0.5 store."""

from __future__ import annotations

import asyncio
import copy
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ..._engine import PROVENANCE_KEY
from .. import ome_xml
from ..picture import FileError, Notify, Picture
from ..streaming import store
from .contents import ome_attributes, parts_of
from .zarr_reading import OME_XML

_CHUNK_SIDE = 1024
_TYPES = {"T": "time", "C": "channel"}


class _Draft(LocalStore):
    """Writes each file in place, since all of it is a draft.

    zarr's own temporary names are 41 characters longer, and Windows allows a path only 260.
    """

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)

    def set_sync(self, key: str, value: Any) -> None:
        (self.root / key).parent.mkdir(parents=True, exist_ok=True)
        (self.root / key).write_bytes(value.as_numpy_array().data)


def write(pictures: Sequence[Picture], path: Path, notify: Notify) -> None:
    path = path.resolve()  # workers on a cluster have another working folder
    if pictures[0].native_for("ome-zarr"):
        _write_like_source(pictures, path)
        if untouched := pictures[0].native.untouched:
            notify(f"Not enhanced, but copied as they are: its {', '.join(untouched)}.")
    elif len(pictures) == 1:
        _write_new(pictures[0], path, notify)
    else:
        layout = {"ome": {"version": "0.5", "bioformats2raw.layout": 3}}
        zarr.create_group(_Draft(path), zarr_format=3, attributes=layout)
        for i, picture in enumerate(pictures):
            _write_new(picture, path / str(i), notify)


def _write_like_source(pictures: Sequence[Picture], path: Path) -> None:
    """Copy all but the images' pixels, so that labels, tables and transforms stay as they are."""
    source, changed = pictures[0].native.store, [p for p in pictures if not p.as_is]
    _copy_except(source, path, {source / inside for p in changed for inside, _ in p.native.arrays})
    for picture in changed:
        for (inside, old), level in zip(picture.native.arrays, picture.levels, strict=True):
            store(level, _array_like(old, path / inside, picture))
        group = zarr.open_group(
            _Draft(path / picture.native.group), mode="r+", use_consolidated=False
        )
        attributes = copy.deepcopy(group.attrs.asdict())
        channels = ome_attributes(attributes).get("omero", {}).get("channels", [])
        for channel, window in zip(channels, _windows(picture), strict=False):
            channel["window"] = window
        group.attrs.put({**attributes, PROVENANCE_KEY: picture.provenance})
    if changed[0].rescaled and (xml := path / OME_XML).is_file():
        xml.write_bytes(ome_xml.retyped(xml.read_bytes(), pictures))
    # Any group may keep a summary of all below it. The innermost are renewed first.
    for part in reversed(list(parts_of(path))):
        if part.kind in ("image", "group") and _is_consolidated(source / part.path):
            zarr.consolidate_metadata(_Draft(path / part.path))


def _is_consolidated(folder: Path) -> bool:
    if (file := folder / "zarr.json").is_file():
        return bool(json.loads(file.read_bytes()).get("consolidated_metadata"))
    return (folder / ".zmetadata").is_file()


def _copy_except(source: Path, target: Path, skipped: set[Path]) -> None:
    target.mkdir()  # not copytree, which would also copy a read-only source's permissions
    for child in source.iterdir():
        if child.is_dir() and child not in skipped:
            _copy_except(child, target / child.name, skipped)
        elif child.is_file():
            shutil.copyfile(child, target / child.name)


def _array_like(old: Any, path: Path, picture: Picture) -> Any:
    metadata = old.metadata
    settings: dict[str, Any] = {"compressors": old.compressors or None}
    if metadata.zarr_format == 2:
        settings["chunk_key_encoding"] = {"name": "v2", "separator": metadata.dimension_separator}
    else:
        settings["chunk_key_encoding"] = metadata.chunk_key_encoding
        settings["dimension_names"] = metadata.dimension_names
    return zarr.create_array(
        _Draft(path),
        shape=old.shape,
        dtype=picture.dtype,
        chunks=old.chunks,
        shards=old.shards,
        fill_value=0 if picture.rescaled or old.fill_value is None else old.fill_value,
        attributes=old.attrs.asdict(),
        zarr_format=metadata.zarr_format,
        **settings,
    )


def _windows(picture: Picture) -> list[dict[str, float]]:
    limits = np.iinfo(picture.dtype) if picture.dtype.kind != "f" else None
    ranges = (
        picture.display_ranges
        if len(picture.display_ranges)
        else [(0, limits.max if limits else 1)]
    )
    return [
        {
            "start": float(low),
            "end": float(high),
            "min": float(min(low, limits.min if limits else low)),
            "max": float(max(high, limits.max if limits else high)),
        }
        for low, high in np.resize(ranges, (picture.length("C"), 2))
    ]


def _samples_as_channels(picture: Picture, notify: Notify) -> Picture:
    if "C" in picture.axes:
        raise FileError("OME-Zarr cannot hold channels of RGB images.", format="ome-tiff")
    notify("OME-Zarr has no RGB, so the samples are written as channels.")
    return picture.samples_as_channels()


def _write_new(picture: Picture, path: Path, notify: Notify) -> None:
    if "S" in picture.axes:
        picture = _samples_as_channels(picture, notify)
    picture = picture.with_named_axes().arranged("TCZYX")
    names = list(picture.axes.lower())
    attributes = {
        "ome": {"version": "0.5", "multiscales": [_multiscale(picture)], "omero": _omero(picture)}
    }
    if picture.provenance:
        attributes[PROVENANCE_KEY] = picture.provenance
    group = zarr.create_group(_Draft(path), zarr_format=3, attributes=attributes)
    for i, level in enumerate(picture.levels):
        chunks = [
            min(n, _CHUNK_SIDE) if a in "yx" else 1 for a, n in zip(names, level.shape, strict=True)
        ]
        target = group.create_array(
            str(i),
            shape=level.shape,
            dtype=picture.dtype,
            chunks=tuple(chunks),
            dimension_names=names,
        )
        store(level, target)


def _multiscale(picture: Picture) -> dict[str, Any]:
    steps = np.array([picture.scale.get(letter, 1.0) for letter in picture.axes])
    origin = np.array([picture.origin.get(letter, 0.0) for letter in picture.axes])
    datasets = []
    for i, level in enumerate(picture.levels):
        factors = np.divide(picture.shape, level.shape)
        whole = np.round(factors)  # an odd length halved is still a factor of 2
        factors = np.where(np.abs(picture.shape / whole - level.shape) < 1, whole, factors)
        transforms = [{"type": "scale", "scale": (steps * factors).tolist()}]
        if origin.any():
            transforms.append({"type": "translation", "translation": origin.tolist()})
        datasets.append({"path": str(i), "coordinateTransformations": transforms})
    axes = [
        {"name": letter.lower(), "type": _TYPES.get(letter, "space")}
        | ({"unit": picture.units[letter]} if letter in picture.units else {})
        for letter in picture.axes
    ]
    return {"name": picture.name, "axes": axes, "datasets": datasets}


def _omero(picture: Picture) -> dict[str, Any]:
    names, colours = (
        dict(enumerate(picture.channel_names)),
        dict(enumerate(picture.channel_colours)),
    )
    return {
        "channels": [
            {
                "label": names.get(c) or f"Channel {c}",
                "color": bytes(colours.get(c) or (255, 255, 255)).hex().upper(),
                "window": window,
                "active": True,
            }
            for c, window in enumerate(_windows(picture))
        ]
    }
