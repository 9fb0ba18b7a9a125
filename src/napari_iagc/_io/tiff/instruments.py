"""What microscopes and scanners say of their TIFFs, each in a tag of its own."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..acquisitions import Scene, frame_rows, scenes, time_step
from ..physical_units import converted, unit_name
from ..series import Series, Warn
from .pixels import acquired

ACQUISITIONS = {
    "lsm": "Zeiss LSM",
    "stk": "MetaMorph",
    "mmstack": "Micro-Manager",
    "ndtiff": "Micro-Manager",
}
"""Kinds of series whose layout only their own programs write."""

_DIMS = {"R": "position", "P": "position", "M": "tile", "J": "row", "K": "column"}
_ODD_METADATA = (AttributeError, LookupError, TypeError, ValueError)


def set_pixel_size(series: Series, file: Any, page: Any) -> bool:
    """Take the size that an electron microscope or a slide scanner states, if there is one."""
    with suppress(*_ODD_METADATA):
        if page.is_fei:
            scan = file.fei_metadata["Scan"]
            steps, unit = (scan["PixelWidth"] * 1e9, scan["PixelHeight"] * 1e9), "nm"
        elif page.is_sem:
            steps, unit = (_zeiss_metres(file.sem_metadata, page) * 1e9,) * 2, "nm"
        elif file.is_svs and (mpp := re.search(r"\|MPP = ([\d.]+)", page.description)):
            steps, unit = (float(mpp[1]),) * 2, "µm"
        elif isinstance(sis := page.tags.valueof("OlympusSIS"), dict):
            steps, unit = (sis["pixelsizex"] * 1e9, sis["pixelsizey"] * 1e9), "nm"
        else:
            return False
        series.set_steps(dict(zip("XY", steps, strict=True)), unit)
        return bool(min(steps) > 0)
    return False


def _zeiss_metres(metadata: dict[str, Any], page: Any) -> float:
    """Return the pixel size. That in the numbers at the top is for an image 1024 pixels wide."""
    numbers = metadata.get("", ())
    exact = numbers[3] * 1024 / page.imagewidth if len(numbers) > 3 else 0.0
    if "ap_image_pixel_size" not in metadata:
        return exact
    _, size, unit = metadata["ap_image_pixel_size"]
    rounded = converted(size, unit_name(unit) or "", "meter")
    return exact if abs(exact - rounded) < rounded / 100 else rounded


def acquisition(file: Any, pages: Any, pixels: Any, warn: Warn) -> list[Series]:
    """Return a picture for each stage position or tile of one of the `ACQUISITIONS`."""
    dims = [_DIMS.get(a, a if a in "TZCYXS" else "Q") for a in pages.axes]
    if "S" in dims and pixels.shape[dims.index("S")] not in (3, 4):
        dims[dims.index("S")] = "C"
    dims, swapped = (dims, {}) if "Y" in dims else frame_rows(dims, warn)
    found = list(scenes(pixels, dims, pages.name or "", warn, acquired(pages)))
    describe = {"lsm": _lsm, "stk": _metamorph}.get(pages.kind, _micro_manager)
    for scene in found:
        try:
            describe(scene, file, pages, warn)
        except _ODD_METADATA:
            warn(f"Its {ACQUISITIONS[pages.kind]} calibration cannot be read in full.")
        if swapped and pages.kind == "lsm":
            step = file.lsm_metadata["VoxelSizeZ"] * 1e6 if "Z" in swapped else 1
            scene.series.calibrate("Y", step, "µm" if "Z" in swapped else None)
    return [scene.series for scene in found]


def _lsm(scene: Scene, file: Any, pages: Any, warn: Warn) -> None:
    metadata, series = file.lsm_metadata, scene.series
    series.set_steps({a: metadata[f"VoxelSize{a}"] * 1e6 for a in "XYZ"}, "µm")
    stamps = metadata.get("TimeStamps", ())
    timed = len(stamps) == series.length("T")
    seconds = time_step(stamps, warn) if timed else metadata.get("TimeIntervall")
    series.set_steps({"T": seconds}, "s")
    channels = metadata.get("ChannelColors") or {}
    series.set_channels(channels.get("ColorNames", ()), channels.get("Colors", ()))


def _metamorph(scene: Scene, file: Any, pages: Any, warn: Warn) -> None:
    metadata, series = file.stk_metadata, scene.series
    if metadata.get("SpatialCalibration") and unit_name(unit := metadata.get("CalibrationUnits")):
        series.set_steps({a: metadata.get(f"{a}Calibration") for a in "XY"}, unit)
    series.set_steps({"Z": abs(np.ravel(metadata["ZDistance"])[0])}, "µm")
    if "T" in series.axes:
        milliseconds = np.unwrap(metadata["TimeCreated"].astype(float), period=86_400_000)
        series.set_steps({"T": time_step(milliseconds, warn) / 1000}, "s")


def _micro_manager(scene: Scene, file: Any, pages: Any, warn: Warn) -> None:
    metadata, series = file.micromanager_metadata, scene.series
    summary = metadata.get("Summary", {})
    plane = file.pages.first.tags.valueof("MicroManagerMetadata") or {}
    size = summary.get("PixelSize_um") or plane.get("PixelSizeUm")
    series.set_steps({"X": size, "Y": size, "Z": abs(summary.get("z-step_um") or 0)}, "µm")
    series.set_steps(
        {"T": (summary.get("Interval_ms") or summary.get("WaitInterval") or 0) / 1000}, "s"
    )

    names = summary.get("ChNames", [])
    if pages.kind == "ndtiff":  # its channels come in the order in which they were first taken
        index = tifffile.read_ndtiff_index(Path(file.filehandle.dirname, "NDTiff.index"))
        taken = dict.fromkeys(entry[0].get("channel") for entry in index)
        names = list(taken) if all(isinstance(name, str) for name in taken) else names
    colours = [(argb & 0xFFFFFF).to_bytes(3, "big") for argb in summary.get("ChColors", [])]
    series.set_channels(names, colours)

    if pages.kind == "mmstack" and (places := position_names(file)):
        held = pages.shape[pages.axes.index("R")] if "R" in pages.axes else 1
        first = 0 if held == len(places) else int(metadata["IndexMap"][:, 3].min())
        series.name = places[first + scene.at.get("position", 0)] or series.name


def position_names(file: Any) -> list[str]:
    """Return what the user called Micro-Manager's stage positions."""
    with suppress(*_ODD_METADATA):
        summary = file.micromanager_metadata["Summary"]
        places = summary.get("StagePositions") or summary.get("InitialPositionList") or []
        return [str(place.get("Label") or place.get("label") or "") for place in places]
    return []
