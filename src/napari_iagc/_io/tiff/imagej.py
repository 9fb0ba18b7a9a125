"""ImageJ's metadata, in a hyperstack."""

from __future__ import annotations

import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._engine import PROVENANCE_KEY
from ..series import FileError, Series

_EXTRAS = {
    "Info": "ImageJ info",
    "Labels": "slice labels",
    "Overlays": "overlays",
    "ROI": "ROI",
    "Properties": "ImageJ properties",
}
_RGB = tifffile.PHOTOMETRIC.RGB
_VALUE_CALIBRATION = ("cf", "vunit", *(f"c{i}" for i in range(6)))
# ImageJ spells µm as \u00B5m. Newer releases of tifffile do so too, and undo it on reading.
_TIFFFILE_ESCAPES = tifffile.imagej_description((1, 1), unit="µm").isascii()


def _escaped(text: str) -> str:
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in text)


def _unescaped(text: str) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), text)


def describe(series: Series, metadata: dict[str, Any], page: Any) -> None:
    """Fill in a series' calibration and channels."""
    series.axes = series.with_named_axes().axes  # to ImageJ, a plain stack is of slices
    unit = metadata.get("unit")
    steps = {
        **{a: (1 / r if r else None, unit) for a, r in zip("XY", page.resolution, strict=True)},
        "Z": (metadata.get("spacing", 1.0), unit),
        "T": (metadata.get("finterval"), "sec"),
    }
    for letter, (step, usual) in steps.items():
        if letter not in series.axes:
            continue
        named = metadata.get(f"{letter.lower()}unit", usual)
        # Without a unit of ImageJ's, that of the resolution tags stands.
        if isinstance(step, int | float) and step and (named or letter not in series.units):
            series.calibrate(letter, step, _unescaped(str(named)))
        if isinstance(at := metadata.get(f"{letter.lower()}origin"), float | int):
            series.origin[letter] = -at * series.scale.get(letter, 1.0)

    tables = metadata.get("LUTs", [] if page.colormap is None else [page.colormap >> 8])
    tables = [tables] if isinstance(tables, np.ndarray) else tables
    if len(tables) == series.length("C"):
        series.channel_colours = [tuple(table[:, -1].tolist()) for table in tables]
    elif page.samplesperpixel == series.length("C") == 3 and page.photometric == _RGB:
        series.channel_colours = [(255, 0, 0), (0, 255, 0), (0, 0, 255)]
    ends = metadata.get("Ranges", [metadata[key] for key in ("min", "max") if key in metadata])
    if len(ends) == 2 * series.length("C"):
        series.display_ranges = list(zip(ends[::2], ends[1::2], strict=True))
    labels = metadata.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    if len(labels) == series.length("C"):
        series.channel_names = list(labels)
    series.native_only += [what for key, what in _EXTRAS.items() if key in metadata]


def updated(metadata: dict[str, Any], series: Series, axes: str) -> dict[str, Any]:
    """Return the metadata for the result, with its display range and provenance."""
    if "S" in axes and series.dtype != np.uint8:
        raise FileError(
            f"an ImageJ file cannot hold channels of {series.dtype} colour.", format="ome-tiff"
        )
    metadata = {key: value for key, value in metadata.items() if key != "order"} | {"axes": axes}
    for key, value in metadata.items():
        if isinstance(value, str) and key not in _EXTRAS:  # these go into an ASCII tag
            metadata[key] = _unescaped(value) if _TIFFFILE_ESCAPES else _escaped(value)
    if series.rescaled:
        metadata = {k: v for k, v in metadata.items() if k not in _VALUE_CALIBRATION}
    ranges = list(series.display_ranges)
    metadata["min"], metadata["max"] = map(float, ranges[0])
    if (channels := series.length("C")) > 1:
        if series.native.axes.count("S") > axes.count("S"):  # colour that became channels
            metadata.setdefault("mode", "composite")
            metadata.pop("hyperstack", None)
        metadata["Ranges"] = tuple(map(float, np.resize(ranges, 2 * channels)))
    else:
        metadata.pop("Ranges", None)
    planes = math.prod(series.length(letter) for letter in "TZC")
    if "Labels" in metadata:  # one for each plane, though ImageJ may have saved fewer or more
        labels = [metadata["Labels"]] if isinstance(metadata["Labels"], str) else metadata["Labels"]
        metadata["Labels"] = [*labels, *[""] * planes][:planes]
    lines = str(metadata.get("Info", "")).splitlines()
    metadata["Info"] = "\n".join([*lines, f"{PROVENANCE_KEY} = {json.dumps(series.provenance)}"])
    return metadata


def restore_mode(path: Path, metadata: dict[str, Any]) -> None:
    """Make a composite or hyperstack one again. tifffile says it is neither if it has a palette."""
    if metadata.get("hyperstack", "mode" in metadata) is not True:
        return
    written = str(tifffile.tiffcomment(path))
    if "hyperstack=false" in written:
        mode = f"\nmode={metadata['mode']}" if "mode" in metadata else ""
        tifffile.tiffcomment(path, written.replace("hyperstack=false", f"hyperstack=true{mode}"))
