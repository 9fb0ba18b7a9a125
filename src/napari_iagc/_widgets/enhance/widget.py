"""The Enhance widget."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any
from weakref import WeakSet

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image, Labels, Shapes
from napari.utils.theme import get_theme
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from superqt import QCollapsible

from ..._engine import OPTIONS, Model, provenance_in
from ..._layers.notices import complain
from ..._layers.source import Source, layer_axes
from ..._layers.wording import in_widget_words
from ..._methods import method_of
from ..applying import Progress, Request, enhance_layers
from ..docked import Docked, Text, quoted, row
from ..reuse import Reuse
from .live import Live
from .settings import Settings

_SMOOTHING_AGAINST_FLICKER = 5
_DOCK_NAME = "Enhance (IAGC contrast)"

_TUNING = [name for name, about in OPTIONS.items() if about.tuning]


def _arrow(symbol: str, colour: QColor) -> QIcon:
    pixmap = QPixmap(16, 16)
    pixmap.fill(Qt.GlobalColor.transparent)
    painter = QPainter(pixmap)
    painter.setPen(colour)
    painter.drawText(pixmap.rect(), Qt.AlignmentFlag.AlignCenter, symbol)
    painter.end()
    return QIcon(pixmap)


class EnhanceWidget(Docked):
    """Enhances the selected image layers, with a live preview."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, delay_ms=0)
        self._last_images: WeakSet[Image] = WeakSet()
        self.heading = Text()
        self.settings = Settings(self.schedule)
        self.preview = CheckBox(text="Preview", tooltip="Show the result on the frame on screen.")
        self.original = PushButton(
            text="Hold for original", tooltip="Hold down to see the image without the preview."
        )
        self.apply = PushButton(
            text="Apply", tooltip="Add an enhanced copy of each selected layer."
        )
        self.progress = Progress(lambda busy: self._enable())
        self.live = Live(self.viewer, self._smooth)
        self.reuse = Reuse(self._requests, self._add_layers, self.progress)
        self.more = QCollapsible("More settings")
        self.more.toggleButton().setToolTip(
            "The method's parameters, axes, intensity range and more."
        )
        self.more.setDuration(0)
        self._arrow_colour = None
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.more.content().layout().setContentsMargins(0, 4, 0, 4)
        self.more.addWidget(self.settings.more)

        buttons = row(self.preview, self.original), self.apply.native, self.progress
        for part in (self.heading, self.settings.main, *buttons, self.live, self.more, self.reuse):
            self.column.addWidget(part)
        self.column.addStretch()

        self.preview.changed.connect(self._preview_toggled)
        # Methods, not lambdas, which PySide would hold on to with the whole widget.
        self.original.native.pressed.connect(self._show_original)
        self.original.native.released.connect(self._show_preview)
        self.apply.clicked.connect(self._apply)
        self._set_open(True)

    def refresh(self) -> None:
        if self.live.previews.deleted_by_user:
            self.preview.value = False
        self.settings.adapt(self.layers, self.candidates(Labels, Shapes))
        self._enable()
        self._theme_arrow()
        if not self.layers:
            self.heading.say("Select an image layer in the layer list, or open an image.")
            self.live.clear()
            return
        again = any(provenance_in(layer.metadata) for layer in self.layers)
        note = "\nThat enhances a result again. To start afresh, select its original."
        self.heading.say(f"Enhance {quoted(self.layers)}{note * again}")
        try:
            requests = self._requests()
            sources = [(Source(*request), self._measurement(*request)) for request in requests]
        except (TypeError, ValueError) as error:
            self.live.clear(in_widget_words(error))
            return
        tuning = [getattr(sources[-1][0].options, name) for name in _TUNING]
        self.live.update_for(sources, tuning, self.preview.value)

    def options_for(self, layer: Image | None = None, trying: str | None = None) -> dict[str, Any]:
        """Return the settings as options of `enhance`, for a layer or else for any image."""
        options = self.settings.options(layer)
        if trying == "auto":
            return {"auto": True, "axes": options["axes"], "mask": options["mask"]}
        return options | {"method": trying} if trying else options

    def try_method(self, name: str) -> None:
        """Preview a method."""
        self.settings.method.value, self.preview.value = name, True

    def follow_selection(self) -> None:
        """Stay with the images while their mask is selected, as it must be to draw in it."""
        super().follow_selection()
        if self.layers:
            self._last_images = WeakSet(self.layers)
        elif self.settings.mask.value in self.viewer.layers.selection:
            self.layers = [layer for layer in self.viewer.layers if layer in self._last_images]

    def closed(self) -> None:
        self.preview.value = False
        self.live.clear()

    def _requests(self) -> list[Request]:
        self.follow_selection()
        self.settings.adapt(self.layers, self.candidates(Labels, Shapes))
        return [(layer, self.settings.options(layer)) for layer in self.layers]

    def _measurement(self, layer: Image, options: Mapping[str, Any]) -> Hashable:
        """Return a key that changes when the layer has to be measured again."""
        key = {name: value for name, value in options.items() if name not in _TUNING}
        key["mask"] = options["mask"] and self.edits_of(options["mask"])
        key["axes"] = options["axes"] or layer_axes(layer)
        spatial = method_of(options["method"]).survey is not None
        return self.edits_of(layer), spatial, *key.items()

    def _theme_arrow(self) -> None:
        """Superqt would draw it in the system's text colour, which napari does not use."""
        colour = QColor(get_theme(self.viewer.theme).text.as_hex())
        if colour != self._arrow_colour:
            self._arrow_colour = colour
            self.more.setCollapsedIcon(_arrow("►", colour))
            self.more.setExpandedIcon(_arrow("▼", colour))

    def _enable(self) -> None:
        idle = bool(self.layers) and self.progress.job is None
        self.apply.enabled = idle
        self.reuse.setEnabled(idle)
        self.preview.enabled = bool(self.layers)
        self.original.enabled = bool(self.layers and self.preview.value)

    def _preview_toggled(self) -> None:
        if not self.preview.value:
            self.live.stop_previewing()
        self.schedule()

    def _show_original(self) -> None:
        self.live.previews.withhold(True, self.layers)

    def _show_preview(self) -> None:
        self.live.previews.withhold(False, self.layers)

    def _smooth(self) -> None:
        self.settings.smooth.value = _SMOOTHING_AGAINST_FLICKER

    def _apply(self) -> None:
        try:
            requests = self._requests()
        except (TypeError, ValueError) as error:
            complain(in_widget_words(error))
            return
        self._add_layers(requests, None)

    def _add_layers(self, requests: Sequence[Request], curves: Model | None) -> None:
        requests = [(layer, {**options, "like": curves}) for layer, options in requests]
        enhance_layers(self.viewer, requests, self.progress)
        self.preview.value = False  # the result takes its place


def find_enhance_widget(viewer: Viewer) -> EnhanceWidget | None:
    docked = viewer.window.dock_widgets.values()
    return next((each for each in docked if isinstance(each, EnhanceWidget)), None)


def show_enhance_widget(viewer: Viewer) -> EnhanceWidget:
    """Bring the viewer's Enhance widget to the front, docking one if there is none.

    `add_plugin_dock_widget` names its dock otherwise than the menus do, so would make a second.
    """
    widget = find_enhance_widget(viewer)
    if widget is None:
        widget = EnhanceWidget(viewer)
        viewer.window.add_dock_widget(widget, name=_DOCK_NAME, tabify=True)
    dock = widget.native.parent()
    dock.show()
    dock.raise_()
    return widget
