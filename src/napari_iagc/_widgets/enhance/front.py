"""The Enhance widget."""

from __future__ import annotations

from typing import Any

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image, Shapes
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy, QStackedWidget, QWidget
from superqt import QElidingLabel

from ..._layers.layer_list import same_selection
from ..._layers.notifications import errors_reported, quoted
from ..._layers.panel.light_layer import Illumination
from ..._layers.panel.state import Panel
from ..._layers.records import LOOKS, is_edit
from ..._layers.regions import region_to_draw
from ..._layers.wording import in_widget_words
from ..._methods import METHODS
from ..applying import enhance_sources
from ..docked import Connection, Docked
from ..forms import column, row
from ..jobs import Progress
from ..remembered import recall, remember
from .buttons import Reuse, Shortcuts
from .live import Live
from .settings import Settings

# Besides edits, the events of the layer list and its layers that can change what is shown.
_EVENTS = {"inserted", "removed", "reordered", "name", "visible", "axis_labels", "set_data"}
_EVENTS |= {"contrast_limits", "gamma", *LOOKS}
_METHOD_KEY = "napari-iagc-method"


def _last_method(viewer: Viewer) -> str:
    method = recall(viewer, _METHOD_KEY)
    return method if method in (*METHODS, "auto") else "iagc"


