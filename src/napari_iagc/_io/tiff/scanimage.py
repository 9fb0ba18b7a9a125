"""ScanImage's TIFF. Its settings say in which order the pages come, and its pages how many.

The settings are only a plan: a run may be stopped, or be split over several files.
"""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import tifffile

from ..acquisitions import colour_of, scenes
from ..pixels import Joined, Rearranged
from ..series import Series, Warn, check_plane_count


class _Settings:
    """The lines such as ``SI.hFastZ.enable = true`` in a file's first page."""

    def __init__(self, page: Any) -> None:
        self._text = f"{page.software}\n{page.description}"

    def get(self, names: str) -> Any:
        """Return the first that is set of some names, which differ between versions."""
        for name in names.split():
            if line := re.search(rf"\b{re.escape(name)} ?= ?([^\r\n]+)", self._text):
                return tifffile.matlabstr2py(line[1])
        return None

    def number(self, names: str, default: float = 1) -> float:
        """Return a setting if it is a finite number above 0, and else `default`."""
        value = self.get(names)
        return value if isinstance(value, int | float) and 0 < value < math.inf else default


def series_of(pages: Any, pixels: Any, warn: Warn) -> Series:
    """Return a file's pages (N, Y, X) as (T, Z, C, Y, X), less the axes of length 1."""
    settings, frames = (
        _Settings(pages.keyframe),
        pixels if len(pages) > 1 else Joined([pixels]),
    )
    saved = np.ravel(settings.get("channelSave channelsSave") or []).tolist()
    channels = len(saved) or int(settings.number("numberOfChannelsSave"))
    averaged = int(settings.number("logAverageFactor acqNumAveragedFrames numAvgFramesSave"))
    slices, repeats, flyback = _volume(settings, averaged)
    period = slices * repeats + flyback
    check_plane_count(period * channels)

    # A later file of a split run may begin within a volume.
    first = int(settings.number("frameNumberAcquisition frameNumbers") - 1) // averaged % period
    frame, c = np.divmod(np.arange(len(pages)), channels)
    volume, within = np.divmod(first + frame, period)
    z, repeat = np.divmod(within, repeats)
    if not (kept := z < slices).all():
        warn(f"{np.count_nonzero(~kept):,} flyback frames between its volumes are left out.")
    t, z = (np.unique(at[kept], return_inverse=True)[1] for at in (volume * repeats + repeat, z))
    table = np.full((t.max() + 1, z.max() + 1, channels), -1)
    table[t, z, c[kept]] = np.flatnonzero(kept)
    ((series, _),) = scenes(Rearranged(frames, table), "TZCYX", "", warn, table >= 0)

    seconds = settings.number("scanFramePeriod", 0) * averaged * (period if repeats == 1 else 1)
    series.set_steps({"T": seconds if repeats == 1 or not volume.any() else 0}, "s")
    spacing = settings.get("actualStackZStepSize stackZStepSize zStepSize")
    series.set_steps({"Z": abs(spacing) if isinstance(spacing, int | float) else 0}, "µm")
    corners = settings.get("imagingFovUm")
    if np.shape(corners) == (4, 2) and not settings.get("mroiEnable"):
        width, height = np.hypot(*np.diff(corners[:3], axis=0).T)
        series.set_steps({"X": width / series.length("X"), "Y": height / series.length("Y")}, "µm")
    names, colours = (
        dict(enumerate(np.ravel(settings.get(name) or []).tolist(), 1))
        for name in ("channelName", "channelMergeColor")
    )
    series.set_channels([names.get(i) for i in saved], [colour_of(colours.get(i)) for i in saved])
    return series


def _volume(settings: _Settings, averaged: int) -> tuple[int, int, int]:
    """Return a volume's slices, the saved frames of each, and the flyback frames after it."""
    slices = int(settings.number("actualNumSlices numSlices stackNumSlices numberOfZSlices"))
    if slices == 1 or settings.get("hStackManager.enable") is False:
        return 1, 1, 0
    repeats = max(int(settings.number("framesPerSlice acqNumFrames numberOfFrames")) // averaged, 1)
    if not settings.get("hFastZ.enable fastZEnable"):
        return slices, repeats, 0
    if (
        settings.get("hStackManager.enable") is None
    ):  # before 2020, a fast stack had one frame a slice
        repeats = 1
    discards = settings.get("discardFlybackFrames") is not False
    return slices, repeats, int(settings.number("numDiscardFlybackFrames", 0)) * discards
