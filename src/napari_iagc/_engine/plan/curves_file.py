"""Saved curves: a versioned JSON document, described in docs/reference.md."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.axes import Layout
from ..._arrays.grid import Index
from ..._arrays.packing import pack, unpack
from ..._arrays.units import Range
from ..._atomic import replacing
from ..._methods.curve import CLASSES, IDENTITY, LEVELS, WHITE, Array, unchanged, uses
from ..._version import __version__
from ..denoising import Denoising
from ..light.fields import Exempt
from ..light.gains import GAIN
from ..light.shading import DARK, FILLED, Shading
from ..option_checks import FlatAndDark, parse_denoise, parse_range
from ..options import Options
from ..statistics.noise import NoiseModel
from ..tones.tiling import MOST_TILES
from ..tones.tones import Tones
from .plan import Plan

FORMAT = "napari-iagc curves"
FORMAT_VERSION = 3
_ROUNDING = 1e-9
_START = 4096

Contents = tuple[Options, np.dtype[Any], Index, Index | None, tuple[Plan[Tones], ...]]
"""The fields of a `Model`."""


def write_curves(path: str | os.PathLike[str], *contents: *Contents) -> None:
    options, dtype, frames, frame_shape, channels = contents
    tones = [plan.tones for plan in channels]
    gains = [row for t in tones if t.gains is not None for row in t.gains.ravel().tolist()]
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "options": options.to_json(),
        "input_dtype": dtype.name,
        "frames": frames,
        "frame_shape": frame_shape,
        "ranges": [channel.range for channel in channels],
        "curves": [_curve_to_json(curve) for t in tones for curve in t.curves.ravel()],
        "fades": gains or None,
        "channels": [_channel_to_json(channel) for channel in channels],
    }
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8") as file:
        json.dump(document, file, allow_nan=False)
        file.write("\n")


def _channel_to_json(channel: Plan[Tones]) -> dict[str, Any]:
    shading, tones = channel.shading, channel.tones
    return {
        "curves": tones.curves.shape[1:],
        "fades": tones.has_gains,
        "tiles": None if tones.tiles is None else pack(tones.tiles[0]),
        "linear": channel.is_linear,
        "keep_detail": channel.keep_detail,
        "nodata": channel.nodata,
        "notes": channel.notes,
        "warnings": channel.warnings,
        "denoising": channel.denoising and _denoising_to_json(channel.denoising),
        "shading": shading
        and {
            "field": None if shading.field is None else pack(shading.field),
            "limits": _range_to_json(shading.exempt[:2]),
            "saturation": _range_to_json(shading.exempt[2:]),
            **{
                name: getattr(shading, name)
                for name in ("kind", "black", "size", "share", "has_effect")
            },
        },
    }


def _range_to_json(valid_range: Sequence[float]) -> list[float | None]:
    return [end if math.isfinite(end) else None for end in valid_range]


def _denoising_to_json(denoising: Denoising) -> dict[str, Any]:
    models = [noise._asdict() | {"spectrum": noise.spectrum.tolist()} for noise in denoising.noise]
    return {
        "noise": models,
        "amount": denoising.amount,
        "limits": _range_to_json(denoising.valid_range),
    }


def _curve_to_json(curve: Any) -> dict[str, Any]:
    stages = {stage: curve[stage].tolist() for stage in IDENTITY if uses(curve, stage)}
    return {"class": str(curve["class"]), "mean": float(curve["mean"]), **stages}


def read_curves(path: str | os.PathLike[str]) -> Contents:
    try:
        with Path(path).open("rb") as file:  # as bytes, so that a BOM is honoured
            start = file.read(_START)
            # An image given by mistake may be larger than memory.
            is_json = start.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n")[:1] in (b"{", b"[", b"")
            document = json.loads(start + file.read()) if is_json else None
    except MemoryError:
        raise ValueError(f"{path} is too large to read as curves.") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged or not a curves file: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a curves file: it was not saved by napari-iagc.")
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has curves format version {version}, which is newer than this napari-iagc "
            f"reads ({FORMAT_VERSION}). Upgrade napari-iagc."
        )
    try:
        _require(version in range(1, FORMAT_VERSION + 1), f"its format_version is {version!r}")
        return _parse(document)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing.") from None
    except (TypeError, ValueError, OverflowError, IndexError) as error:
        raise ValueError(f"{path} is damaged: {str(error).rstrip('.')}.") from None


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _parse(document: dict[str, Any]) -> Contents:
    recorded = dict(document["options"])
    if (
        isinstance(measured := recorded.get("correct_shading"), dict) and "frame" not in measured
    ):  # the file holds its field
        recorded["correct_shading"] = FlatAndDark.known_by(measured)
    options = Options.parse(recorded)
    _require(options.axes, "it names no axes")
    layout = Layout(str(options.axes))
    dtype = np.dtype(str(document["input_dtype"]))
    _require(dtype.kind in "iuf", f"its input_dtype is {dtype}")

    frames = tuple(document["frames"])
    _require(
        len(frames) == len(layout.leading)
        and all(type(n) is int and 0 < n < 2**31 for n in frames)
        and ("C" in layout.axes or frames[0] == 1),
        f"its frames, {list(frames)}, are not integers that fit the axes {layout.axes}",
    )
    ranges = np.array(parse_range(document["ranges"]), float)
    _require(ranges.shape == (frames[0], 2), "it does not have one range for each channel")

    if document["format_version"] == 1:
        document = _from_version_1(document, options, layout)
    if document["format_version"] <= 2:
        document = document | {"channels": list(map(_from_version_2, document["channels"]))}
    frame_shape = document["frame_shape"] and tuple(map(int, document["frame_shape"]))
    entries = document["channels"]
    _require(len(entries) == frames[0], "it does not describe each channel")
    _require(len(options.decisions) in (0, frames[0]), "a decision is missing")

    shapes = [tuple(entry["curves"]) for entry in entries]
    for shape in shapes:
        fits = all(type(n) is int and n in (1, m) for n, m in zip(shape, frames[1:], strict=True))
        _require(fits, f"a channel's curves have the shape {list(shape)}")
    counts = [math.prod(shape) for shape in shapes]
    _require(len(document["curves"]) == sum(counts), f"it should have {sum(counts)} curve(s)")
    curves = np.split(_curves_from_json(document["curves"]), np.cumsum(counts)[:-1])
    faded = [c for c, entry in enumerate(entries) if entry["fades"]]
    rows = _gains_from_json(document["fades"]).reshape(len(faded), *frames[1:]) if faded else None
    channels = []
    for c, entry in enumerate(entries):
        tones = Tones(
            rows[[faded.index(c)]] if rows is not None and c in faded else None,
            curves[c].reshape(1, *shapes[c]),
            _tiles_from_json(entry["tiles"], shapes[c], frame_shape),
        )
        plan = Plan(
            Options.parse({"nodata": entry["nodata"]}).nodata,
            _denoising_from_json(entry["denoising"]),
            _shading_from_json(entry["shading"], frame_shape),
            tuple(ranges[c].tolist()),
            tones,
            is_linear=bool(entry["linear"]),
            keep_detail=Options.parse({"keep_detail": entry["keep_detail"]}).keep_detail,
            notes=tuple(map(str, entry["notes"])),
            warnings=tuple(map(str, entry["warnings"])),
        )
        channels.append(plan)
    return options, dtype, frames, frame_shape, tuple(channels)


def _from_version_1(document: dict[str, Any], options: Options, layout: Layout) -> dict[str, Any]:
    """In version 1 all channels were alike, and nothing varied over the frame."""
    channels, *frames = document["frames"]
    _require(channels <= len(document["curves"]), f"it should have {channels} curve(s) or more")
    shared = layout.shared(options.scope)
    channel = {
        "curves": [1 if axis in shared else length for axis, length in enumerate(frames, 1)],
        "fades": document["fades"] is not None,
        "tiles": None,
        "linear": False,
        "nodata": options.nodata,
        "notes": [],
        "shading": None,
    }
    return document | {"frame_shape": None, "channels": [channel] * channels}


def _from_version_2(channel: dict[str, Any]) -> dict[str, Any]:
    """Version 2 has no denoising, kept detail or saturation, and only shading can warn."""
    shading = channel["shading"]
    doubt = shading and shading["doubt"]
    shading = shading and {
        **shading,
        "saturation": [None, None],
        "share": 1,
        "has_effect": "left as it is" not in doubt,
    }
    warnings = [doubt] if doubt else []
    return channel | {"denoising": None, "keep_detail": 0, "shading": shading, "warnings": warnings}


def _range_from_json(ends: list[float | None]) -> Range:
    low, high = ends
    valid_range = (
        -math.inf if low is None else float(low),
        math.inf if high is None else float(high),
    )
    _require(valid_range[0] <= valid_range[1], f"the limits {ends} are not in order")
    return valid_range


def _denoising_from_json(entry: dict[str, Any] | None) -> Denoising | None:
    if entry is None:
        return None
    models = []
    for noise in entry["noise"]:
        numbers = [float(noise[name]) for name in NoiseModel._fields[:-1]]
        model = NoiseModel._make([*numbers, np.array(noise["spectrum"], float)])
        _require(model.is_sound, "a model of the noise is out of range")
        models.append(model)
    _require(len(models) in (1, 3), f"it has {len(models)} models of the noise")
    amount = float(parse_denoise(entry["amount"]))
    _require(amount, "the amount of denoising is 0")
    return Denoising(tuple(models), amount, _range_from_json(entry["limits"]))


def _claimed_shape(entry: dict[str, Any], role: str, most: Sequence[int]) -> Index:
    """Return the shape of a packed array, before anything is unpacked, if it is within `most`."""
    shape = tuple(entry["shape"])
    fits = len(shape) == len(most) and all(n <= m for n, m in zip(shape, most, strict=True))
    _require(fits, f"the shape of {role} is {list(shape)!s:.60}, and may be {list(most)} at most")
    return shape


def _tiles_from_json(entry: dict[str, Any] | None, groups: Index, frame_shape: Any) -> Array | None:
    if entry is None:
        return None
    sides = (min(side, MOST_TILES) for side in frame_shape)
    shape = _claimed_shape(entry, "its tiles", (*groups, *sides, len(LEVELS)))
    _require((shape[:-3], shape[-1]) == (groups, len(LEVELS)), f"its tiles have the shape {shape}")
    tiles = unpack(entry, "the tiles")
    _require(tiles.min() >= 0 and tiles.max() <= WHITE, "a tile has values out of range")
    return tiles[None]


def _shading_from_json(entry: dict[str, Any] | None, frame_shape: Any) -> Shading | None:
    if entry is None:
        return None
    if (field := entry["field"]) is not None:
        nodes = (max(side, 2) for side in frame_shape)
        shape = _claimed_shape(field, "a flat field", (2, *nodes, 3))
        _require(shape[0] == 2 and shape[-1] != 2, f"a flat field has the shape {list(shape)}")
        field = unpack(field, "a flat field")
    limits = _range_from_json(entry["limits"])
    black, size = float(entry["black"]), Options.parse({"shading_size": entry["size"]}).shading_size
    _require(math.isfinite(black), "its shading is out of range")
    _require(
        field is not None or entry["kind"] in (DARK, FILLED), "its shading is of an unknown kind"
    )
    saturation = [math.inf if value is None else float(value) for value in entry["saturation"]]
    share, exempt = float(entry["share"]), Exempt(*limits, *saturation)
    _require(0 <= share <= 1 and exempt.saturated <= exempt.ceiling, "its shading is out of range")
    return Shading(field, exempt, str(entry["kind"]), black, size, share, bool(entry["has_effect"]))


def _curves_from_json(entries: list[dict[str, Any]]) -> Array:
    curves = unchanged(len(entries))
    for curve, entry in zip(curves, entries, strict=True):
        _require(entry["class"] in CLASSES, f"a curve has the class {entry['class']!r}")
        _require(entry.keys() <= {"class", "mean", *IDENTITY}, "a curve has an unknown part")
        curve["class"], curve["mean"] = entry["class"], float(entry["mean"])
        for stage in IDENTITY.keys() & entry.keys():
            knots = np.array(entry[stage], np.float64)
            _require(knots.shape == IDENTITY[stage].shape, f"a {stage} does not have 256 values")
            within = ((knots >= 0) & (knots <= IDENTITY[stage][-1])).all()
            _require(within, f"a {stage} has values out of range")
            steps = np.diff(-knots if stage == "lift" else knots)
            _require((steps >= -_ROUNDING).all(), f"a {stage} is not monotone")
            curve[stage] = knots
    return curves


def _gains_from_json(rows: list[list[float]]) -> Array:
    values = np.array(rows, np.float64)
    _require(values.ndim == 2 and values.shape[1] == 3, "a fade does not have 3 values")
    _require((np.abs(values) < 1e40).all() and (values[:, 2] > 0).all(), "a fade is out of range")
    return values.view(GAIN)
