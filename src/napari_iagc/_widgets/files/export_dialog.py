"""“Export figure or movie…”: the selected layers as they look."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit, SpinBox
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
)

from ..._io.figures.figure import Choices, Figure, contrasts_differ, is_red_and_green
from ..._layers.export.grouping import Samples, in_sight, shown_images, sliders_of
from ..._layers.export.paths import refusal_to_replace
from ..._layers.export.viewing import composite_of
from ..._layers.notifications import inform
from ..._layers.source import unwrapped
from ..._messages import cause
from ..._methods.curve import Array
from ..forms import Form, Text, pixmap_of
from ..jobs import Latest
from ..remembered import recall, remember
from .export_files import TITLES, ask_for_paths, write_in_background
from .opening import reopen, to_reopen

_AXES = {"T": "Time", "Z": "Depth", "C": "Channels"}
_PREVIEW = QSize(520, 440)
_ZOOMS = [("Automatic", 0), ("Pixel for pixel", 1), *((f"1/{n}", 1 / n) for n in (2, 4, 8, 16))]
_SWITCHES = {
    "project": ("Maximum projection", "Draw the brightest value along the depth of a stack."),
    "scale_bar": ("Scale bar", "Draw it in the bottom right corner."),
    "time_stamp": ("Time stamp", "Draw the time since the first frame."),
    "linear": ("Add the originals, stretched linearly", "So that readers see what was changed."),
    "intensity_bar": ("Intensity bar", "Show the source's values under each channel."),
    "magenta": ("Magenta in place of red", "Colour-blind readers can tell that from green."),
    "show_clipped": ("Show clipped pixels", "Mark those at black in blue, and at white in red."),
}
_REMEMBERED, _KEY = ("format", "split", "rate", *_SWITCHES), "napari-iagc-export"


def export_figure(viewer: Viewer) -> None:
    """Ask how and where to export the selected layers."""
    viewer = unwrapped(viewer)
    if layers := shown_images(viewer, "export"):
        ExportDialog(viewer, layers).open()


class ExportDialog(QDialog):  # type: ignore[misc]
    """The choices, and the picture that they give. Writing goes on after it has closed."""

    def __init__(self, viewer: Viewer, layers: Sequence[Image]) -> None:
        super().__init__(viewer.window._qt_window, windowTitle="Export figure or movie")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._viewer, self._layers = viewer, layers
        self._samples = samples = Samples(viewer, layers, only_visible=True)
        self._groups = {
            "panel": [[layer for group in samples.layers for layer in group]],
            "merged": [in_sight(layers)],
            "images": samples.layers,
            "layers": [[layer] for layer in layers],
        }
        self._composites = {
            split: [samples.rows if split == "panel" else [composite_of(viewer, g)] for g in groups]
            for split, groups in self._groups.items()
        }
        self.figures: list[Figure] = []
        self._previews = Latest(self, self._show_preview, self._preview_ended)
        self._form = Form(self._update)
        self._controls: dict[str, Any] = {}
        self._add_controls()
        self._restore()

        self.picture = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self.picture.setFixedSize(_PREVIEW)
        self.summary = Text()
        self.reopen = QPushButton(
            "Reopen with the file's channels and pixel size", autoDefault=False
        )
        self.reopen.clicked.connect(self._reopen)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.copy = buttons.addButton("Copy methods text", QDialogButtonBox.ButtonRole.ActionRole)
        self.copy.clicked.connect(self._copy)
        self.ok = buttons.addButton("Export…", QDialogButtonBox.ButtonRole.AcceptRole)
        self.ok.setDefault(True)
        buttons.accepted.connect(self._export)
        buttons.rejected.connect(self.reject)
        column, both = QVBoxLayout(), QHBoxLayout(self)
        column.addWidget(self._form)
        column.addWidget(self.summary)
        column.addWidget(self.reopen)
        column.addStretch()
        self.reopen.setVisible(bool(to_reopen(viewer, layers)))
        column.addWidget(buttons)
        both.addWidget(self.picture, 0, Qt.AlignmentFlag.AlignTop)
        both.addLayout(column, 1)
        self.setMinimumSize(960, 460)
        self._update()

    def __getitem__(self, name: str) -> Any:
        """Return the control for one of `Choices`, or "split"."""
        return self._controls[name]

    def _add(self, name: str, label: str, control: Any, tooltip: str) -> None:
        self._controls[name] = self._form.add(label, control, tooltip)

    def _add_controls(self) -> None:
        samples, add, dims = self._samples, self._add, self._viewer.dims
        sliders, images, layers = sliders_of(samples.rows), len(samples.rows), len(self._layers)
        formats = [(title, name) for name, title in TITLES.items() if sliders or name != "mp4"]
        usual = "mp4" if "T" in sliders.values() and images == 1 else "png"
        splits = [
            ("A panel: channels beside the merge", "panel"),
            ("Merged as on screen", "merged"),
        ]
        splits += [(f"A file for each of the {images} samples", "images")] * (images > 1)
        splits += [(f"A file for each of the {layers} layers", "layers")] * (layers > images)
        split = "panel" if samples.suit_a_panel(usual) else "merged"
        areas = [("The whole image", False), ("The part on screen", True)]
        axes = [(_AXES.get(sliders[a], f"Slider “{dims.axis_labels[a]}”"), a) for a in sliders]

        def names(texts: Sequence[str]) -> Container[LineEdit]:
            edits = [LineEdit(value=text) for text in texts]
            layout = "horizontal" if len(edits) <= 3 else "vertical"
            box = Container(widgets=edits, labels=False, layout=layout, scrollable=len(edits) > 6)
            box.margins = 0, 0, 0, 0
            return box

        add(
            "format",
            "Save as",
            ComboBox(value=usual, choices=formats),
            "A figure is of the frame on screen.",
        )
        add(
            "split",
            "Layout",
            ComboBox(value=split, choices=splits),
            "A panel has a row for each sample.",
        )
        add(
            "sample_names", "Samples", names([row.name for row in samples.rows]), "The rows' names."
        )
        add("channel_names", "Channels", names(samples.channel_names), "The columns' names.")
        add(
            "on_screen",
            "Area",
            ComboBox(value=False, choices=areas),
            "To crop, zoom in before you export.",
        )
        add(
            "zoom",
            "Size",
            ComboBox(value=0, choices=_ZOOMS),
            "Automatic enlarges small images, for lettering.",
        )
        add("axis", "Play along", ComboBox(choices=axes or [("", -3)]), "Other sliders stay put.")
        add(
            "rate",
            "Frames a second",
            SpinBox(value=10, min=1, max=120),
            "How fast the movie plays.",
        )
        for name, (text, tooltip) in _SWITCHES.items():
            add(name, "", CheckBox(value=name in ("scale_bar", "time_stamp"), text=text), tooltip)
        add("pixel_size", "Pixel size, µm", LineEdit(), "For images that have none.")
        add(
            "interval", "Interval, s", LineEdit(), "From frame to frame, for movies that have none."
        )

    def _restore(self) -> None:
        """Set what was last chosen in place of the same defaults: movies and figures differ."""
        self._keys, self._chosen = {n: f"{n}, not {self[n].value}" for n in _REMEMBERED}, {}
        with suppress(TypeError, ValueError):
            self._chosen = dict(json.loads(recall(self._viewer, _KEY)))
        for name, key in self._keys.items():
            with suppress(KeyError, TypeError, ValueError), self[name].changed.blocked():
                self[name].value = self._chosen[key]

    def done(self, result: int) -> None:
        chosen = self._chosen | {key: self[name].value for name, key in self._keys.items()}
        remember(self._viewer, _KEY, json.dumps(chosen))
        super().done(result)

    def _choices(self) -> Choices:
        """Show the controls that apply, and return what they say."""
        values = {n: c.value for n, c in self._controls.items() if not isinstance(c, Container)}
        split, axis, movie = values.pop("split"), values["axis"], values["format"] == "mp4"
        composites = [each for figure in self._composites[split] for each in figure]
        sheets = [sheet for each in composites for sheet in each.sheets]
        timed = [sheet for sheet in sheets if movie and sheet.sliders.get(axis) in ("T", "Q")]
        depths = {sheet.projected().depth for sheet in sheets if not sheet.depth} - {None}
        applies = dict.fromkeys(
            ("sample_names", "channel_names", "linear", "intensity_bar"), split == "panel"
        ) | {
            "on_screen": any(c.grid().shape != c.grid(on_screen=True).shape for c in composites),
            "axis": movie and len(self["axis"].choices) > 1,
            "rate": movie,
            "project": bool(depths) and not (movie and axis in depths),
            "time_stamp": bool(timed),
            "magenta": any(map(is_red_and_green, composites)),
            "pixel_size": values["scale_bar"] and not all(sheet.micrometres for sheet in sheets),
            "interval": values["time_stamp"] and any(axis not in each.seconds for each in timed),
        }
        for name, does in applies.items():
            self._form.reveal(self[name], does)
        values |= {n: [edit.value for edit in self[n]] for n in ("sample_names", "channel_names")}
        values = {n: value for n, value in values.items() if applies.get(n, True) or n == "axis"}
        values |= {
            name: _number(values[name]) for name in values.keys() & {"pixel_size", "interval"}
        }
        return Choices(panel=split == "panel", **values)

    def _update(self) -> None:
        try:
            choices = self._choices()
            self.figures = [Figure(each, choices) for each in self._composites[self["split"].value]]
            obstacle = next(filter(None, (figure.obstacle() for figure in self.figures)), None)
        except ValueError as error:
            obstacle = str(error)
        self.ok.setEnabled(not obstacle)
        self.copy.setEnabled(not obstacle)
        self.summary.say(obstacle or " ".join(dict.fromkeys(self._sentences())))
        if not obstacle:
            self._previews.request(partial(_small, self.figures[0]))

    def _sentences(self) -> Iterator[str]:
        first, count = self.figures[0], len(self.figures)
        height, width = first.page.shape
        yield f"{f'{count} files. The first has ' * (count > 1)}{width:,} x {height:,} pixels."
        if first.is_movie:
            frames = max(len(figure.points) for figure in self.figures)
            yield f"{frames:,} frames make {frames / first.choices.rate:,.1f} seconds."
        if self["split"].value != "merged" and contrasts_differ(self._samples.rows):
            yield "The samples' contrast limits differ, so their brightness cannot be compared."
        if self._viewer.dims.ndisplay == 3:
            yield "A volume is projected. For the angle on screen, use File > Save Screenshot."
        for figure in self.figures:
            yield from figure.advice()

    def _show_preview(self, pixels: Array) -> None:
        self.picture.setPixmap(pixmap_of(pixels, _PREVIEW, self.devicePixelRatioF()))

    def _copy(self) -> None:
        QApplication.clipboard().setText("\n\n".join(each.description() for each in self.figures))
        inform("Copied the methods text. The exported file will carry it too.")

    def _preview_ended(self, error: Exception | None) -> None:
        if error:
            self.summary.say(f"The layers cannot be read: {cause(error)}")

    def _reopen(self) -> None:
        self.reject()
        reopen(self._viewer, self._layers, then=partial(export_figure, self._viewer))

    def _export(self) -> None:
        try:
            paths = ask_for_paths(
                self, self._viewer, self._groups[self["split"].value], self["format"].value
            )
        except OSError as error:
            self.summary.say(cause(error))
            return
        refusals = (refusal_to_replace(self._viewer.layers, path) for path in paths)
        if refusal := next(filter(None, refusals), None):
            self.summary.say(refusal)
        elif paths:
            self.accept()
            write_in_background(self._viewer, self.figures, paths)


def _number(text: str) -> float | None:
    """Return a typed size or interval, with a point or a comma, or None if nothing is typed."""
    with suppress(ValueError):
        if 0 < (number := float(text.replace(",", "."))) < np.inf:
            return number
    if text.strip():
        raise ValueError(f"“{text}” is not a number above 0. Type it without its unit.")
    return None


def _small(figure: Figure) -> Iterator[Array]:
    """Yield the figure's first frame, drawn at no more than twice the preview's size."""
    zoom = figure.zoom * min(2 * _PREVIEW.width() / max(figure.page.shape), 1)
    small = Figure(figure.samples, replace(figure.choices, zoom=zoom))
    yield np.vstack(list(next(small.frames())))
