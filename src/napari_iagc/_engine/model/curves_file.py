"""Saved curves: a versioned JSON document, described in docs/scripting.md."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.axes import Layout
from ..._arrays.grid import Index
from ..._atomic import replacing
from ..._methods.curve import CLASSES, IDENTITY, Array, unchanged, uses
from ..._version import __version__
from ..correction import Correction
from ..light.fading import FADE
from ..options import Options, parse_range

FORMAT = "napari-iagc curves"
FORMAT_VERSION = 1
_ROUNDING = 1e-9

Contents = tuple[Options, Layout, np.dtype[Any], Index, Correction]
"""The fields of a `Model`."""


def write_curves(path: str | os.PathLike[str], *contents: *Contents) -> None:
    options, layout, dtype, frames, correction = contents
    fades = correction.fades
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "options": options.to_json() | {"axes": layout.axes},
        "input_dtype": dtype.name,
        "frames": frames,
        "ranges": correction.ranges.tolist(),
        "curves": [_curve_to_json(curve) for curve in correction.curves.ravel()],
        "fades": None if fades is None else fades.ravel().tolist(),
    }
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8") as file:
        json.dump(document, file, allow_nan=False)
        file.write("\n")


def _curve_to_json(curve: Any) -> dict[str, Any]:
    stages = {stage: curve[stage].tolist() for stage in IDENTITY if uses(curve, stage)}
    return {"class": str(curve["class"]), "mean": float(curve["mean"]), **stages}


def read_curves(path: str | os.PathLike[str]) -> Contents:
    try:
        document = json.loads(Path(path).read_bytes())  # as bytes, so that a BOM is honoured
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
        _require(version == FORMAT_VERSION, f"its format_version is {version!r}")
        return _parse(document)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing.") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{path} is damaged: {str(error).rstrip('.')}.") from None


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _parse(document: dict[str, Any]) -> Contents:
    options = Options.parse({**document["options"], "mask": None})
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

    shared = layout.shared(options.scope)
    groups = [1 if axis in shared else length for axis, length in enumerate(frames)]
    entries, fades = document["curves"], document["fades"]
    _require(len(entries) == math.prod(groups), f"it should have {math.prod(groups)} curve(s)")
    curves = _curves_from_json(entries).reshape(groups)
    fades = None if fades is None else _fades_from_json(fades).reshape(frames)
    return options, layout, dtype, frames, Correction(ranges, fades, curves)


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


def _fades_from_json(rows: list[list[float]]) -> Array:
    values = np.array(rows, np.float64)
    _require(values.ndim == 2 and values.shape[1] == 3, "a fade does not have 3 values")
    _require((np.abs(values) < 1e40).all() and (values[:, 2] > 0).all(), "a fade is out of range")
    return values.view(FADE)
