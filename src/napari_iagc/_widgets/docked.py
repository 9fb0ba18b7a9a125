"""What both widgets share: fitting a dock, and following the viewer while they are open."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, Self

from magicgui.widgets import Container
from napari import Viewer
from qtpy.QtCore import QEvent, QObject, QSize, Qt, Signal
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget

from .._layers.source import unwrapped
from .applying import watch_removals
from .forms import column

Connection = tuple[Any, Callable[..., None]]
"""One of napari's event emitters, and what it is to call."""

_SIZE = QSize(340, 700)  # fits a laptop's screen, and leaves the canvas most of it
_LEAST_SIZE = QSize(310, 220)  # napari shrinks a dock to this height when it adds another below


class _Scroll(QScrollArea):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(widgetResizable=True, minimumSize=_LEAST_SIZE)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def sizeHint(self) -> QSize:
        return _SIZE


class _Relay(QObject):  # type: ignore[misc]
    """Brings Qt's events to a magicgui widget, which is no QObject.

    `on_open` hears True when it is docked or shown, and False when it is hidden, closed or
    undocked. `on_posted` is called after `posted` is emitted, but before the canvas repaints.
    """

    posted = Signal()

    def __init__(
        self, widget: QWidget, on_open: Callable[[bool], None], on_posted: Callable[[], None]
    ) -> None:
        super().__init__(widget)
        self._on_open, self._on_posted = on_open, on_posted
        self.posted.connect(self._arrived, Qt.ConnectionType.QueuedConnection)
        widget.installEventFilter(self)

    def _arrived(self) -> None:
        self._on_posted()

    def eventFilter(self, widget: QWidget, event: QEvent) -> bool:
        kind, on_open = event.type(), getattr(self, "_on_open", None)  # gone in teardown
        if on_open is None or event.spontaneous():  # as when the window is minimised
            return False
        if kind in (QEvent.Type.Show, QEvent.Type.Hide, QEvent.Type.Close):
            on_open(kind == QEvent.Type.Show)
        elif kind == QEvent.Type.ParentChange:
            on_open(widget.parent() is not None)
        return False


class Docked(Container[Any]):
    """A widget in a dock. While it is closed, it listens to nothing and does no work."""

    title: ClassVar[str]
    """As in the manifest."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(labels=False)
        self.viewer = unwrapped(viewer)
        watch_removals(self.viewer)
        self.is_open = self._is_due = False
        self._connections: list[Connection] = []

        scroll, content = _Scroll(), QWidget()
        self.column = column(within=content)
        self.column.setContentsMargins(6, 4, 6, 4)
        scroll.setWidget(content)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(scroll)
        self._relay = _Relay(self.native, self._set_open, self._refresh_now)

    @classmethod
    def find(cls, viewer: Viewer) -> Self | None:
        docked = viewer.window.dock_widgets.values()
        return next((each for each in docked if isinstance(each, cls)), None)

    @classmethod
    def show_in(cls, viewer: Viewer) -> Self:
        """Bring the viewer's widget of this class to the front, docking one if there is none.

        `add_plugin_dock_widget` names its dock otherwise than the menus do, so would make a second.
        """
        if (widget := cls.find(viewer)) is None:
            widget = cls(viewer)
            viewer.window.add_dock_widget(widget, name=f"{cls.title} (IAGC contrast)", tabify=True)
        widget.native.parent().show()
        widget.native.parent().raise_()
        return widget

    def refresh(self) -> None:
        """Bring the widget up to date with the viewer."""
        raise NotImplementedError

    def closed(self) -> None:
        """Stop all background work that only feeds the widget."""
        raise NotImplementedError

    def schedule(self, *ignored: object) -> None:
        """Call `refresh` once, when napari has finished with whatever it is doing now."""
        if self.is_open and not self._is_due:
            self._is_due = True
            self._relay.posted.emit()

    def listen(self, connections: list[Connection]) -> None:
        """Listen to these events from now on, and to no others."""
        for emitter, callback in (each for each in self._connections if each not in connections):
            emitter.disconnect(callback)
        for emitter, callback in (each for each in connections if each not in self._connections):
            emitter.connect(callback)
        self._connections = connections

    def _refresh_now(self) -> None:
        self._is_due = False
        if self.is_open:
            self.refresh()

    def _set_open(self, is_open: bool) -> None:
        if is_open != self.is_open:
            self.is_open = is_open
            if is_open:
                self.refresh()
            else:
                self.listen([])
                self.closed()
