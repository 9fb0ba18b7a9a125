"""What microscopes and scanners say of their TIFFs, each in a tag of its own."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..acquisitions import Scene, colour_of, frame_rows, scenes, time_step
from ..physical_units import converted, unit_name
from ..series import Series, Warn
from . import metamorph, scanimage
from .pixels import acquired

ACQUISITIONS = {
    "lsm": "Zeiss LSM",
    "stk": "MetaMorph",
    "metaseries": "MetaMorph",
    "scanimage": "ScanImage",
    "mmstack": "Micro-Manager",
    "ndtiff": "Micro-Manager",
}
"""Kinds of series whose layout only their own programs write."""

_DIMS = {"R": "position", "P": "position", "M": "tile", "J": "row", "K": "column"}
_NDPI_CHANNEL, _NDPI_WAVELENGTH = 65434, 65451  # tags
_ODD_METADATA = (AttributeError, LookupError, TypeError, ValueError)


def kind_of(file: Any) -> str:
    """Return tifffile's kind of the first series, or the program that made a plain stack."""
    pages = file.series[0]
    if pages.kind in ("uniform", "generic") and len(file.series) == 1 and "S" not in pages.axes:
        if pages.keyframe.is_scanimage:
            return "scanimage"
        if pages.keyframe.is_metaseries and len(pages) > 1:
            return "metaseries"
    return str(pages.kind)


def describe(series: Series, file: Any, pages: Any) -> None:
    """Take the calibration and channels that an instrument states in an otherwise plain TIFF."""
    page = pages.keyframe
    with suppress(*_ODD_METADATA):  # newer releases of tifffile know many more instruments
        for letter, unit in pages.coord_units.items():
            # Not a printer's inches; and the resolution tags are often more exact.
            if unit in ("micrometer", "nanometer", "second") and letter not in series.units:
                series.set_steps({letter: pages.coord_scales.get(letter)}, unit)
    with suppress(*_ODD_METADATA):
        if page.is_fei:
            scan = file.fei_metadata["Scan"]
            series.set_steps({"X": scan["PixelWidth"] * 1e9, "Y": scan["PixelHeight"] * 1e9}, "nm")
        elif page.is_sem:
            series.set_steps(
                dict.fromkeys("XY", _zeiss_metres(file.sem_metadata, page) * 1e9), "nm"
            )
        elif file.is_svs and (mpp := re.search(r"\|MPP = ([\d.]+)", page.description)):
            series.set_steps(dict.fromkeys("XY", float(mpp[1])), "µm")
        elif isinstance(sis := page.tags.valueof("OlympusSIS"), dict):
            series.set_steps({"X": sis["pixelsizex"] * 1e9, "Y": sis["pixelsizey"] * 1e9}, "nm")
        elif page.is_metaseries:
            metamorph.describe(series, metamorph.planes_of(file, pages), lambda warning: None)
        elif pages.kind == "qpi":
            _qpi(series, pages)
        elif pages.kind == "ndpi" and pages is file.series[0]:
            colour = colour_of(nanometres=page.tags.valueof(_NDPI_WAVELENGTH, 0))
            series.set_channels([page.tags.valueof(_NDPI_CHANNEL)], [colour])


def _qpi_text(page: Any, path: str) -> str:
    """Return an element's text in the XML that describes a page of a QPTIFF, or "" without it."""
    with suppress(ElementTree.ParseError):
        return ElementTree.fromstring(page.description).findtext(path, "").strip()
    return ""


def qpi_photograph(page: Any) -> str:
    """Return the usual name of a QPTIFF's page if it is a photograph of the slide, or else ""."""
    return {"Overview": "Macro", "Label": "Label"}.get(_qpi_text(page, "ImageType"), "")


def _qpi(series: Series, pages: Any) -> None:
    series.name = series.name or qpi_photograph(pages.keyframe)
    series.set_channels([_qpi_text(page, "Biomarker") or _qpi_text(page, "Name") for page in pages])
    colours = [list(map(int, re.findall(r"\d+", _qpi_text(page, "Color")))) for page in pages]
    series.set_channels([], colours)


def _zeiss_metres(metadata: dict[str, Any], page: Any) -> float:
    """Return a Zeiss SEM's pixel size. Its unlabelled numbers assume a width of 1024 pixels."""
    numbers = metadata.get("", ())
    exact = numbers[3] * 1024 / page.imagewidth if len(numbers) > 3 else 0.0
    if "ap_image_pixel_size" not in metadata:
        return exact
    _, size, unit = metadata["ap_image_pixel_size"]
    rounded = converted(size, unit_name(unit) or "", "meter")
    return exact if abs(exact - rounded) < rounded / 100 else rounded


def acquisition(file: Any, kind: str, pages: Any, pixels: Any, warn: Warn) -> list[Series]:
    """Return a series for each stage position or tile of one of the `ACQUISITIONS`."""
    if kind == "scanimage":
        return [scanimage.series_of(pages, pixels, warn)]
    dims = [_DIMS.get(a, a if a in "TZCYXS" else "Q") for a in pages.axes]
    if "S" in dims and pixels.shape[dims.index("S")] not in (3, 4):
        dims[dims.index("S")] = "C"
    if kind in ("stk", "metaseries") and len(pages.shape) > len(pages.keyframe.shape):
        with suppress(*_ODD_METADATA):
            dims[0] = metamorph.stack_axis(metamorph.planes_of(file, pages), pages.shape[0])
    dims, swapped = (dims, {}) if "Y" in dims else frame_rows(dims, warn)
    found = list(scenes(pixels, dims, pages.name or "", warn, acquired(pages)))
    calibrate = {"lsm": _lsm, "stk": _metamorph, "metaseries": _metamorph}.get(kind, _micro_manager)
    for scene in found:
        try:
            calibrate(scene, file, pages, warn)
        except _ODD_METADATA:
            warn(f"Its {ACQUISITIONS[kind]} calibration cannot be read in full.")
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
    metamorph.describe(scene.series, metamorph.planes_of(file, pages), warn)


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
