"""Nikon's ND2."""

from __future__ import annotations

import math
import mmap
from pathlib import Path
from typing import Any

import numpy as np
from nd2 import ND2File

from ..._methods.curve import Array
from ..acquisitions import scenes, time_step
from ..pixels import Box, OpenFile, Planes, grouped, sliceable_chunks
from ..quiet import no_warnings
from ..series import FileError, Series, Warn, check_decodable, check_plane_count

_DIMS = {"P": "position", "U": "Q"}
_LATE = 1.05  # times the planned step: a slower microscope did not keep to it
_TIME_STAMPS = 32  # each takes a millisecond or so to parse


class _Nd2Pixels(Planes):
    """An ND2's pixels. The axes are the experiment's loops, and then (C, Y, X, S)."""

    def __init__(self, path: Path, file: Any, limit_mb: float) -> None:
        sizes = file.sizes
        loops = [dim for dim in sizes if dim not in "CYXS"]
        self.dims, self.leading = [_DIMS.get(dim, dim) for dim in (*loops, *"CYXS")], len(loops)
        shape = [sizes.get(dim, 1) for dim in (*loops, *"CYXS")]
        if file.is_legacy or file.attributes.compressionType == "lossless":
            check_decodable("a plane", shape[-4:], file.dtype.itemsize, limit_mb)
            chunks = grouped([1] * len(loops) + shape[-4:], shape, self.dims)
        else:
            chunks = sliceable_chunks(shape, self.dims, file.dtype.itemsize)
        super().__init__(ND2File, path, shape, file.dtype, chunks)
        check_plane_count(math.prod(shape[:-4]), path.stat().st_size)
        self.acquired = _acquired(path, file, shape)
        self._blue_first = shape[-1] == 3 and not file.is_legacy  # nd2 gives them as they lie

    def plane(self, opened: OpenFile, index: tuple[int, ...], box: Box) -> Array | None:
        if not self.acquired[index]:
            return None
        number = int(np.ravel_multi_index(index, self.acquired.shape)) if index else 0
        with opened.lock:
            stored = opened.file.read_frame(number)
        whole = stored.reshape(self.shape[-4:])
        pixels = np.array((whole[..., ::-1] if self._blue_first else whole)[box])
        _release_mapped_pages(stored)
        return pixels


def _acquired(path: Path, file: Any, shape: list[int]) -> Array:
    """Return, along the loops, which frames the file holds. nd2 gives zeros for the others."""
    held = np.full(math.prod(shape[:-4]), file.is_legacy)
    offsets = {} if file.is_legacy else file._rdr._frame_offsets  # it has no public list of them
    held[[number for number in offsets if number < held.size]] = True
    compressed = file.attributes.compressionType == "lossless"
    nbytes = math.prod(shape[-4:]) * file.dtype.itemsize
    if offsets and not compressed and max(offsets.values()) + nbytes > path.stat().st_size:
        raise FileError("it is damaged or cut short: some pixels lie past its end.")
    return held.reshape(shape[:-4])


def _release_mapped_pages(view: Any) -> None:
    """Keep the parts of a mapped file that were read from adding up in this process's memory."""
    while isinstance(view, np.ndarray):
        view = view.base
    if isinstance(view, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        view.madvise(mmap.MADV_DONTNEED)


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    with no_warnings(), ND2File(path) as file:
        pixels = _Nd2Pixels(path, file, limit_mb)
        loops: dict[str, Any] = {loop.type: loop.parameters for loop in file.experiment}
        points = loops["XYPosLoop"].points if "XYPosLoop" in loops else []
        channels = getattr(file.metadata, "channels", None) or []
        steps = _steps(file, channels, loops)
        seconds = _seconds(file, pixels, warn)
        all_series = []
        for series, at in scenes(pixels, pixels.dims, "", warn, pixels.acquired):
            series.set_steps(steps, "µm")
            series.set_steps({"T": seconds}, "s")
            series.set_channels(
                [each.channel.name for each in channels],
                [each.channel.color[:3] for each in channels],
            )
            if at.get("position", len(points)) < len(points):
                point = points[at["position"]]
                series.name = point.name or series.name
                series.set_position({"X": point.stagePositionUm.x, "Y": point.stagePositionUm.y})
            all_series.append(series)
    return all_series


def _steps(file: Any, channels: list[Any], loops: dict[str, Any]) -> dict[str, float]:
    """Return the voxel's size in micrometres. nd2 says 1 where there is no calibration."""
    calibrated = channels[0].volume.axesCalibrated if channels else [False] * 3
    sizes = zip("XYZ", file.voxel_size(), calibrated, strict=True)
    steps = {letter: step for letter, step, known in sizes if known}
    if "ZStackLoop" in loops:
        steps.setdefault("Z", abs(loops["ZStackLoop"].stepUm))
    return steps


def _seconds(file: Any, pixels: _Nd2Pixels, warn: Warn) -> float:
    """Return the planned time step in seconds, or the measured one if that was slower."""
    if "T" not in pixels.dims:
        return 0.0
    settings = next(loop.parameters for loop in file.experiment if "Time" in loop.type)
    periods = getattr(settings, "periods", [settings])
    if len({period.periodMs for period in periods}) > 1:
        warn("Its phases have time steps of their own; that of the first is written.")
    planned, taken = periods[0].periodMs, periods[0].periodDiff.avg
    if not (planned or taken or file.is_legacy):
        t = pixels.dims.index("T")
        apart = math.prod(pixels.shape[t + 1 : pixels.leading])
        numbers = range(0, file.attributes.sequenceCount, apart)[: pixels.shape[t]]
        frames = map(file.frame_metadata, numbers[:_TIME_STAMPS])
        taken = time_step([frame.channels[0].time.relativeTimeMs for frame in frames], warn)
    return float(taken if taken > _LATE * planned else planned) / 1000
