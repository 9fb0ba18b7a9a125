"""One layer or channel, of which a worker can draw any part of any frame."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..._methods.curve import Array
from ..methods_text import Record
from ..streaming import load
from .colouring import Appearance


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


@dataclass(frozen=True, eq=False)
class Sheet:
    """An image with its place and its look. Axes are counted from the last, as in napari."""

    name: str
    look: Appearance
    resolutions: Sequence[Any]
    axes: str
    """A letter for each axis but that of RGB."""
    linear: Array
    offset: Array
    """A pixel's world coordinates are `linear @ index + offset`."""
    plane: list[int] = field(default_factory=lambda: [-2, -1])
    """The axes that run down and across the screen."""
    depth: int | None = None
    """The axis that is projected whole."""
    margins: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """How far a thick slice reaches before and after the point, by axis."""
    projection: str = "max"
    smooth: bool = False
    limits_per_frame: bool = False
    micrometres: float | None = None
    """In one unit of the world, across the screen."""
    seconds: Mapping[int, float] = field(default_factory=dict)
    """In one unit of the world, along each axis of time."""
    record: Record | None = None
    original: Sheet | None = None
    """The image before any enhancement, with a linear stretch, if it is at hand."""
    response: Callable[[], tuple[Array, Array]] | None = None
    """Gives evenly spaced values of the original, and what they became, if one curve did that."""

    @property
    def _shape(self) -> Array:
        return np.array(self.resolutions[0].shape[: len(self.axes)])

    @property
    def _factors(self) -> Array:
        shapes = [image.shape[: len(self.axes)] for image in self.resolutions]
        return np.asarray(self._shape / shapes)

    @property
    def sliders(self) -> dict[int, str]:
        """The letter of each axis along which it has several frames to show."""
        axes = (a for a in range(-len(self.axes), 0) if a not in (*self.plane, self.depth))
        return {axis: self.axes[axis] for axis in axes if self._shape[axis] > 1}

    def projected(self) -> Sheet:
        """Return its maximum projection along Z, or else along its last unnamed slider."""
        by_letter = {letter: axis for axis, letter in self.sliders.items()}
        depth = by_letter.get("Z", None if "Z" in self.axes else by_letter.get("Q"))
        return replace(self, depth=depth, projection="max") if depth and not self.depth else self

    def with_look(self, **changes: Any) -> Sheet:
        return replace(self, look=replace(self.look, **changes))

    @property
    def pixel_size(self) -> float:
        """The shorter side of its pixels on screen."""
        return float(np.linalg.norm(self.linear[np.ix_(self.plane, self.plane)], axis=0).min())

    @property
    def bounds(self) -> Array:
        """(2, 2): the least and the greatest world coordinates of its edges on screen."""
        corners = np.array(list(itertools.product(*((-0.5, n - 0.5) for n in self._shape))))
        world = (corners @ self.linear.T + self.offset)[:, self.plane]
        return np.array([world.min(0), world.max(0)])

    def along(self, axis: int) -> Array:
        """Return the world coordinate of each of its frames on a slider, if it has that axis."""
        if axis not in self.sliders:
            return np.empty(0)
        places = self.offset[axis] + self.linear[axis, axis] * np.arange(self._shape[axis])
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
        if not self.limits_per_frame:
            return self.look
        frame = self._read(self.resolution_for(whole)[0], point, [slice(None)] * 2)
        values = np.zeros(0) if frame is None else frame[np.isfinite(frame)]
        if not values.size or values.min() == values.max():
            return self.look
        return replace(self.look, limits=(float(values.min()), float(values.max())))

    def drawn(
        self, grid: Raster, point: Array, look: Appearance
    ) -> tuple[Array, Array | None] | None:
        """Return its scaled pixels on `grid` and where it lies there, or None if nowhere."""
        resolution, shrink = self.resolution_for(grid)
        factors = self._factors[resolution, self.plane]
        lengths = np.array(self.resolutions[resolution].shape[: len(self._shape)])[self.plane]
        # A pixel (row, column) of the grid lies at `matrix @ (row, column) + start` in the data.
        to_data = np.linalg.inv(self.linear[np.ix_(self.plane, self.plane)])
        matrix = to_data * grid.step / factors[:, None]
        start = (to_data @ (grid.first - self.offset[self.plane]) + 0.5) / factors - 0.5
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
        order = int(self.smooth)
        return np.asarray(
            ndimage.affine_transform(scaled, matrix, start, grid.shape, order=order, mode="nearest")
        )

    def _slab(self, resolution: int, point: Array, axis: int) -> range:
        """Return the indices that napari shows along an axis that is not in the plane."""
        length = self.resolutions[resolution].shape[len(self._shape) + axis]
        if axis == self.depth:
            return range(length)
        margins = np.array((0, 0) if self.depth else self.margins.get(axis, (0, 0)))
        ends = point[axis] + margins * (-1, 1) - self.offset[axis]
        low, high = np.sort(ends / self.linear[axis, axis]).round(6)
        if round(high) < 0 or round(low) >= self._shape[axis]:
            return range(0)
        low, high = np.array([low, high]) / self._factors[resolution, axis]
        first = min(max(round(low), 0), length - 1)
        stop = round(high) + math.isclose(round(high), high)
        return range(first, min(max(stop, first + 1), length))

    def _read(self, resolution: int, point: Array, window: list[slice]) -> Array | None:
        """Return (Y, X) or (Y, X, S) of the frame at `point`, or None if it has none there."""
        image, axes = self.resolutions[resolution], range(-len(self._shape), 0)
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
