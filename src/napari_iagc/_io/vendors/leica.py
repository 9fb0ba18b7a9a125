"""Leica's LIF. liffile finds the images, whose pixels lie uncompressed at steps that they state."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from liffile import LifFile

from ..acquisitions import colour_of, frame_rows, scenes
from ..pixels import RawPixels, extent
from ..series import FileError, Series, Warn

_DIMS = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "emission", 6: "angle", 9: "excitation", 10: "tile"}


class _Dimension(NamedTuple):
    name: str
    length: int
    stride: int
    step: float = 0.0
    """In metres or seconds."""
    first: float = 0.0


class _Unreadable(Exception):
    """One image of the file cannot be read, though the file is sound."""


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    all_series: list[Series] = []
    with LifFile(path) as file:
        for image in file.images:
            try:
                all_series += _all_series(path, image, warn)
            except _Unreadable as reason:
                warn(f"Its image “{image.path}” is left out: {reason}.")
    return all_series


def _dimensions(image: Any) -> Iterator[_Dimension]:
    for each in image.xml_element.iterfind("Data/Image/ImageDescription/Dimensions/*"):
        number, length = int(each.get("DimID")), int(each.get("NumberOfElements"))
        if length > 1:
            known = each.get("Unit") in ("m", "s")
            step = abs(float(each.get("Length"))) / (length - 1) if known else 0.0
            name = _DIMS.get(number, f"dimension {number}")
            yield _Dimension(
                name, length, int(each.get("BytesInc")), step, float(each.get("Origin"))
            )


def _evenly_spaced(name: str, offsets: list[int]) -> _Dimension:
    steps = set(np.diff(offsets).tolist())
    if len(steps) > 1:
        raise _Unreadable("its channels lie at uneven steps")
    return _Dimension(name, len(offsets), steps.pop() if steps else 0)


def _channel_layout(channels: list[Any]) -> tuple[int, _Dimension, _Dimension]:
    """Return where the first value lies, and the dimensions C and S."""
    offsets = [int(channel.get("BytesInc")) for channel in channels]
    tags = [channel.get("ChannelTag") for channel in channels]  # 1, 2, 3: red, green, blue
    if sorted(tags[:3]) == ["1", "2", "3"] and tags == tags[:3] * (len(tags) // 3):
        samples = [offsets[tags.index(tag)] for tag in "123"]
        return samples[0], _evenly_spaced("C", offsets[::3]), _evenly_spaced("S", samples)
    return offsets[0], _evenly_spaced("C", offsets), _Dimension("S", 1, 0)


def _as_far_as_acquired(
    dims: list[_Dimension], room: int, itemsize: int, name: str, warn: Warn
) -> list[_Dimension]:
    """Shorten the outermost dimension to what fits in `room`, as after a stopped acquisition."""
    outer = max(dims, key=lambda dim: dim.stride)
    missing = extent([d.length for d in dims], [d.stride for d in dims], itemsize) - room
    if missing <= 0:
        return dims
    length = outer.length + missing // -outer.stride
    if length < 1 or outer.name in ("C", "Y", "X"):
        raise _Unreadable("its pixels were not saved")
    warn(f"“{name}” stopped after {length:,} of {outer.length:,} steps along {outer.name}.")
    return [dim._replace(length=length) if dim is outer else dim for dim in dims]


def _all_series(path: Path, image: Any, warn: Warn) -> Iterator[Series]:
    if image.is_flim:
        raise _Unreadable("it holds photon arrival times (FLIM)")
    channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/*")
    channels.sort(key=lambda channel: int(channel.get("BytesInc")))
    if len({(c.get("DataType"), -int(c.get("Resolution")) // 8) for c in channels}) != 1:
        raise _Unreadable("its channels are not of one type")
    scanned = sorted(_dimensions(image), key=lambda dim: -dim.stride)
    if len(scanned) < 2 or scanned[-1].name != "X":
        raise _Unreadable("it is a line or a point, not an image")
    names, _ = frame_rows([dim.name for dim in scanned], warn)
    rows_are_far = scanned[-2].name in ("Y", "Z")
    scanned = [dim._replace(name=name) for dim, name in zip(scanned, names, strict=True)]

    first, c, s = _channel_layout(channels)
    channel_names = _channel_names(image, channels)
    colours = [colour_of(channel.get("LUTName")) for channel in channels]
    spectrum = next((dim for dim in scanned if dim.name in ("emission", "excitation")), None)
    if spectrum and c.length == 1:  # its wavelengths are its channels
        scanned[scanned.index(spectrum)] = spectrum._replace(name="C")
        metres = spectrum.first + spectrum.step * np.arange(spectrum.length)
        channel_names, colours = [f"{each * 1e9:.4g} nm" for each in metres], []
    else:
        scanned = sorted([*scanned[:-2], c], key=lambda dim: -dim.stride) + scanned[-2:]

    try:
        block = image.memory_block
    except (KeyError, IndexError):
        raise FileError(f"it is damaged or cut short: “{image.path}” has no pixels.") from None
    dims = _as_far_as_acquired(
        [*scanned, s], block.size - first, image.dtype.itemsize, image.path, warn
    )
    names, shape, strides, *_ = map(list, zip(*dims, strict=True))
    pixels = RawPixels(path, block.offset + first, shape, image.dtype, names, strides)
    steps = {dim.name: dim.step for dim in dims if dim.name != "Y" or rows_are_far}
    tiles = image.xml_element.findall("Data/Image/Attachment[@Name='TileScanInfo']/Tile")
    for series, at in scenes(pixels, names, image.path, warn):
        series.set_steps({letter: steps.get(letter, 0) * 1e6 for letter in "XYZ"}, "µm")
        series.set_steps({"T": steps.get("T", 0)}, "s")
        series.set_channels(channel_names, colours)
        if at.get("tile", len(tiles)) < len(tiles):
            tile = tiles[at["tile"]]
            series.set_position({a: float(tile.get(f"Pos{a}", 0)) * 1e6 for a in "XY"})
        yield series


def _channel_names(image: Any, channels: list[Any]) -> list[str]:
    """Return the dyes. LAS X has them by channel; older files only among their settings."""
    root = image.xml_element.find("Data/Image")
    stated = [c.findtext("ChannelProperty[Key='DyeName']/Value", "") for c in channels]
    widefield = [
        each.get("UserDefName", "")
        for each in root.iterfind("Attachment/ATLCameraSettingDefinition//WideFieldChannelInfo")
    ]
    main = root.findall("Attachment/ATLConfocalSettingDefinition")
    confocal = []
    for scan in root.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition") or main:
        bands = [band for setting in (*main, scan) for band in setting.iter("MultiBand")]
        dyes = {band.get("Channel"): band.get("DyeName") for band in bands if band.get("DyeName")}
        active = scan.iterfind(".//Detector[@IsActive='1']")
        confocal += [dyes.get(each.get("Channel")) or each.get("Name", "") for each in active]
    for names in (stated, widefield, confocal):
        if any(names) and len(names) == len(channels):
            return [name.removeprefix("Leica/") for name in names]
    return []
