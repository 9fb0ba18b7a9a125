"""A grid of captioned pictures, of which one can be chosen."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import QModelIndex, QRect, QSignalBlocker, QSize, Qt
from qtpy.QtGui import QColor, QPainter, QPalette, QPen
from qtpy.QtWidgets import QListView, QListWidget, QListWidgetItem, QStyle, QStyledItemDelegate

from ..._methods.curve import Array
from ..forms import pixmap_of

_PICTURE, _NOTE, _STALE = (Qt.ItemDataRole.UserRole + i for i in range(3))
_GAP = 3
_ASPECTS = 0.4, 1.4  # a flatter or taller picture gets black bars, so that several fit the dock
_LEAST_SIDE = 220  # pixels; a wider dock gets a third column only if tiles stay this large
_KEPT = QSize(640, 640)  # sharp in any tile, on a dense screen too
_CHOSEN = QColor("#1c9be6")


class _Tile(QStyledItemDelegate):  # type: ignore[misc]
    """Draws a picture untinted, whether or not it is chosen."""

    def sizeHint(self, option: Any, index: QModelIndex) -> QSize:
        gallery = self.parent()
        if index.data(_STALE) is None:  # a heading, which takes a row of its own
            return QSize(gallery.viewport().width() - 2, 2 * option.fontMetrics.height())
        return gallery.tile_size

    def paint(self, painter: QPainter, option: Any, index: QModelIndex) -> None:
        if index.data(_STALE) is None:
            painter.setPen(
                option.palette.color(QPalette.ColorGroup.Active, QPalette.ColorRole.Text)
            )
            painter.drawText(option.rect, Qt.AlignmentFlag.AlignCenter, index.data())
            return
        gallery, line = self.parent(), option.fontMetrics.height()
        tile = option.rect.adjusted(_GAP, _GAP, -_GAP, -_GAP)
        frame = tile.adjusted(0, 0, 0, -line * gallery.lines)
        painter.save()
        painter.fillRect(frame, Qt.GlobalColor.black)
        if pixmap := index.data(_PICTURE):
            across = min(frame.width(), frame.height() / gallery.aspect)
            place = QRect(0, 0, max(round(across), 1), max(round(across * gallery.aspect), 1))
            place.moveCenter(frame.center())
            ratio, smooth = gallery.devicePixelRatioF(), Qt.TransformationMode.SmoothTransformation
            size, stretch = place.size() * ratio, Qt.AspectRatioMode.IgnoreAspectRatio
            painter.drawPixmap(place, pixmap.scaled(size, stretch, smooth))
        painter.setPen(option.palette.text().color())
        title = index.data() + " …" * bool(index.data(_STALE))
        caption = "\n".join([title, index.data(_NOTE) or ""][: gallery.lines])
        painter.drawText(
            tile.adjusted(0, frame.height(), 0, 0), Qt.AlignmentFlag.AlignHCenter, caption
        )
        if option.state & QStyle.StateFlag.State_Selected:
            painter.setPen(QPen(_CHOSEN, _GAP))
            painter.drawRect(tile.adjusted(-1, -1, 0, 1))
        painter.restore()


class Gallery(QListWidget):  # type: ignore[misc]
    """Its tiles fill its width, and keep their places while their pictures arrive."""

    def __init__(self, entries: Mapping[str, tuple[str, str]]) -> None:
        """Take a title and a tooltip for each name. An entry with no tooltip is a heading."""
        super().__init__(minimumHeight=160)
        self._tiles: dict[str, QListWidgetItem] = {}
        self.aspect, self.lines, self.tile_size = 1.0, 1, QSize()
        self.setViewMode(QListView.ViewMode.IconMode)
        self.setMovement(QListView.Movement.Static)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setItemDelegate(_Tile(self))
        for name, (title, tooltip) in entries.items():
            item = QListWidgetItem(title, self)
            if tooltip:
                self._tiles[name] = item
                item.setToolTip(f"<p>{html.escape(tooltip)}</p>")
                item.setData(_STALE, False)
            else:
                item.setFlags(Qt.ItemFlag.NoItemFlags)
        self.names = list(self._tiles)

    @property
    def chosen(self) -> str | None:
        return next((name for name, tile in self._tiles.items() if tile.isSelected()), None)

    def mark(self, name: str) -> None:
        """Show a tile as chosen, without emitting a signal."""
        if name != self.chosen:
            with QSignalBlocker(self):
                self.setCurrentItem(self.tile(name))

    def tile(self, name: str) -> QListWidgetItem:
        return self._tiles[name]

    def note(self, name: str) -> str:
        return str(self.tile(name).data(_NOTE) or "")

    def set_note(self, name: str, text: str) -> None:
        self.tile(name).setData(_NOTE, text)

    def set_picture(self, name: str, pixels: Array | None) -> None:
        tile = self.tile(name)
        tile.setData(_PICTURE, None if pixels is None else pixmap_of(pixels, _KEPT, 1))
        tile.setData(_STALE, False)

    def outdate(self, name: str) -> None:
        """Mark a picture as about to be replaced."""
        self.tile(name).setData(_STALE, True)

    def arrange(self, aspect: float, lines: int) -> None:
        """Fit the tiles to pictures of this height over width, with so many lines of caption."""
        self.aspect, self.lines = aspect, lines
        width = self.viewport().width() - 2
        side = width // max(width // _LEAST_SIDE, 2)
        height = round((side - 2 * _GAP) * min(max(aspect, _ASPECTS[0]), _ASPECTS[1]))
        self.tile_size = QSize(side, height + 2 * _GAP + lines * self.fontMetrics().height())
        self.scheduleDelayedItemsLayout()
        self.verticalScrollBar().setSingleStep(side // 6)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.arrange(self.aspect, self.lines)
