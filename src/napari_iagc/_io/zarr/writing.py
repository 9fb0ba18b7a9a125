"""Writing OME-Zarr: a copy of the source's store with new pixels, or a new 0.5 store."""

from __future__ import annotations

import asyncio
import copy
import json
import math
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ..._engine import PROVENANCE_KEY
from .. import ome_xml
from ..quiet import no_warnings
from ..series import DECODE_LIMIT_MB, FileError, Series, Warn
from ..streaming import store
from .reading import OME_XML, ome_attributes, parts_of

_CHUNK_SIDE = 1024  # as bioformats2raw writes them
_LARGEST_SHARD = (
    DECODE_LIMIT_MB << 20
)  # bytes. One is written from memory, so larger ones are split.
_VERSION: dict[str, Any] = {"version": "0.5"}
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


def write(all_series: Sequence[Series], path: Path, warn: Warn) -> None:
    path = path.resolve()  # workers on a cluster have another working folder
    if all_series[0].native_for("ome-zarr"):
        _write_like_source(all_series, path)
        if untouched := all_series[0].native.untouched:
            warn(f"Not enhanced, but copied as they are: its {', '.join(untouched)}.")
        return
    all_series = [_arranged(series, warn) for series in all_series]
    if len(all_series) == 1:
        _write_new(all_series[0], path)
        return
    # Several images are laid out as bioformats2raw does. Readers find them by the OME-XML.
    root = zarr.create_group(
        _Draft(path), zarr_format=3, attributes={"ome": _VERSION | {"bioformats2raw.layout": 3}}
    )
    names = list(map(str, range(len(all_series))))
    root.create_group("OME", attributes={"ome": _VERSION | {"series": names}})
    unrecorded = [replace(series, provenance=None) for series in all_series]
    (path / OME_XML).write_bytes(ome_xml.for_result(unrecorded, [0] * len(names), None))
    for name, series in zip(names, all_series, strict=True):
        _write_new(series, path / name)


def _write_like_source(all_series: Sequence[Series], path: Path) -> None:
    """Copy all but the images' pixels, so that labels, tables and transforms stay as they are."""
    source, changed = all_series[0].native.store, [p for p in all_series if not p.as_is]
    _copy_except(source, path, {source / inside for p in changed for inside, _ in p.native.arrays})
    for series in changed:
        for (inside, old), level in zip(series.native.arrays, series.levels, strict=True):
            with no_warnings():
                target = _array_like(old, path / inside, series)
            store(level, target)
        group = zarr.open_group(
            _Draft(path / series.native.group), mode="r+", use_consolidated=False
        )
        attributes = copy.deepcopy(group.attrs.asdict())
        channels = ome_attributes(attributes).get("omero", {}).get("channels", [])
        for channel, window in zip(channels, _windows(series), strict=False):
            channel["window"] = window
        group.attrs.put({**attributes, PROVENANCE_KEY: series.provenance})
    if changed[0].rescaled and (xml := path / OME_XML).is_file():
        xml.write_bytes(ome_xml.retyped(xml.read_bytes(), all_series))
    # Any group may keep a summary of all below it. The innermost are renewed first.
    for part in reversed(list(parts_of(path))):
        if part.kind in ("image", "group") and _is_consolidated(source / part.path):
            with no_warnings():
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


def _array_like(old: Any, path: Path, series: Series) -> Any:
    metadata = old.metadata
    settings: dict[str, Any] = {"compressors": old.compressors or None}
    if metadata.zarr_format == 2:
        settings["chunk_key_encoding"] = {"name": "v2", "separator": metadata.dimension_separator}
    else:
        settings["chunk_key_encoding"] = metadata.chunk_key_encoding
        settings["dimension_names"] = metadata.dimension_names
    shards = list(old.shards or ())
    while (
        math.prod(shards) * series.dtype.itemsize > _LARGEST_SHARD and tuple(shards) != old.chunks
    ):
        counts = np.floor_divide(shards, old.chunks)
        shards[counts.argmax()] = int(counts.max() // 2 * old.chunks[counts.argmax()])
    return zarr.create_array(
        _Draft(path),
        shape=old.shape,
        dtype=series.dtype,
        chunks=old.chunks,
        shards=tuple(shards) or None,
        fill_value=0 if series.rescaled or old.fill_value is None else old.fill_value,
        attributes=old.attrs.asdict(),
        zarr_format=metadata.zarr_format,
        **settings,
    )


def _windows(series: Series) -> list[dict[str, float]]:
    limits = np.iinfo(series.dtype) if series.dtype.kind != "f" else None
    ranges = (
        series.display_ranges if len(series.display_ranges) else [(0, limits.max if limits else 1)]
    )
    return [
        {
            "start": float(low),
            "end": float(high),
            "min": float(min(low, limits.min if limits else low)),
            "max": float(max(high, limits.max if limits else high)),
        }
        for low, high in np.resize(ranges, (series.length("C"), 2))
    ]


def _arranged(series: Series, warn: Warn) -> Series:
    """Return a series with OME-Zarr's axes, in its order."""
    if "S" in series.axes:
        if "C" in series.axes:
            raise FileError("OME-Zarr cannot hold channels of RGB images.", format="ome-tiff")
        warn("OME-Zarr has no RGB, so the samples are written as channels.")
        series = series.samples_as_channels()
    return series.with_named_axes().arranged("TCZYX")


def _write_new(series: Series, path: Path) -> None:
    names = list(series.axes.lower())
    ome = {**_VERSION, "multiscales": [_multiscale(series)], "omero": _omero(series)}
    attributes: dict[str, Any] = {"ome": ome}
    if series.provenance:
        attributes[PROVENANCE_KEY] = series.provenance
    group = zarr.create_group(_Draft(path), zarr_format=3, attributes=attributes)
    for i, level in enumerate(series.levels):
        chunks = [
            min(n, _CHUNK_SIDE) if a in "yx" else 1 for a, n in zip(names, level.shape, strict=True)
        ]
        target = group.create_array(
            str(i),
            shape=level.shape,
            dtype=series.dtype,
            chunks=tuple(chunks),
            dimension_names=names,
        )
        store(level, target)


def _multiscale(series: Series) -> dict[str, Any]:
    steps = np.array([series.scale.get(letter, 1.0) for letter in series.axes])
    origin = np.array([series.origin.get(letter, 0.0) for letter in series.axes])
    datasets = []
    for i, level in enumerate(series.levels):
        factors = np.divide(series.shape, level.shape)
        whole = np.round(factors)  # an odd length halved is still a factor of 2
        factors = np.where(np.abs(series.shape / whole - level.shape) < 1, whole, factors)
        transforms = [{"type": "scale", "scale": (steps * factors).tolist()}]
        if origin.any():
            transforms.append({"type": "translation", "translation": origin.tolist()})
        datasets.append({"path": str(i), "coordinateTransformations": transforms})
    axes = [
        {"name": letter.lower(), "type": _TYPES.get(letter, "space")}
        | ({"unit": series.units[letter]} if letter in series.units else {})
        for letter in series.axes
    ]
    return {"name": series.name, "axes": axes, "datasets": datasets}


def _omero(series: Series) -> dict[str, Any]:
    names, colours = (
        dict(enumerate(series.channel_names)),
        dict(enumerate(series.channel_colours)),
    )
    return {
        "channels": [
            {
                "label": names.get(c) or f"Channel {c}",
                "color": bytes(colours.get(c) or (255, 255, 255)).hex().upper(),
                "window": window,
                "active": True,
            }
            for c, window in enumerate(_windows(series))
        ]
    }
