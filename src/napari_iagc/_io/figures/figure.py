"""From samples and a few choices to a figure or a movie, with the words that disclose it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from ..._methods.curve import WHITE, Array
from ..._version import __version__
from ..methods_text import listed, methods_text
from . import encoders, marks
from .colouring import colour_table
from .composite import Composite
from .lettering import trouble_with
from .page import LETTERS_ACROSS, Cell, Page, Row, Stamp, span
from .sheet import Sheet

SUFFIXES = {"png": (".png",), "tiff": (".tif", ".tiff"), "mp4": (".mp4",)}
LONGEST_SIDE = 8192  # of a panel, unless asked otherwise: over 1000 dpi across a page
_POINTS, _LEAST_DPI = 8, 300  # a panel's lettering in print, and what journals ask for
_LEAST_SPAN = LETTERS_ACROSS * math.ceil(_POINTS / 72 * _LEAST_DPI)
_LEAST_SIDE = 600  # of one picture: below it, lettering is coarse
_RED, _GREEN, _MAGENTA = (True, False, False), (False, True, False), (True, False, True)
_PROJECTIONS = {"max": "maximum", "min": "minimum"}


@dataclass(frozen=True)
class Choices:
    """How to draw a figure. `export_figure` documents them."""

    format: str = "png"
    panel: bool = False
    channel_names: Sequence[str] = ()
    sample_names: Sequence[str] = ()
    linear: bool = False
    intensity_bar: bool = False
    magenta: bool = False
    show_clipped: bool = False
    project: bool = False
    scale_bar: bool = False
    pixel_size: float | None = None
    time_stamp: bool = False
    interval: float | None = None
    axis: int = -3
    rate: float = 10
    zoom: float | None = None
    on_screen: bool = False


def is_red_and_green(sample: Composite) -> bool:
    hues = {sheet.look.hue for sheet in sample.sheets}
    return hues >= {_RED, _GREEN} and _MAGENTA not in hues


def contrasts_differ(samples: Sequence[Composite]) -> bool:
    """Tell whether any channel has other contrast limits or gamma in one sample than in another."""
    looks = {
        (column, sheet.look.limits, sheet.look.gamma)
        for sample in samples
        for column, sheet in zip(sample.columns, sample.sheets, strict=False)
    }
    return len(looks) > len({column for column, *_ in looks})


class Figure:
    """A panel with a row for each sample; or else one sample, or several in a grid, merged."""

    def __init__(self, samples: Sequence[Composite], choices: Choices) -> None:
        self.choices, self.is_movie = choices, choices.format == "mp4"
        self._bare = not (choices.panel or samples[1:])
        self._magenta = choices.magenta and any(map(is_red_and_green, samples))
        names = choices.sample_names or [sample.name for sample in samples]
        self.samples = [
            replace(sample, name=name, marks_clipped=choices.show_clipped).changed(self._adjusted)
            for sample, name in zip(samples, names, strict=True)
        ]
        self.sheets = [sheet for sample in self.samples for sheet in sample.sheets]
        self.zoom = choices.zoom or self._enlargement()
        self.page = Page(self._rows(self.zoom), bare=self._bare)
        while not choices.zoom and self._is_too_large():
            self.zoom = self.zoom - 1 if self.zoom > 1 else self.zoom / 2
            self.page = Page(self._rows(self.zoom), bare=self._bare)

        along = [sheet.along(choices.axis) for sheet in self.sheets if self.is_movie]
        self._places = np.unique(np.concatenate([[], *along]).round(9))
        self.points = np.tile(samples[0].point, (max(len(self._places), 1), 1))
        """Where the sliders are in each frame."""
        if len(self._places):
            self.points[:, choices.axis] = self._places

    def _adjusted(self, sheet: Sheet) -> Sheet:
        """Return a sheet as the choices have it. What was typed serves where nothing is known."""
        choices, axis = self.choices, self.choices.axis
        if choices.project:
            sheet = sheet.projected()
        if choices.pixel_size and not sheet.micrometres:
            sheet = replace(sheet, micrometres=choices.pixel_size / sheet.pixel_size)
        if choices.interval and axis in sheet.sliders and axis not in sheet.seconds:
            sheet = replace(sheet, seconds={axis: choices.interval / abs(sheet.linear[axis, axis])})
        if self._magenta and sheet.look.hue == _RED:
            sheet = sheet.with_look(colours=np.take(sheet.look.colours, [0, 1, 0, 3], axis=1))  # type: ignore[arg-type]
        if choices.panel and sheet.look.covers:  # or the merge would show only this channel
            sheet = sheet.with_look(blending="additive")
        return replace(sheet, original=sheet.original and self._adjusted(sheet.original))

    def _enlargement(self) -> int:
        rows = self._rows(1)
        if self._bare:
            return math.ceil(_LEAST_SIDE / max(rows[0].cells[0].grid.shape))
        return math.ceil((2 * _LEAST_SIDE if self.is_movie else _LEAST_SPAN) / span(rows))

    def _is_too_large(self) -> bool:
        if self.zoom * max(max(sample.grid().shape) for sample in self.samples) < 1:
            return False  # it is the names that take the room
        if self.is_movie:
            return not encoders.plays_everywhere(self.page.shape)
        return not self._bare and max(self.page.shape) > LONGEST_SIDE

    def _rows(self, zoom: float) -> list[Row]:
        """Return the rows, all at one magnification if every sample's pixel size is known."""
        choices, sizes = self.choices, [sample.micrometres or 0 for sample in self.samples]
        zooms = [zoom * size / min(sizes) if all(sizes) else zoom for size in sizes]
        merges = [
            Cell(sample, sample.grid(own, on_screen=choices.on_screen), sample.name)
            for sample, own in zip(self.samples, zooms, strict=True)
        ]
        if not choices.panel:
            across = math.ceil(math.sqrt(len(merges)))
            return [Row("", merges[i : i + across]) for i in range(0, len(merges), across)]
        pictures = list(zip(self.samples, merges, strict=True))
        pictures += [
            (replace(sample, name=f"{sample.name}, linear".lstrip(", ")).changed(_original), merge)
            for sample, merge in pictures
            if choices.linear
        ]
        return [
            self._row(sample, merge, titled=not i) for i, (sample, merge) in enumerate(pictures)
        ]

    def _row(self, sample: Composite, merge: Cell, *, titled: bool) -> Row:
        """Return each channel in grey, and the merge. An only channel keeps its colours."""
        names, cells = self.choices.channel_names, []
        looks = {c: s.look for each in self.samples[::-1] for c, s in _by_column(each).items()}
        for column, name in enumerate(names):
            channel, colour, colours = None, (), looks[column].colours
            if sheet := _by_column(sample).get(column):
                if names[1:] and sheet.look.colours is not None:
                    grey = colour_table((1, 1, 1))
                    sheet = sheet.with_look(colours=grey, opacity=1, blending="additive")
                channel = replace(sample, sheets=[sheet])
            if names[1:] and colours is not None:
                colour = tuple((colours[-2, :3] * WHITE).round().astype(int).tolist())
            has_bar = self.choices.intensity_bar and bool(sheet and sheet.response)
            cells.append(Cell(channel, merge.grid, name * titled, colour, has_bar))
        if names[1:]:
            cells.append(Cell(replace(sample, marks_clipped=False), merge.grid, "Merge" * titled))
        return Row(sample.name, cells)

    def _with_scale_bar(self) -> list[Cell]:
        """Return the last cell; or that of each calibrated row, if their magnifications differ."""
        last = [row.cells[-1] for row in self.page.rows if self.choices.scale_bar]
        known = [cell for cell in last if cell.micrometres]
        return known[-1:] if known == last else known

    def _time_stamps(self, point: Array) -> Iterator[Stamp]:
        """Yield a stamp for the first row, and for any other whose time is another."""
        axis, told = self.choices.axis, set()
        for cell in (next(c for c in row.cells if c.composite) for row in self.page.rows):
            assert cell.composite
            sheets = (sheet for sheet in cell.composite.sheets if axis in sheet.seconds)
            unit = next((sheet.seconds[axis] for sheet in sheets), None)
            if unit and unit not in told and len(self._places) > 1:
                told.add(unit)
                times = unit * (self._places - self._places[0])
                now = unit * (point[axis] - self._places[0])
                stamp = marks.time_stamp(
                    max(now, 0), np.diff(times).min(), times[-1], self.page.size
                )
                yield self.page.in_corner(cell, stamp, top_left=True)

    def frames(self) -> Iterator[Iterator[Array]]:
        """Yield each finished frame, as bands of (rows, X, 3) uint8 from the top."""
        page, stamps = self.page, list(self.page.intensity_bars())
        for cell in self._with_scale_bar():
            bar = marks.scale_bar(cell.grid.shape[1], cell.micrometres or 1, page.size)
            stamps.append(page.in_corner(cell, bar))
        for point in self.points:
            times = self._time_stamps(point) if self.choices.time_stamp else ()
            yield page.bands(point if self.is_movie else None, [*stamps, *times])

    def obstacle(self) -> str | None:
        """Return why it cannot be written, if it cannot."""
        height, width = shape = self.page.shape
        size = f"{width:,} x {height:,} pixels"
        for sample in self.samples:
            points = self.points if self.is_movie else [sample.point]
            if not any(sheet.has_frame_at(point) for point in points for sheet in sample.sheets):
                return f"“{sample.sheets[-1].name}” has no frame where the sliders are. Move them."
        lacking = [f"“{sheet.name}”" for sheet in self.sheets if not sheet.original]
        if self.choices.panel and self.choices.linear and lacking:
            return f"A linear stretch needs the original of {listed(lacking)}. Open it too."
        if self.is_movie and not encoders.can_be_movie(shape):
            return f"{size} is too large for a movie. Choose a smaller size."
        # Pillow holds the whole picture, at four bytes a pixel.
        room = psutil.virtual_memory().available / 2
        if self.choices.format == "png" and 4 * math.prod(shape) > room:
            return f"A PNG of {size} does not fit in memory. Choose TIFF, or a smaller size."
        return None

    def advice(self) -> Iterator[str]:
        """Yield what its maker should know: what a reader may miss, and what is left out."""
        choices, sheets = self.choices, self.sheets
        if any(map(is_red_and_green, self.samples)):
            yield "Colour-blind readers cannot tell red from green: use magenta in place of red."
        if choices.scale_bar and not all(sample.micrometres for sample in self.samples):
            yield "There is no scale bar where no pixel size is known."
        is_timed = self.is_movie and any(s.sliders.get(choices.axis) in ("T", "Q") for s in sheets)
        if choices.time_stamp and is_timed and not any(choices.axis in s.seconds for s in sheets):
            yield "There is no time stamp, since no interval is known."
        if not self.is_movie and any("C" in sheet.sliders.values() for sheet in sheets):
            yield "Of channels on a slider, only one is drawn. Split them into layers to see all."
        lacking = [f"“{sheet.name}”" for sheet in sheets if not sheet.response]
        if choices.panel and choices.intensity_bar and lacking:
            yield (
                f"No intensity bar for {listed(lacking)}: that needs one curve for all pixels "
                "and frames, applied in this session. “Keep detail” must be 0, and the light "
                "uncorrected."
            )
        if self.is_movie and not encoders.plays_everywhere(self.page.shape):
            yield "Many players refuse a movie this large."
        elif self.is_movie and self.zoom < 1 and not choices.zoom:
            yield "It is made smaller, since many players refuse its full size."
        names = [*choices.channel_names, *(s.name for s in self.samples)] * (not self._bare)
        yield from filter(None, map(trouble_with, names))

    def description(self) -> str:
        """Return the methods text of its results, followed by how they are shown."""
        choices, sheets = self.choices, self.sheets
        records = [sheet.record for sheet in sheets if sheet.record]
        sentences = [methods_text(records) if records else f"Drawn with napari-iagc {__version__}."]
        sentences.append(f"Displayed from black to white: {_contrasts(sheets)}.")
        if contrasts_differ(self.samples):
            sentences.append("These differ between samples, so brightness cannot be compared.")
        if choices.panel and choices.linear:
            originals = _contrasts(list(map(_original, sheets)))
            sentences.append(f"Rows marked linear show the unprocessed images: {originals}.")
        for kind in dict.fromkeys(s.projection for s in sheets if s.depth or s.margins):
            sentences.append(f"Stacks are shown as {_PROJECTIONS.get(kind, kind)} projections.")
        if choices.show_clipped:
            sentences.append("Clipped pixels are marked: blue at black, and red at white.")
        widths = [cell.grid.shape[1] * (cell.micrometres or 1) for cell in self._with_scale_bar()]
        if widths:
            sentences.append(f"Scale bar: {listed(marks.bar_length(w)[1] for w in widths)}.")
        return " ".join(sentences)

    def write(
        self, path: Path, report: Callable[[float], None] = lambda fraction: None, **texts: str
    ) -> None:
        """Write it. `report` hears how much is done, and may raise to stop. A PNG keeps `texts`."""
        if obstacle := self.obstacle():
            raise ValueError(obstacle)
        page, rows_done = self.page, 0

        def reported(bands: Iterator[Array]) -> Iterator[Array]:
            nonlocal rows_done
            for band in bands:
                yield band
                rows_done += len(band)
                report(rows_done / (page.shape[0] * len(self.points)))

        dpi = None if self._bare else page.size * 72 // _POINTS
        header = encoders.Header(
            page.shape, self.description(), dpi, page.rows[0].cells[0].micrometres
        )
        frames = map(reported, self.frames())
        if self.is_movie:
            whole = (np.vstack(list(bands)) for bands in frames)
            encoders.write_mp4(path, whole, header, self.choices.rate)
        elif self.choices.format == "tiff":
            encoders.write_tiff(path, next(frames), header)
        else:
            encoders.write_png(path, next(frames), header, **texts)
        report(1)  # a last chance to cancel, since compressing takes a while


def _by_column(sample: Composite) -> dict[int, Sheet]:
    return dict(zip(sample.columns, sample.sheets, strict=True))


def _original(sheet: Sheet) -> Sheet:
    return sheet.original or sheet  # that it has none is an obstacle


def _contrasts(sheets: Sequence[Sheet]) -> str:
    """Return each pair of contrast limits, with the sheets that have it."""
    names: dict[str, list[str]] = {}
    for sheet in sheets:
        (low, high), gamma = sheet.look.limits, sheet.look.gamma
        limits = "each frame's own range" if sheet.limits_per_frame else f"{low:.6g} to {high:.6g}"
        names.setdefault(limits + f", gamma {gamma:.3g}," * (gamma != 1), []).append(sheet.name)
    return "; ".join(f"{how} in {listed(f'“{n}”' for n in names[how])}" for how in names)
