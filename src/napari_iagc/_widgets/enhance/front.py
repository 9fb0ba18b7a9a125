"""The Enhance widget."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image, Shapes
from napari.utils.theme import get_theme
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import QSizePolicy, QStackedWidget
from superqt import QCollapsible, QElidingLabel

from ..._layers.notices import complain
from ..._layers.panel.light_layer import Illumination
from ..._layers.panel.memory import recall, remember
from ..._layers.panel.state import Panel
from ..._layers.regions import region_to_draw
from ..._layers.selecting import same_selection
from ..._layers.wording import in_widget_words
from ..applying import Progress, enhance_layers
from ..docked import Docked, quoted, row
from .live import Live
from .reuse import Reuse
from .settings import Settings
from .shortcuts import Shortcuts

_DOCK_NAME = "Enhance (IAGC contrast)"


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
        self.panel = Panel(self.viewer, self.edits_of)
        self.panel.choices.choose(recall(self.viewer))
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
        self.progress = Progress(lambda busy: self._enable())
        self._buttons = QStackedWidget()  # progress takes their place, so nothing shifts
        self._buttons.addWidget(row(self.apply, self.keep_both))
        self._buttons.addWidget(self.progress)
        self._buttons.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.live = Live(self.panel, self.schedule)
        self.shortcuts = Shortcuts(self.viewer)
        self.reuse = Reuse(self.panel, self.progress, self._apply)
        self.more = QCollapsible("More settings")
        self.more.toggleButton().setToolTip(
            "The method's parameters, the intensity range, saved curves and more."
        )
        self.more.setDuration(0)
        self._arrow_colour = None
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.more.content().layout().setContentsMargins(0, 4, 0, 4)
        self.more.addWidget(self.settings.more)
        self.more.addWidget(self.reuse)

        self.column.setSpacing(4)
        front = self.heading, self.settings.main, row(self.preview, self.original), self._buttons
        for part in (*front, self.live, self.shortcuts, self.more):
            self.column.addWidget(part)
        self.column.addStretch()

        self.preview.changed.connect(self.schedule)
        # Methods, not lambdas, which PySide would hold on to with the whole widget.
        self.original.native.pressed.connect(self._show_original)
        self.original.native.released.connect(self._show_preview)
        self.apply.clicked.connect(self._apply)
        self.keep_both.clicked.connect(self._apply_as_new)
        self.settings.draw.clicked.connect(self._draw_region)
        self.settings.show_light.clicked.connect(self._show_light)
        self._set_open(True)

    def options_for(self, layer: Image | None = None, trying: str | None = None) -> dict[str, Any]:
        """Return the options for a layer, or for any image; as they would be on `trying` one."""
        return self.panel.options_for(layer, trying)

    def try_method(self, name: str) -> None:
        """Preview a method, or "auto"."""
        self.panel.try_method(name)
        self.preview.value = True
        self.settings.show()
        self._changed("method")

    def measure_everything(self, result: Image) -> None:
        """Make a lazy result again, with a range from all of its data."""
        if result in self.viewer.layers and self.progress.job is None:
            self.viewer.layers.selection.active = result
            self.panel.reopen()
            self.follow_selection()
            self.panel.thorough.update(self.layers)
            self._apply()

    def follow_selection(self) -> None:
        self.panel.follow_selection()
        self.layers = self.panel.layers

    def also_heard(self) -> list[tuple[Any, Callable[..., None]]]:
        like = self.panel.like
        looks = [like.events.contrast_limits, like.events.gamma] if isinstance(like, Image) else []
        pointing = self.viewer.cursor.events.position, self._cursor_moved
        return [pointing, *((emitter, self.schedule) for emitter in looks)]

    def refresh(self) -> None:
        if self.live.previews.deleted_by_user:
            self.preview.value = False
        self.settings.show()
        self._enable()
        self._follow_theme()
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
        self.live.update_for(sources, self.preview.value and not self.panel.is_applied(sources))

    def closed(self) -> None:
        self.live.clear()
        self.panel.reopen()

    def _changed(self, control: str) -> None:
        values = self.panel.choices.values
        if control in ("method", "auto"):
            remember(self.viewer, "auto" if values["auto"] else values["method"])
        if control in ("light", "dark") and isinstance(layer := values[control], Image):
            layer.visible = False  # it was opened last, so it covers the image
        self.schedule()

    def _cursor_moved(self) -> None:
        self.live.point_at(self.viewer.cursor.position)

    def _follow_theme(self) -> None:
        self.live.plots.set_theme(self.viewer.theme)
        # Superqt would draw the arrow in the system's text colour, which napari does not use.
        colour = QColor(get_theme(self.viewer.theme).text.as_hex())
        if colour != self._arrow_colour:
            self._arrow_colour = colour
            self.more.setCollapsedIcon(_arrow("►", colour))
            self.more.setExpandedIcon(_arrow("▼", colour))

    def _enable(self) -> None:
        busy = self.progress.job is not None
        self._buttons.setCurrentIndex(int(busy))
        ready, has_results = bool(self.layers) and not busy, self.panel.has_results()
        self.apply.enabled = ready
        self.keep_both.enabled = ready and has_results
        self.reuse.setEnabled(ready)
        self.settings.show_light.enabled = ready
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
        try:
            source = next(each for each in self.panel.sources() if each.layer is self.panel.focus)
        except (TypeError, ValueError) as error:
            complain(in_widget_words(error))
            return

        def work() -> Iterator[Illumination]:
            yield Illumination(source)

        def add(light: Illumination) -> None:
            with same_selection(self.viewer):
                self.viewer.layers.append(light.layer())

        self.progress.start(work, add)

    def _apply(self) -> None:
        self._enhance(update=True)

    def _apply_as_new(self) -> None:
        self._enhance(update=False)

    def _enhance(self, *, update: bool) -> None:
        self.follow_selection()
        try:
            requests, states = self.panel.requests(), self.panel.states()
        except (TypeError, ValueError) as error:
            complain(in_widget_words(error))
            return

        applied_to = self.layers

        def on_added(results: list[Image]) -> None:
            self.panel.mark_current(results, states)
            if self.is_open:
                self._refresh_now()  # so the previews go before the next repaint
            if results and self.layers == applied_to:  # unless the user has moved on
                self.panel.select(results)

        enhance_layers(
            self.viewer,
            requests,
            self.progress,
            update=update,
            thorough=self.panel.thorough,
            on_added=on_added,
        )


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
