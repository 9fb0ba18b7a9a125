"""Layers that make one picture, and that picture's pixels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._methods.curve import Array
from .colouring import blended
from .sheet import Raster, Sheet

ROWS_PER_STRIP = 16
"""Every band but the last is a multiple of this."""
_TILE_SIDE = 2048  # in pixels read, which bounds memory whatever the picture's size
_BAND_PIXELS = 1 << 26


def camera_of(viewer: ViewerModel) -> Any:
    return getattr(viewer, "scene", viewer).camera  # where it is since napari 0.9


def _on_screen(viewer: ViewerModel) -> Array:
    """Return (2, 2): the least and the greatest world coordinates on the canvas."""
    camera = camera_of(viewer)
    canvas = getattr(viewer, "canvas", None)
    size = canvas.viewbox_size(viewer.layers) if canvas else viewer._get_viewbox_size()
    half = np.array(size) / 2 / camera.zoom
    return np.array([camera.center[-2:] - half, camera.center[-2:] + half])


def bring_into_view(viewer: ViewerModel, layers: Sequence[Image]) -> None:
    """Fit these layers to the canvas. napari fits all, so a small one may be a speck."""
    viewer.reset_view()
    if viewer.dims.ndisplay == 2 and not getattr(viewer, "canvas", viewer).grid.enabled:
        bounds, camera = Composite(viewer, layers).bounds, camera_of(viewer)
        room = np.ptp(_on_screen(viewer), axis=0) / np.ptp(bounds, axis=0)
        camera.center = (0, *bounds.mean(0))
        camera.zoom *= 0.95 * room.min()


class Composite:
    """Image layers, from the bottom up, as the viewer shows them now."""

    def __init__(self, viewer: ViewerModel, layers: Sequence[Image]) -> None:
        self.sheets = [Sheet(layer, viewer) for layer in layers]
        self.point = np.array(viewer.dims.point, float)
        """Where the sliders are."""
        self.pixel_size = min(sheet.pixel_size for sheet in self.sheets)
        edges = np.concatenate([sheet.bounds for sheet in self.sheets])
        self.bounds = np.array([edges.min(0), edges.max(0)])
        self._canvas = _on_screen(viewer) if viewer.dims.ndisplay == 2 else self.bounds
        vertical, horizontal = map(str, camera_of(viewer).orientation2d)
        self._direction = np.where([vertical == "up", horizontal == "left"], -1, 1)

        across = self.sheets[0].plane[1]
        units = getattr(viewer.layers.extent, "units", None)
        unit, *others = {units[across] if units else layer.units[across] for layer in layers}
        calibrated = not others and (1 * unit).check("[length]")
        self.micrometres: float | None = (1 * unit).to("um").magnitude if calibrated else None
        """In one unit of the world, if all layers are calibrated."""

    def grid(self, shrink: int = 1, *, on_screen: bool = False) -> Raster:
        """Return pixels `shrink` times the finest layer's, over all layers or what is in sight."""
        low = self.bounds[0]
        first, stop = np.zeros(2), ((self.bounds[1] - low) / self.pixel_size).round().clip(1)
        if on_screen:
            seen = ((self._canvas - low) / self.pixel_size).round().clip(first, stop)
            first, stop = seen if (seen[0] < seen[1]).all() else (first, stop)
        rows, columns = ((stop - first) // shrink).clip(1).astype(int).tolist()
        step = shrink * self.pixel_size
        corner = low + self.pixel_size * np.where(self._direction > 0, first, stop)
        return Raster(corner + self._direction * step / 2, self._direction * step, (rows, columns))

    def points_along(self, axis: int) -> Array:
        """Return a point for each frame of these layers on a slider, counted from the last."""
        places = np.unique(np.concatenate([sheet.along(axis) for sheet in self.sheets]).round(9))
        points = np.tile(self.point, (max(len(places), 1), 1))
        if len(places):
            points[:, axis] = places
        return points

    def bands(self, grid: Raster, point: Array) -> Iterator[Array]:
        """Yield the picture at `point` from the top, as (rows, X, 3) uint8."""
        height, width = grid.shape
        looks = [sheet.look_at(point, grid) for sheet in self.sheets]
        shrink = max(1, *(sheet.resolution_for(grid)[1] for sheet in self.sheets))
        side = math.ceil(_TILE_SIDE / shrink)
        rows = max(min(side, _BAND_PIXELS // width) // ROWS_PER_STRIP, 1) * ROWS_PER_STRIP

        def tile(part: Raster) -> Array:
            layers = (
                (look, *drawn)
                for sheet, look in zip(self.sheets, looks, strict=True)
                if (drawn := sheet.drawn(part, point, look))
            )
            return blended(part.shape, layers)

        for top in range(0, height, rows):
            down = range(top, min(top + rows, height))
            across = (range(left, min(left + side, width)) for left in range(0, width, side))
            yield np.hstack([tile(grid.part(down, columns)) for columns in across])

    def picture(self, grid: Raster, point: Array) -> Array:
        return np.vstack(list(self.bands(grid, point)))
