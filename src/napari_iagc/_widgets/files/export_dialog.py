"""“Export figure or movie…”: the selected layers as they look."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, SpinBox
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..._layers.export.composite import Composite
from ..._layers.export.encoders import plays_everywhere
from ..._layers.export.exporting import Export
from ..._layers.export.grouping import in_sight, separate_images, shown_images
from ..._layers.notifications import quoted
from ..._layers.source import layer_axes, unwrapped
from ..._messages import cause
from ..._methods.curve import Array
from ..forms import Form, Text, pixmap_of, set_choices
from ..jobs import Latest
from .export_files import TITLES, ask_for_paths, write_in_background
from .opening import reopen, to_reopen
from .places import refusal_to_replace

_AXES = {"T": "Time", "Z": "Depth", "C": "Channels"}
_PREVIEW, _MOST_PREVIEWS = QSize(320, 320), 4
_SMALLEST_OFFERED = 500  # pixels along the longer side
_PROJECTIONS = {"max": "maximum", "min": "minimum", "mean": "mean"}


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
        images = list(map(in_sight, separate_images(viewer, layers)))
        self._groups = {
            "merged": [in_sight(layers)],
            "images": images,
            "layers": [[layer] for layer in layers],
        }
        self._composites = {
            split: [Composite(viewer, group) for group in groups]
            for split, groups in self._groups.items()
        }
        self._sizes_for: object = None
        self._previews = Latest(self, self._show_preview, self._preview_ended)
        self._add_controls(len(images), len(layers))

        self.pictures = QWidget()
        self.pictures.setFixedSize(_PREVIEW)
        QGridLayout(self.pictures).setContentsMargins(0, 0, 0, 0)
        self.summary = Text()
        self.reopen = QPushButton(
            "Reopen with the file's channels and pixel size", autoDefault=False
        )
        self.reopen.clicked.connect(self._reopen)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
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
        both.addWidget(self.pictures, 0, Qt.AlignmentFlag.AlignTop)
        both.addLayout(column, 1)
        self.setMinimumSize(740, 380)
        self._update()

    def _add_controls(self, images: int, layers: int) -> None:
        (whole,) = self._composites["merged"]
        sliders = self._sliders()
        time = [axis for axis, name in sliders.items() if name == _AXES["T"]]
        formats = [(title, name) for name, title in TITLES.items() if sliders or name != "mp4"]
        splits = [("One, merged as on screen", "merged")]
        splits += [(f"One for each of the {images} images", "images")] * (images > 1)
        splits += [(f"One for each of the {layers} layers", "layers")] * (layers > images)

        self._form = form = Form(self._update)
        self.format = form.add(
            "Save as",
            ComboBox(choices=formats, value="mp4" if time and images == 1 else "png"),
            "A figure is of the frame on screen, and a movie of every frame.",
        )
        self.split = form.add(
            "Files",
            ComboBox(choices=splits, value="images" if images > 1 else "merged"),
            "Channels of one image are merged. An image that hides another gets its own file.",
        )
        form.reveal(self.split, len(splits) > 1)
        self.area = form.add(
            "Area",
            ComboBox(choices=[("The whole image", False), ("The part on screen", True)]),
            "To crop, zoom in before you export.",
        )
        form.reveal(self.area, whole.grid().shape != whole.grid(on_screen=True).shape)
        self.shrink = form.add(
            "Size", ComboBox(choices=[]), "Smaller sizes average neighbouring pixels."
        )
        named = [(name, axis) for axis, name in sliders.items()] or [("", -3)]
        self.axis = form.add(
            "Play along",
            ComboBox(choices=named, value=named[0][1]),
            "The other sliders stay where they are.",
        )
        self.rate = form.add(
            "Frames a second",
            SpinBox(value=round(Export.rate), min=1, max=120),
            "How fast the movie plays.",
        )
        self.scale_bar = form.add(
            "", CheckBox(text="Scale bar"), "Draw it in the bottom right corner."
        )

    def _sliders(self) -> dict[int, str]:
        """Return a name for each slider that the layers move with: time first, channels last."""
        dims, letters = self._viewer.dims, {}
        for (layer,) in self._groups["layers"]:
            axes = layer_axes(layer)
            for axis in (each - dims.ndim for each in dims.not_displayed):
                if -axis <= layer.ndim and layer.data.shape[layer.ndim + axis] > 1:
                    letters[axis] = axes[layer.ndim + axis]
        return {
            axis: _AXES.get(letters[axis], f"Slider “{dims.axis_labels[axis]}”")
            for axis in sorted(letters, key=lambda axis: ("TZQYXSC".index(letters[axis]), axis))
        }

    @property
    def composites(self) -> list[Composite]:
        return self._composites[self.split.value]

    @property
    def export(self) -> Export:
        return Export(
            format=self.format.value,
            shrink=self.shrink.value or 1,
            on_screen=self.area.value,
            scale_bar=self.scale_bar.value,
            axis=self.axis.value,
            rate=self.rate.value,
        )

    def _update(self) -> None:
        movie, calibrated = self.format.value == "mp4", [s.micrometres for s in self.composites]
        self._form.reveal(self.axis, movie and len(self.axis.choices) > 1)
        self._form.reveal(self.rate, movie)
        self.scale_bar.enabled = any(calibrated)
        self.scale_bar.text = "Scale bar" + " (no pixel size is known)" * (not any(calibrated))
        self._offer_sizes()
        export, shown = self.export, self.composites[:_MOST_PREVIEWS]
        obstacle = next(filter(None, map(export.obstacle, self.composites)), None)
        self.ok.setEnabled(not obstacle)
        self.summary.say(obstacle or " ".join(self._sentences(export)))
        self._previews.request(lambda: [[_small(export, composite) for composite in shown]])

    def _offer_sizes(self) -> None:
        """Offer halvings. Choose full size, unless it is a movie that players would refuse."""
        if (state := (self.format.value, self.split.value, self.area.value)) == self._sizes_for:
            return
        self._sizes_for = state
        grids = (composite.grid(on_screen=self.area.value) for composite in self.composites)
        height, width = max((grid.shape for grid in grids), key=math.prod)
        halvings = max(int(math.log2(max(height, width) / _SMALLEST_OFFERED)), 0)
        shapes = {2**n: (max(height >> n, 1), max(width >> n, 1)) for n in range(halvings + 1)}
        sizes = [
            (f"{f'1/{shrink}' if shrink > 1 else 'Full'}: {x:,} x {y:,} pixels", shrink)
            for shrink, (y, x) in shapes.items()
        ]
        set_choices(self.shrink, sizes)
        movie = self.format.value == "mp4"
        with self.shrink.changed.blocked():
            self.shrink.value = min(n for n in shapes if not movie or plays_everywhere(shapes[n]))

    def _sentences(self, export: Export) -> Iterator[str]:
        groups, composite = self._groups[self.split.value], self.composites[-1]
        layers = [layer for group in groups for layer in group]
        files = f"{len(groups)} files" if len(groups) > 1 else "One file"
        yield f"{files} of {quoted(layers)}, with the colours and contrast on screen."
        contrasts = {
            tuple((sheet.look.limits, sheet.look.gamma) for sheet in each.sheets)
            for each in self.composites
        }
        if self.split.value == "images" and len(contrasts) > 1:
            yield "Their contrast limits differ, so their brightness cannot be compared."
        if export.format == "mp4":
            frames = max(len(export.points(each)) for each in self.composites)
            yield f"{frames:,} frames make {frames / export.rate:,.1f} seconds."
            if not all(plays_everywhere(export.grid(each).shape) for each in self.composites):
                yield "Many players refuse a movie this large."
            elif not plays_everywhere(composite.grid(on_screen=export.on_screen).shape):
                yield "It is made smaller, since many players refuse its full size."
        if self._viewer.dims.ndisplay == 3:
            kind = _PROJECTIONS.get(composite.sheets[-1].projection, "maximum")
            yield f"A volume gives its {kind} projection."
            yield "For the angle on screen, use File > Save Screenshot."
        if export.scale_bar and not all(each.micrometres for each in self.composites):
            yield "Images with no pixel size get no scale bar."

    def _show_preview(self, pictures: Sequence[Array]) -> None:
        for label in self.pictures.findChildren(QLabel):
            label.setParent(None)
        box = _PREVIEW if len(pictures) == 1 else _PREVIEW * 0.48
        for index, pixels in enumerate(pictures):
            label = QLabel(pixmap=pixmap_of(pixels, box, self.devicePixelRatioF()))
            self.pictures.layout().addWidget(label, *divmod(index, 2), Qt.AlignmentFlag.AlignCenter)

    def _preview_ended(self, error: Exception | None) -> None:
        if error:
            self.summary.say(f"The layers cannot be read: {cause(error)}")

    def _reopen(self) -> None:
        self.reject()
        reopen(self._viewer, self._layers, then=partial(export_figure, self._viewer))

    def _export(self) -> None:
        export = self.export
        try:
            paths = ask_for_paths(self, self._viewer, self._groups[self.split.value], export)
        except OSError as error:
            self.summary.say(cause(error))
            return
        refusals = (refusal_to_replace(self._viewer, path) for path in paths)
        if refusal := next(filter(None, refusals), None):
            self.summary.say(refusal)
        elif paths:
            self.accept()
            write_in_background(self._viewer, export, self.composites, paths)


def _small(export: Export, composite: Composite) -> Array:
    longest = max(composite.grid(on_screen=export.on_screen).shape)
    small = replace(export, shrink=max(longest // (2 * _PREVIEW.width()), 1))
    return np.vstack(list(small.bands(composite, composite.point)))
