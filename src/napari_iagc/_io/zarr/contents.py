"""What a Zarr store holds, and what it should hold but does not."""

from __future__ import annotations

import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, Literal, NamedTuple

from ..controls import control
from ..picture import FileError, Notify

_NAMED = 5  # of a longer list
_CHUNK_NAME = re.compile(r"(c|\d+)(\.\d+)*")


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
    """Return the first few of `count` names."""
    more = max(count, len(names)) - len(names[:_NAMED])
    return ", ".join(names[:_NAMED]) + (f" and {more:,} more" if more else "")


def name_missing_images(parts: Sequence[Part], notify: Notify) -> None:
    """Tell of wells, fields and series that are listed, but are no images."""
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
        notify(f"It lists images that are missing or lack their metadata: {listing(missing)}.")


def _chunk_grid(array: Any) -> list[int]:
    return [
        -(-n // side) for n, side in zip(array.shape, array.shards or array.chunks, strict=True)
    ]


def _absent_chunks(folder: Path, array: Any) -> tuple[int, Iterator[str]]:
    """Return how many chunks, or shards, have no file; and their names, found as they are taken."""
    files = (name for _, _, names in os.walk(folder, followlinks=True) for name in names)
    count = math.prod(_chunk_grid(array)) - sum(bool(_CHUNK_NAME.fullmatch(n)) for n in files)
    keys = map(array.metadata.encode_chunk_key, itertools.product(*map(range, _chunk_grid(array))))
    return max(count, 0), (key for key in keys if not (folder / key).exists())


def name_absent_chunks(store: Path, arrays: Sequence[tuple[str, Any]], notify: Notify) -> None:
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
        advice = "" if math.isnan(fill) else f" {control('nodata', fill)} leaves them out."
        notify(
            f"It lacks {total:,} of its {every:,} chunks ({listing(names, total)}), which count "
            f"as {fill}. They were empty, or else this copy is incomplete.{advice}"
        )
