"""What both widgets share: following the viewer while they are open, and fitting a dock."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from magicgui.widgets import Container, Widget
from napari import Viewer
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer, Signal
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from .._arrays.grid import spread
from .._layers.derived import LOOKS, preview_source, results_of
from .._layers.preview.layer import Preview
from .._layers.selecting import selection
from .._layers.source import unwrapped
from .._layers.wording import shortened
from .canvas import guard_removals

_WIDTH, _LEAST_WIDTH = 340, 310
_LEAST_HEIGHT = 220  # napari shrinks a dock to this when it adds another below
_MOST_NAMES = 4


class Text(QLabel):  # type: ignore[misc]
    """Plain text that wraps, hides when empty, and never widens the dock."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        policy = self.sizePolicy()
        policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
        self.setSizePolicy(policy)
        self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))


def row(*widgets: Widget) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget.native, 1)
    return holder


def quoted(layers: list[Image]) -> str:
    """Return layers' names for a label, shortened to fit."""
    names = [shortened(layer.name) for layer in layers[:_MOST_NAMES]]
    more = f" and {len(layers) - _MOST_NAMES} more" * (len(layers) > _MOST_NAMES)
    return ", ".join(f"“{name}”" for name in names) + more


class _Scroll(QScrollArea):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(widgetResizable=True, minimumSize=QSize(_LEAST_WIDTH, _LEAST_HEIGHT))
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 700)


class _Visibility(QObject):  # type: ignore[misc]
    """Tells when a widget is docked or shown, and when it is hidden, closed or undocked."""

    def __init__(self, widget: QWidget, on_change: Callable[[bool], None]) -> None:
        super().__init__(widget)
        self._on_change = on_change
        widget.installEventFilter(self)

    def eventFilter(self, widget: QWidget, event: QEvent) -> bool:
        kind, on_change = event.type(), getattr(self, "_on_change", None)  # gone in teardown
        if on_change is None or event.spontaneous():  # as when the window is minimised
            return False
        if kind in (QEvent.Type.Show, QEvent.Type.Hide, QEvent.Type.Close):
            on_change(kind == QEvent.Type.Show)
        elif kind == QEvent.Type.ParentChange:
            on_change(widget.parent() is not None)
        return False


class _Soon(QObject):  # type: ignore[misc]
    """Answers any number of requests with one call, after a delay.

    With no delay the call comes before the canvas repaints, so that work started by it runs
    meanwhile. A timer would wait for the repaint.
    """

    _posted = Signal()

    def __init__(self, parent: QObject, delay_ms: int, call: Callable[[], None]) -> None:
        super().__init__(parent)
        self._call, self._timer = call, QTimer(self, interval=delay_ms)
        self._timer.timeout.connect(self._answer)
        self._posted.connect(self._answer, Qt.ConnectionType.QueuedConnection)

    def request(self) -> None:
        if not self._timer.isActive():
            self._timer.start()
            if not self._timer.interval():
                self._posted.emit()

    def cancel(self) -> None:
        self._timer.stop()

    def _answer(self) -> None:
        if self._timer.isActive():
            self.cancel()
            self._call()


