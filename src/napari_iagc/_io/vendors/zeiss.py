"""Zeiss's CZI."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from czifile import CziFile, CziImage, CziSegment

from ..._messages import setting
from ..._methods.curve import Array
from ..acquisitions import frame_rows, scenes, time_step
from ..pixels import Box, OpenFile, Planes, grouped, is_large_frame
from ..series import FileError, Series, Warn, check_decodable, check_plane_count

_DIMS = {"H": "phase", "I": "illumination", "V": "view", "R": "rotation", "B": "block"}
_TILE_SIDE = 2048  # of a large mosaic's chunks: about a camera's frame


def _open(path: Path) -> Any:
    return CziFile(path, squeeze=False)


def _tiles_by_plane(image: Any, leading: int) -> dict[tuple[int, ...], list[Any]]:
    """Return a scene's subblocks by their plane's index. czifile would search all for each."""
    tiles = defaultdict(list)
    firsts = list(zip(image.dims, image.start, strict=True))[:leading]
    for entry in image.directory_entries:
        start = dict(zip(entry.dims, entry.start, strict=True))
        tiles[tuple(start[dim] - first for dim, first in firsts)].append(entry)
    return dict(tiles)


class _CziPixels(Planes):
    """One scene, with its tiles put together, at the finest resolution."""

    def __init__(self, path: Path, scene: int, image: Any, limit_mb: float) -> None:
        itemsize, entries = image.dtype.itemsize, image.directory_entries
        largest = max(entries, key=lambda entry: np.prod(entry.shape, dtype=float))
        check_decodable("a tile", largest.shape, itemsize, limit_mb)
        spanned = {d for e in entries for d, n in zip(e.dims, e.shape, strict=True) if n > 1}
        self._scene, self._planar = scene, spanned <= set("YXS")
        if not self._planar:  # a line scan, whose subblocks each hold many time points
            check_decodable("a line scan", image.shape, itemsize, limit_mb)
        self.leading = image.dims.index("Y") if self._planar else 0
        chunks = [1] * self.leading + list(image.shape[self.leading :])
        large = is_large_frame(math.prod(chunks) * itemsize)
        if self._planar and large and largest.shape[-3:-1] != image.shape[-3:-1]:
            chunks[-3:-1] = _TILE_SIDE, _TILE_SIDE
        chunks = grouped(chunks, image.shape, image.dims)
        super().__init__(_open, path, image.shape, image.dtype, chunks)

    def plane(self, opened: OpenFile, index: tuple[int, ...], box: Box) -> Array | None:
        with opened.lock:
            image = opened.file.scenes[self._scene]
            if not self._planar:
                return np.asarray(image.asarray()[box])
            if self._scene not in opened.cache:
                opened.cache[self._scene] = _tiles_by_plane(image, self.leading)
            rows, columns, samples = box
            left, top = image.bbox[0] + columns.start, image.bbox[1] + rows.start
            width, height = columns.stop - columns.start, rows.stop - rows.start
            tiles = tuple(
                tile
                for tile in opened.cache[self._scene].get(index, ())
                if tile.start[-2] < left + width and tile.stop[-2] > left
                if tile.start[-3] < top + height and tile.stop[-3] > top
            )
            if not tiles:
                return None
            roi = (left, top, width, height)
            part = CziImage(opened.file, tiles, roi=roi, pixeltype=image.pixeltype).asarray()
        return np.asarray(part.reshape(height, width, -1)[:: rows.step, :: columns.step, samples])


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    with _open(path) as file:
        entries = file.subblock_directory
        if position := file.header.directory_position:  # with those in other files
            entries = getattr(CziSegment(file, position).data(), "entries", entries)
        if any(entry.file_part for entry in entries):
            raise FileError(
                "it is part of a CZI that is spread over several files, which is not supported. "
                "Save it from ZEN as one file."
            )
        if any(entry.file_position >= path.stat().st_size for entry in entries):
            raise FileError("it is damaged or cut short: some pixels lie past its end.")
        return [
            series for scene in file.scenes for series in _scene(path, file, scene, limit_mb, warn)
        ]


def _scene(path: Path, file: Any, scene: int, limit_mb: float, warn: Warn) -> Iterator[Series]:
    image = file.scenes[scene]
    check_plane_count(math.prod(image.shape[: image.dims.index("Y")]), path.stat().st_size)
    pixels = _CziPixels(path, scene, image, limit_mb)
    tiles = _tiles_by_plane(image, pixels.leading)
    acquired = np.zeros(pixels.shape[: pixels.leading], bool)
    for index in tiles:
        acquired[index] = True
    layouts = {tuple((*t.start[-3:-1], *t.stop[-3:-1]) for t in own) for own in tiles.values()}
    if any(_has_gap(np.array(layout), *image.bbox) for layout in layouts):
        warn(f"The gaps between its tiles count as 0. {setting('nodata', 0)} leaves them out.")

    dims, swapped = [_DIMS.get(dim, dim) for dim in image.dims], {}
    sizes = dict(zip(dims, image.shape, strict=True))
    if sizes["Y"] == 1 and (rows := next((d for d in "ZT" if sizes.get(d, 1) > 1), None)):
        swapped = frame_rows([rows, "X"], warn)[1]
        dims = [(swapped | {"Y": "line"}).get(dim, dim) for dim in dims]
    metres = {swapped.get(dim, dim): image.coord_scales.get(dim, 0) for dim in "XYZ"}
    if swapped:
        metres["Y"] = image.coord_scales.get("Z", 0) if "Z" in swapped else 0
    stamps = file.timestamps
    timed = stamps is not None and len(stamps) == sizes.get("T")
    seconds = time_step(stamps, warn) if timed else image.coord_scales.get("T", 0)

    for series, _ in scenes(pixels, dims, _name(file, scene), warn, acquired):
        series.set_steps({letter: step * 1e6 for letter, step in metres.items()}, "µm")
        series.set_steps({"T": seconds}, "s")
        series.set_position({dim: image.coord_offsets.get(dim, 0) * 1e6 for dim in "XY"})
        series.set_channels(*_channels(file, image))
        if image.is_pyramid:
            warn("Only the finest resolution of its pyramid is read.")
        yield series


def _name(file: Any, scene: int) -> str:
    listed = [] if file.xml_element is None else file.xml_element.iterfind(".//Scenes/Scene")
    names = {element.get("Index"): element.get("Name") for element in listed}
    return names.get(str(scene)) or (f"scene {scene + 1}" if len(file.scenes) > 1 else "")


def _has_gap(tiles: Array, left: int, top: int, width: int, height: int) -> bool:
    """Tell whether tiles, as rows of (top, left, bottom, right), leave part of a box uncovered."""
    tops, lefts, bottoms, rights = tiles[np.argsort(tiles[:, 1])].T
    for y in {top, *bottoms[bottoms < top + height]}:  # a gap can begin only at these rows
        row = (tops <= y) & (y < bottoms)
        covered_to = np.maximum.accumulate(np.append(left, rights[row]))
        if (np.append(lefts[row], left + width) > covered_to).any():
            return True
    return False


def _channels(file: Any, image: Any) -> tuple[list[str | None], list[bytes | None]]:
    """Return the channels' names and colours. czifile lists them by name, which may repeat."""
    root, first = file.xml_element, dict(zip(image.dims, image.start, strict=True)).get("C", 0)
    acquired, displayed = (
        dict(enumerate([] if root is None else root.iterfind(f".//{where}/Channels/Channel")))
        for where in ("Information/Image/Dimensions", "DisplaySetting")
    )
    by_id = {channel.get("Id"): channel for channel in displayed.values()}
    names, colours = [], []
    for c in range(first, first + image.sizes.get("C", 1)):
        own = acquired.get(c)
        shown = by_id.get(None if own is None else own.get("Id"), displayed.get(c))
        both = [channel for channel in (own, shown) if channel is not None]
        names.append(next(filter(None, (channel.get("Name") for channel in both)), None))
        texts = " ".join(channel.findtext("Color", "") for channel in reversed(both))
        rgb = re.search(r"([0-9A-Fa-f]{6})\b", texts)  # the end of #AARRGGBB or #RRGGBB
        colours.append(bytes.fromhex(rgb[1]) if rgb else None)
    return names, colours
