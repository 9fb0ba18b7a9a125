"""MetaMorph and ImageXpress: STK stacks, and the newer MetaSeries TIFF."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from tifffile.tifffile import metaseries_description_metadata

from ..acquisitions import colour_of, time_step
from ..series import Series, Warn

_PLANES_READ = 32  # enough for all channels and for a step. Each has kilobytes of XML.
_DAY = 86_400  # seconds


def planes_of(file: Any, pages: Any) -> list[dict[str, Any]]:
    """Return the first planes' properties by MetaSeries' names, with their "seconds" in the day."""
    if pages.kind != "stk":
        texts = (page.aspage().description for page in pages[:_PLANES_READ])
        planes = [metaseries_description_metadata(text)["PlaneInfo"] for text in texts]
        for plane in planes:
            if time := plane.get("acquisition-time-local"):
                plane["seconds"] = (time - time.min).total_seconds() % _DAY
        return planes
    stk = file.stk_metadata
    names = [p["value"] for p in stk.get("PlaneProperty", []) if p["name"] == "_IllumSetting_"]
    common = {
        "spatial-calibration-state": stk.get("SpatialCalibration"),
        "spatial-calibration-units": stk.get("CalibrationUnits"),
        **{f"spatial-calibration-{a}": stk.get(f"{a.upper()}Calibration") for a in "xy"},
        "look-up-table-type": "by-wavelength",
    }
    depths, times = np.cumsum(stk["ZDistance"]), np.ravel(stk["TimeCreated"]) / 1000
    wavelengths = np.ravel(stk.get("Wavelengths", np.zeros(len(times))))
    return [
        common
        | {"z-position": depths[i], "seconds": times[i], "wavelength": wavelengths[i]}
        | {"_IllumSetting_": names[i] if i < len(names) else ""}
        for i in range(min(len(times), _PLANES_READ))
    ]


def stack_axis(planes: Sequence[dict[str, Any]], count: int) -> str:
    """Return what differs from one of `count` planes to the next: C, Z, T, or Q if nothing does."""
    if len({(plane.get("_IllumSetting_"), plane.get("wavelength")) for plane in planes}) == count:
        return "C"
    depths = np.diff([plane.get("z-position", 0) for plane in planes])
    if (depths > 0).all() or (depths < 0).all():
        return "Z"
    return "T" if np.diff([plane.get("seconds", 0) for plane in planes]).all() else "Q"


def describe(series: Series, planes: Sequence[dict[str, Any]], warn: Warn) -> None:
    """Fill in a series' calibration, channels and stage position."""
    first, channels = planes[0], planes[: series.length("C")]
    steps = {a: first.get(f"spatial-calibration-{a.lower()}") for a in "XY"}
    if first.get("spatial-calibration-state") and steps["X"]:
        usual = "pixel" if steps["X"] == 1 else "µm"
        series.set_steps(steps, first.get("spatial-calibration-units") or usual)
    series.set_position({a: first.get(f"stage-position-{a.lower()}", 0) for a in "XY"})
    series.set_channels([p.get("_IllumSetting_") for p in channels], list(map(_colour, channels)))
    if "Z" in series.axes:
        depths = [plane["z-position"] for plane in planes]
        series.set_steps({"Z": abs(np.median(np.diff(depths)))}, "µm")
    if "T" in series.axes:
        seconds = np.unwrap([plane["seconds"] for plane in planes], period=_DAY)
        series.set_steps({"T": round(time_step(seconds, warn), 4)}, "s")


def _colour(plane: dict[str, Any]) -> tuple[int, int, int] | None:
    tinted = plane.get("look-up-table-type") == "by-wavelength"
    return colour_of(plane.get("look-up-table-name"), plane.get("wavelength", 0) if tinted else 0)
