"""Two small plots in napari's theme: the histogram with the curve, and brightness per frame."""

from __future__ import annotations

from typing import Any

import numpy as np
import qtpy  # noqa: F401  (first, so that pyqtgraph takes the Qt that napari took)

import pyqtgraph as pg  # isort: skip
from napari.utils.theme import get_theme
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from ..._engine import Brightness
from ..._layers.inspection import Inspection
from ..._methods.curve import LEVELS, WHITE

_AFTER, _CURVE = "#3d9be9", "#e8912d"  # both read on dark and on light


class _Plot(QWidget):  # type: ignore[misc]
    """A caption that doubles as the legend, over a plot of levels."""

    def __init__(self, height: int, title: str, tooltip: str, extra: str = "") -> None:
        super().__init__(toolTip=tooltip)
        self._title, self._extra, self._theme = title, extra, ""
        self._caption = QLabel(wordWrap=True)
        # A bare view and axes, since PlotWidget makes menus that outlive it.
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setFixedHeight(height)
        self._canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._canvas.setAntialiasing(True)
        self._canvas.ci.setContentsMargins(0, 8, 14, 0)
        self._canvas.ci.setSpacing(0)
        self.box = pg.ViewBox(enableMenu=False, enableMouse=False)
        self.axes = [pg.AxisItem(side, linkView=self.box) for side in ("left", "bottom")]
        self.axes[0].setWidth(32)
        for item, place in ((self.axes[0], (0, 0)), (self.box, (0, 1)), (self.axes[1], (1, 1))):
            self._canvas.addItem(item, *place)
        self.axes[1].setStyle(hideOverlappingLabels=False)
        self.set_top(WHITE)
        self.before, self.after = self.line(), self.line()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._caption)
        layout.addWidget(self._canvas)
        self.hide()

    def set_top(self, top: int) -> None:
        self.axes[0].setTicks([[(level, str(level)) for level in (0, -(-top // 2), top)]])
        self.box.setYRange(0, top, padding=0.02)

    def line(self, **style: Any) -> Any:
        item = pg.PlotCurveItem(**style)
        self.box.addItem(item)
        return item

    def set_theme(self, name: str) -> None:
        if name == self._theme:
            return
        self._theme, theme = name, get_theme(name)
        grey = theme.secondary.as_hex()
        self._canvas.setBackground(QColor(theme.background.as_hex()))
        for axis in self.axes:
            axis.setPen(QColor(grey))
            axis.setTextPen(QColor(theme.text.as_hex()))
        for item, colour in ((self.before, QColor("#8c9199")), (self.after, QColor(_AFTER))):
            item.setPen(colour, width=1.5)
            colour.setAlpha(70)
            item.setBrush(colour)
        legend = {"before": "#8c9199", "after": _AFTER, self._extra: _CURVE}
        keys = (
            f'<span style="color:{c}">■</span>&nbsp;{word}' for word, c in legend.items() if word
        )
        self._caption.setText(f"{self._title} &nbsp;{' '.join(keys)}")


class HistogramPlot(_Plot):
    """The histogram of what is on screen, before and after, with the curve."""

    def __init__(self) -> None:
        tooltip = (
            "How many pixels on screen have each level, on a square-root scale. "
            "The curve takes a level along the bottom to one at the left."
        )
        super().__init__(130, "Histogram", tooltip, "curve")
        self.curve = self.line(pen=pg.mkPen(_CURVE, width=2))
        self.axes[1].setTicks([[(level, str(level)) for level in (0, 64, 128, 192, WHITE)]])
        self.box.setXRange(0, WHITE, padding=0.01)

    def draw(self, inspection: Inspection) -> None:
        # In bins of four levels, which hides the comb that any curve makes of whole numbers.
        heights = np.sqrt(np.reshape(inspection.histograms, (2, -1, 4)).sum(axis=-1))
        heights *= WHITE / max(heights.max(), 1)
        edges = np.linspace(0, WHITE, heights.shape[1] + 1)
        for item, height in zip((self.before, self.after), heights, strict=True):
            item.setData(edges, height, stepMode="center", fillLevel=0)
        model = inspection.region.model
        self.curve.setData(LEVELS, np.array(model.tables[(0, *(n // 2 for n in model.frames[1:]))]))
        self.show()


class ProfilePlot(_Plot):
    """Mean brightness along the stack, before and after."""

    def __init__(self) -> None:
        tooltip = "Mean brightness of each frame, out of 255. A jump in it shows as flicker."
        super().__init__(100, "Brightness per frame", tooltip)
        self._marker = self.line(pen=pg.mkPen(_CURVE))

    def start(self, frames: int) -> None:
        ticks = np.unique(np.linspace(0, frames - 1, 5).round().astype(int)).tolist()
        self.axes[1].setTicks([[(tick, str(tick)) for tick in ticks]])
        self.box.setXRange(0, frames - 1, padding=0.01)
        self.before.clear()
        self.after.clear()
        self.show()

    def mark(self, frame: int) -> None:
        self._marker.setData([frame, frame], [0, WHITE])

    def draw(self, profile: Brightness) -> None:
        highest = max(profile.before.max(), profile.after.max())
        self.set_top(next((top for top in (16, 32, 64, 128) if highest <= top), WHITE))
        self.before.setData(profile.frames, profile.before)
        self.after.setData(profile.frames, profile.after)