class EnhanceWidget(Docked):
    """Enhances the selected image layers, with a live preview."""

    title = "Enhance"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.panel = Panel(self.viewer)
        self.panel.choices.choose(_last_method(self.viewer))
        self.heading = QElidingLabel()
        self.heading.setTextFormat(Qt.TextFormat.PlainText)
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.settings = Settings(self.panel, self._changed)
        self.preview = CheckBox(
            value=True, text="Preview", tooltip="Show the result on the frame on screen."
        )
        self.original = PushButton(
            text="Hold for original", tooltip="Hold down to see the image as it was."
        )
        self.apply = PushButton(
            text="Apply", tooltip="Add an enhanced copy of each layer, or update its last one."
        )
        self.keep_both = PushButton(
            text="Keep both", tooltip="Apply as a new layer, and keep the last result too."
        )
        self.progress = Progress(self._on_progress)
        self._buttons = QStackedWidget()  # progress takes their place, so nothing shifts
        self._buttons.addWidget(row(self.apply, self.keep_both))
        self._buttons.addWidget(self.progress)
        self._buttons.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.live = Live(self.panel, self.schedule)
        self.shortcuts = Shortcuts(self.viewer)
        self.reuse = Reuse(self.panel, self.progress, self._apply)
        self.more = PushButton(
            text="► More settings",
            tooltip="Keep detail, the method's parameters, the range, saved curves and more.",
        )
        self.more.native.setStyleSheet("QPushButton { text-align: left }")
        self._folded = QWidget(visible=False)
        column(self.settings.more, self.reuse, within=self._folded)

        front = self.heading, self.settings.main, row(self.preview, self.original), self._buttons
        for part in (*front, self.live, self.shortcuts, self.more.native, self._folded):
            self.column.addWidget(part)
        self.column.addStretch()

        self.preview.changed.connect(self.schedule)
        # Methods, not lambdas, which PySide would hold on to with the whole widget.
        self.original.native.pressed.connect(self._show_original)
        self.original.native.released.connect(self._show_preview)
        self.more.clicked.connect(self._unfold)
        self.apply.clicked.connect(self._apply)
        self.keep_both.clicked.connect(self._apply_as_new)
        self.settings.draw.clicked.connect(self._draw_region)
        self.settings.show_light.clicked.connect(self._show_light)
        self._set_open(True)

    @property
    def layers(self) -> list[Image]:
        return self.panel.layers

    def try_method(self, name: str) -> None:
        """Preview a method, or "auto"."""
        self.panel.try_method(name)
        self.preview.value = True
        self.settings.show()
        self._changed("method")

    def _on_layers_event(self, event: Any) -> None:
        is_dragged = event.type == "set_data" and isinstance(event.sources[0], Shapes)
        if is_edit(event) or (event.type in _EVENTS and not is_dragged):
            self.schedule()

    def _follow_viewer(self) -> None:
        viewer, dims = self.viewer, self.viewer.dims.events
        emitters = [viewer.layers.selection.events.changed, viewer.events.theme]
        emitters += [dims.point, dims.order, dims.ndisplay]
        for layer in self.layers:
            emitters += [layer.plane.events, layer.experimental_clipping_planes.events]
        if any(layer.multiscale and not layer.visible for layer in self.layers):
            # Drawing chooses its resolution, which a hidden layer does not announce.
            emitters.append(viewer.window._qt_viewer.canvas.events.draw)
        connections: list[Connection] = [(emitter, self.schedule) for emitter in emitters]
        connections.append((viewer.layers.events, self._on_layers_event))  # and each layer's
        self.listen([*connections, (viewer.cursor.events.position, self._cursor_moved)])

    def refresh(self) -> None:
        self.panel.follow_selection()
        self._follow_viewer()
        if self.live.previews.deleted_by_user:
            self.preview.value = False
        self.settings.show()
        self._enable()
        self.live.plots.set_theme(self.viewer.theme)
        if not self.layers:
            self.heading.setText("Select an image layer, or open an image.")
            self.live.clear()
            return
        self.heading.setText(f"Enhance {quoted(self.layers)}")
        if self.panel.holds_only_results:
            self.live.clear(
                "This has been enhanced already, and its original is not open. To enhance it "
                "again, change a setting or click Apply."
            )
            return
        try:
            sources = self.panel.sources()
        except (TypeError, ValueError) as error:
            self.live.clear(in_widget_words(error))
            return
        # Removing previews is slow, so after Apply it waits for a turn of its own.
        applying = self.progress.job and self.live.previews.layers
        needed = bool(applying) or not self.panel.is_applied(sources)
        self.live.update_for(sources, self.preview.value and needed)

    def closed(self) -> None:
        self.live.clear()
        self.panel.reopen()

    def _changed(self, control: str) -> None:
        values = self.panel.choices.values
        if control in ("method", "auto"):
            remember(self.viewer, _METHOD_KEY, "auto" if values["auto"] else values["method"])
        self.schedule()

    def _cursor_moved(self) -> None:
        self.live.point_at(self.viewer.cursor.position)

    def _unfold(self) -> None:
        self._folded.setVisible(self._folded.isHidden())
        self.more.text = f"{'►' if self._folded.isHidden() else '▼'} More settings"

    def _on_progress(self) -> None:
        self._enable()
        self.schedule()

    def _enable(self) -> None:
        busy = self.progress.job is not None
        self._buttons.setCurrentIndex(int(busy))
        ready, has_results = bool(self.layers) and not busy, self.panel.has_results()
        self.apply.enabled = ready
        self.keep_both.enabled = ready and has_results
        self.reuse.setEnabled(ready)
        self.settings.show_light.enabled = ready and self.panel.choices["correct_shading"]
        self.original.enabled = bool(self.layers) and (self.preview.value or has_results)

    def _show_original(self) -> None:
        self.live.previews.withhold(True, self.layers)

    def _show_preview(self) -> None:
        self.live.previews.withhold(False, self.layers)

    def _draw_region(self) -> None:
        self.viewer.dims.ndisplay = 2
        region = self.settings.mask.value
        if not isinstance(region, Shapes):
            region = self.viewer.add_layer(region_to_draw(self.layers[-1]))
            self.panel.choices.set("mask", region)
        self.viewer.layers.selection.active = region
        region.visible, region.mode = True, "add_rectangle"
        self.schedule()

    def _show_light(self) -> None:
        def add(light: Illumination) -> None:
            with same_selection(self.viewer):
                self.viewer.layers.append(light.layer())

        with errors_reported():
            source = self.panel.sources()[self.layers.index(self.panel.focus)]
            self.progress.start(lambda: [Illumination(source)], add)

    def _apply(self) -> None:
        self._enhance(update=True)

    def _apply_as_new(self) -> None:
        self._enhance(update=False)

    def _enhance(self, *, update: bool) -> None:
        self.panel.follow_selection()
        with errors_reported():
            sources, then = self.panel.sources(), self.panel.keep_settings
            enhance_sources(self.viewer, sources, self.progress, update=update, then=then)
