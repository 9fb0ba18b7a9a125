"""One layer, taken so that a worker can draw any part of any frame without touching it."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from scipy import ndimage

from ..._io.streaming import load
from ..._methods.curve import Array
from .colouring import Appearance

_PROJECTIONS = {"minip": "min", "average": "mean"}  # by rendering in 3D; all others are "max"


@dataclass(frozen=True)
class Raster:
    """Square pixels on the plane of the screen, in the viewer's world coordinates."""

    first: Array
    """The centre of the top left pixel."""
    step: Array
    """From one row, and from one column, to the next. Negative if the camera is flipped."""
    shape: tuple[int, int]

    def part(self, rows: range, columns: range) -> Raster:
        first = self.first + self.step * (rows.start, columns.start)
        return Raster(first, self.step, (len(rows), len(columns)))


def _to_world(layer: Image, viewer: ViewerModel) -> Array:
    """Return the layer's affine matrix, in the units that the viewer draws in."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, -1] = origin
    for axis, unit_step in enumerate(np.eye(layer.ndim)):
        matrix[:-1, axis] = layer.data_to_world(unit_step) - origin
    if common := getattr(viewer.layers.extent, "units", None):
        for axis, (own, wanted) in enumerate(zip(layer.units, common[-layer.ndim :], strict=True)):
            matrix[axis] *= (1 * own).to(wanted).magnitude
    return matrix


class Sheet:
    """An image layer as it is now. Axes are counted from the last, as napari aligns layers."""

    def __init__(self, layer: Image, viewer: ViewerModel) -> None:
        dims = viewer.dims
        self.name, self.look = str(layer.name), Appearance.of(layer)
        self._resolutions = list(layer.data) if layer.multiscale else [layer.data]
        self._factors = np.array(layer.downsample_factors, float)[:, : layer.ndim]
        self._shape = np.array(self._resolutions[0].shape[: layer.ndim])
        self._smooth = layer.interpolation2d != "nearest"
        self._limits_per_frame = bool(getattr(layer, "auto_contrast", False))
        matrix = _to_world(layer, viewer)
        self._linear, self._offset = matrix[:-1, :-1], matrix[:-1, -1]

        order = [axis - dims.ndim for axis in dims.order if axis >= dims.ndim - layer.ndim]
        self.plane = order[-2:]
        """The axes that run down and across the screen."""
        self._depth = order[-3] if dims.ndisplay == 3 and layer.ndim > 2 else None
        self.projection = str(layer.projection_mode)
        if self._depth is not None:
            self.projection = _PROJECTIONS.get(str(layer.rendering), "max")
        self._margins = np.array([dims.margin_left, dims.margin_right])[:, -layer.ndim :]

    @property
    def pixel_size(self) -> float:
        """The shorter side of its pixels on screen."""
        return float(np.linalg.norm(self._linear[np.ix_(self.plane, self.plane)], axis=0).min())

    @property
    def bounds(self) -> Array:
        """(2, 2): the least and the greatest world coordinates of its edges on screen."""
        corners = np.array(list(itertools.product(*((-0.5, n - 0.5) for n in self._shape))))
        world = (corners @ self._linear.T + self._offset)[:, self.plane]
        return np.array([world.min(0), world.max(0)])

    def along(self, axis: int) -> Array:
        """Return the world coordinate of each of its frames on a slider, if it has that axis."""
        if -axis > len(self._shape):
            return np.empty(0)
        places = self._offset[axis] + self._linear[axis, axis] * np.arange(self._shape[axis])
        return np.sort(places)

    def has_frame_at(self, point: Array) -> bool:
        sliders = (axis for axis in range(-len(self._shape), 0) if axis not in self.plane)
        return all(self._slab(0, point, axis) for axis in sliders)

    def resolution_for(self, grid: Raster) -> tuple[int, float]:
        """Return the coarsest resolution fine enough, and how many of its pixels span one."""
        wanted = float(abs(grid.step[0])) / self.pixel_size
        factors = self._factors[:, self.plane].max(1)
        index = int(np.flatnonzero(factors <= max(wanted, 1) * 1.01)[-1])
        return index, wanted / factors[index]

    def look_at(self, point: Array, whole: Raster) -> Appearance:
        """Return its look on one frame, which differs from others only with auto-contrast."""
        if not self._limits_per_frame:
            return self.look
        frame = self._read(self.resolution_for(whole)[0], point, [slice(None)] * 2)
        values = np.zeros(0) if frame is None else frame[np.isfinite(frame)]
        if not values.size or values.min() == values.max():
            return self.look
        return self.look.between((float(values.min()), float(values.max())))

    def drawn(
        self, grid: Raster, point: Array, look: Appearance
    ) -> tuple[Array, Array | None] | None:
        """Return its scaled pixels on `grid` and where it lies there, or None if nowhere."""
        resolution, shrink = self.resolution_for(grid)
        factors = self._factors[resolution, self.plane]
        lengths = np.array(self._resolutions[resolution].shape[: len(self._shape)])[self.plane]
        # A pixel (row, column) of the grid lies at `matrix @ (row, column) + start` in the data.
        to_data = np.linalg.inv(self._linear[np.ix_(self.plane, self.plane)])
        matrix = to_data * grid.step / factors[:, None]
        start = (to_data @ (grid.first - self._offset[self.plane]) + 0.5) / factors - 0.5
        corners = np.array(list(itertools.product(*((0, n - 1) for n in grid.shape))))
        reached = corners @ matrix.T + start
        aligned = np.allclose(matrix, np.eye(2)) and np.allclose(start, start.round(), 0, 1e-3)
        margin = 0 if aligned else math.ceil(shrink)
        first = (reached.min(0).round().astype(int) - margin).clip(0, lengths)
        stop = (reached.max(0).round().astype(int) + margin + 1).clip(0, lengths)
        if (first >= stop).any():
            return None
        pixels = self._read(resolution, point, list(map(slice, first, stop)))
        if pixels is None:
            return None
        if aligned and pixels.shape[:2] == grid.shape:
            return look.scaled(pixels), None

        rows, columns = np.ogrid[: grid.shape[0], : grid.shape[1]]
        inside = np.ones(grid.shape, bool)
        for (per_row, per_column), offset, length in zip(matrix, start, lengths, strict=True):
            place = per_row * rows + per_column * columns + offset
            inside &= (place > -0.501) & (place < length - 0.499)
        return self._resampled(look.scaled(pixels), matrix, start - first, grid), inside

    def _resampled(self, scaled: Array, matrix: Array, start: Array, grid: Raster) -> Array:
        if scaled.ndim == 3:
            samples = np.moveaxis(scaled, -1, 0)
            return np.dstack([self._resampled(each, matrix, start, grid) for each in samples])
        spans = np.abs(matrix).max(1).round().clip(1).astype(int)
        if spans.max() > 1:  # averaged, so that shrinking loses no spot and adds no noise
            scaled = ndimage.uniform_filter(np.nan_to_num(scaled).clip(0, 1), spans, mode="nearest")
            start = start + 0.5 * (spans % 2 == 0)  # an even window is off centre
        order = int(self._smooth)
        return np.asarray(
            ndimage.affine_transform(scaled, matrix, start, grid.shape, order=order, mode="nearest")
        )

    def _slab(self, resolution: int, point: Array, axis: int) -> range:
        """Return the indices that napari shows along an axis that is not in the plane."""
        length = self._resolutions[resolution].shape[len(self._shape) + axis]
        if axis == self._depth:
            return range(length)
        margins = self._margins[:, axis] * (self.projection != "none" and self._depth is None)
        ends = point[axis] + margins * (-1, 1) - self._offset[axis]
        low, high = np.sort(ends / self._linear[axis, axis]).round(6)
        if round(high) < 0 or round(low) >= self._shape[axis]:
            return range(0)
        low, high = np.array([low, high]) / self._factors[resolution, axis]
        first = min(max(round(low), 0), length - 1)
        stop = round(high) + math.isclose(round(high), high)
        return range(first, min(max(stop, first + 1), length))

    def _read(self, resolution: int, point: Array, window: list[slice]) -> Array | None:
        """Return (Y, X) or (Y, X, S) of the frame at `point`, or None if it has none there."""
        image, axes = self._resolutions[resolution], range(-len(self._shape), 0)
        slabs = {a: self._slab(resolution, point, a) for a in axes if a not in self.plane}
        if not all(slabs.values()):
            return None
        region: dict[int, Any] = dict(zip(self.plane, window, strict=True))
        planes = (
            load(image[tuple((region | dict(zip(slabs, index, strict=True)))[a] for a in axes)])
            for index in itertools.product(*slabs.values())
        )
        frame, count = next(planes), math.prod(map(len, slabs.values()))
        combine = {"max": np.maximum, "min": np.minimum}.get(self.projection)
        for plane in planes:  # one at a time, since a volume may not fit in memory
            frame = combine(frame, plane) if combine else np.add(frame, plane, dtype=float)
        frame = frame / count if count > 1 and self.projection == "mean" else frame
        return frame if self.plane[0] < self.plane[1] else frame.swapaxes(0, 1)