class Docked(Container[Any]):
    """A widget that acts on the selected image layers.

    Whatever changes in the viewer leads to one call of `refresh`, once napari has finished
    with it. While the widget is closed it listens to nothing.
    """

    def __init__(self, viewer: Viewer, delay_ms: int) -> None:
        super().__init__(labels=False)
        self.viewer = unwrapped(viewer)
        guard_removals(self.viewer)
        self.layers: list[Image] = []
        self.is_open = False
        self._edits: dict[int, int] = {}
        self._connections: list[tuple[Any, Callable[..., None]]] = []

        scroll, content = _Scroll(), QWidget()
        self.column = QVBoxLayout(content)
        self.column.setContentsMargins(6, 4, 6, 4)
        scroll.setWidget(content)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(scroll)
        self._soon = _Soon(self.native, delay_ms, self._refresh_now)
        _Visibility(self.native, self._set_open)

    def refresh(self) -> None:
        """Bring the widget up to date with `layers` and the view."""
        raise NotImplementedError

    def closed(self) -> None:
        """Stop all background work that only feeds the widget."""
        raise NotImplementedError

    def also_heard(self) -> list[tuple[Any, Callable[..., None]]]:
        """Return further events to listen to while open, each with its callback."""
        return []

    def schedule(self, *ignored: object) -> None:
        if self.is_open:
            self._soon.request()

    def edits_of(self, layer: Layer) -> Hashable:
        """Return something that changes whenever the layer's data or place does."""
        key = hash(layer.unique_id)
        return key, self._edits.get(key, 0), _unannounced(layer)

    def candidates(self, *kinds: type[Layer]) -> list[tuple[str, Layer]]:
        """Return the viewer's layers of some kinds, as a drop-down's choices."""
        layers = (layer for layer in self.viewer.layers if not preview_source(layer))
        return [(layer.name, layer) for layer in layers if isinstance(layer, kinds)]

    def follow_selection(self) -> None:
        self.layers = [layer for layer in selection(self.viewer) if isinstance(layer, Image)]

    def _set_open(self, is_open: bool) -> None:
        if is_open == self.is_open:
            return
        self.is_open = is_open
        if is_open:
            self._edits = {key: count + 1 for key, count in self._edits.items()}  # unseen ones
            self._refresh_now()
        else:
            self._soon.cancel()
            self._listen([])
            self.closed()

    def _refresh_now(self) -> None:
        self.follow_selection()
        viewer, layers, dims = self.viewer, self.viewer.layers, self.viewer.dims.events
        emitters = [layers.events.inserted, layers.events.removed, layers.selection.events.changed]
        emitters += [
            layers.events.reordered,
            dims.point,
            dims.order,
            dims.ndisplay,
            viewer.events.theme,
        ]
        edits = []
        for _, layer in self.candidates(Layer):
            emitters.append(layer.events.name)
            emitters += [layer.events.set_data] * isinstance(layer, Labels)  # after an undo
            edits += [layer.events[name] for name in _EDITS if name in layer.events.emitters]
        for layer in self.layers:
            emitters += [layer.events[name] for name in (*_SHOWN, *LOOKS)]
            for each in results_of(layer, layers):
                emitters.append(each.events.visible)
            if preview := Preview.of(layer):
                emitters += [preview.events[name] for name in ("visible", *LOOKS)]
            emitters += [layer.plane.events, layer.experimental_clipping_planes.events]
        if any(layer.multiscale and not layer.visible for layer in self.layers):
            # Drawing chooses its resolution, which a hidden layer does not announce.
            emitters.append(viewer.window._qt_viewer.canvas.events.draw)
        connections = [(e, self.schedule) for e in emitters] + [(e, self._edited) for e in edits]
        self._listen([*connections, *self.also_heard()])
        self.refresh()

    def _edited(self, event: Any) -> None:
        if getattr(event, "action", "") in _UNDER_WAY:
            return
        key = hash(event.source.unique_id)
        self._edits[key] = self._edits.get(key, 0) + 1
        self.schedule()

    def _listen(self, connections: list[tuple[Any, Callable[..., None]]]) -> None:
        if connections != self._connections:
            for emitter, callback in self._connections:
                emitter.disconnect(callback)
            for emitter, callback in connections:
                emitter.connect(callback)
            self._connections = connections


def _unannounced(layer: Layer) -> Hashable:
    """Return a trace of edits that napari has no event for: undo, and arithmetic in place."""
    if isinstance(layer, Labels):
        return len(layer._redo_history)
    in_memory = isinstance(layer, Image) and type(layer.data) is np.ndarray
    return layer.data.flat[spread(layer.data.size, 64)].tobytes() if in_memory else None


_UNDER_WAY = ("adding", "changing", "removing")  # a shape that is still being dragged
_EDITS = ("data", "paint", "scale", "translate", "rotate", "shear", "affine")
_SHOWN = ("set_data", "contrast_limits", "gamma", "axis_labels", "visible")
