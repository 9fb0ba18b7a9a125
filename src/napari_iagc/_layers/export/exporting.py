"""From composites and a few choices to files."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from ..._atomic import replacing
from ..._methods.curve import Array
from . import encoders
from .composite import Composite
from .scale_bar import ScaleBar
from .sheet import Raster

SUFFIXES = {"png": (".png",), "tiff": (".tif", ".tiff"), "mp4": (".mp4",)}
_LONGEST_STEM = 100
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)  # of Windows


@dataclass(frozen=True)
class Export:
    """How to write a composite. `axis` and `rate` are a movie's slider and frames a second."""

    format: str = "png"
    shrink: int = 1
    on_screen: bool = False
    scale_bar: bool = False
    axis: int = -3
    rate: float = 10

    def grid(self, composite: Composite) -> Raster:
        return composite.grid(self.shrink, on_screen=self.on_screen)

    def points(self, composite: Composite) -> Array:
        return composite.points_along(self.axis) if self.format == "mp4" else composite.point[None]

    def obstacle(self, composite: Composite) -> str | None:
        """Return why the composite cannot be written so, if it cannot."""
        height, width = shape = self.grid(composite).shape
        size = f"{width:,} x {height:,} pixels"
        if not any(sheet.has_frame_at(self.points(composite)[0]) for sheet in composite.sheets):
            return f"“{composite.sheets[-1].name}” has no frame where the sliders are. Move them."
        if self.format == "mp4" and not encoders.can_be_movie(shape):
            return f"{size} is too large for a movie. Choose a smaller size."
        # Pillow holds the whole picture, at four bytes a pixel.
        if self.format == "png" and 4 * math.prod(shape) > psutil.virtual_memory().available / 2:
            return f"A PNG of {size} does not fit in memory. Choose TIFF, or a smaller size."
        return None

    def bands(self, composite: Composite, point: Array) -> Iterator[Array]:
        """Yield one finished frame from the top, as (rows, X, 3) uint8."""
        grid, top = self.grid(composite), 0
        pixel_size = self._micrometres(composite)
        bar = ScaleBar(grid.shape, pixel_size) if self.scale_bar and pixel_size else None
        for band in composite.bands(grid, point):
            if bar:
                bar.draw(band, top)
            top += len(band)
            yield band

    def _micrometres(self, composite: Composite) -> float | None:
        return composite.micrometres and composite.micrometres * composite.pixel_size * self.shrink

    def write(
        self,
        composite: Composite,
        path: Path,
        report: Callable[[float], None] = lambda fraction: None,
    ) -> None:
        """Write whole or not at all. `report` hears how much is done, and may raise to stop."""
        if obstacle := self.obstacle(composite):
            raise ValueError(obstacle)
        shape, points, rows_done = self.grid(composite).shape, self.points(composite), 0

        def bands(point: Array) -> Iterator[Array]:
            nonlocal rows_done
            for band in self.bands(composite, point):
                yield band
                rows_done += len(band)
                report(rows_done / (shape[0] * len(points)))

        with replacing(path) as draft:
            if self.format == "mp4":
                frames = (np.vstack(list(bands(point))) for point in points)
                encoders.write_mp4(draft, frames, shape, self.rate)
            elif self.format == "tiff":
                encoders.write_tiff(
                    draft, bands(composite.point), shape, self._micrometres(composite)
                )
            else:
                encoders.write_png(draft, bands(composite.point), shape)
            report(1)  # a last chance to cancel, since compressing takes a while


def file_stem(names: Sequence[str]) -> str:
    """Return a file name, valid on every system, for a picture of layers with these names."""
    # Channels are named "file: channel", and their results "file: channel (method)".
    files = {name.rpartition(": ")[0] for name in names}
    stem = names[0]
    if len(names) > 1:
        stem = (len(files) == 1 and files.pop()) or f"{names[0]} merged"
    stem = re.sub(r'[<>:"/\\|?*\x00-\x1f]+', " ", stem)
    stem = " ".join(stem.split()).encode()[:_LONGEST_STEM].decode(errors="ignore").strip(". ")
    return f"_{stem}" if _DEVICES.match(stem) else stem or "figure"


def free_paths(folder: Path, stems: Iterable[str], suffix: str) -> list[Path]:
    """Return a path for each stem, numbered where it would replace a file or another path."""
    taken = {path.name.casefold() for path in folder.iterdir()}
    paths = []
    for stem in stems:
        name, number = stem + suffix, 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem} {number}{suffix}"
        taken.add(name.casefold())
        paths.append(folder / name)
    return paths
