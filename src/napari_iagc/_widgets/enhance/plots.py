"""Two small plots in napari's theme: the histogram with the curve, and brightness per frame.

Both are labelled in the image's own values, as the verdict and napari's controls are.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import qtpy  # noqa: F401  (first, so that pyqtgraph takes the Qt that napari took)

import pyqtgraph as pg  # isort: skip
from napari.utils.theme import get_theme
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QLabel, QSizePolicy, QWidget

from ..._arrays.units import Range
from ..._engine import Brightness
from ..._methods.curve import LEVELS, WHITE, Array
from ..forms import column, row

_BEFORE, _AFTER, ACCENT = "#8c9199", "#3d9be9", "#e8912d"  # all read on dark and on light
_HEIGHT = 96  # what is left of a laptop's screen


def _ticks(levels: tuple[float, ...], black_and_white: Range) -> list[list[tuple[float, str]]]:
    """Return ticks at `levels`, labelled with the values that they stand for."""
    black, white = black_and_white
    decimals = max(2 - math.floor(math.log10(white - black)), 0)
    values = [black + level / WHITE * (white - black) for level in levels]
    labels = [f"{value:.{decimals}f}" for value in values]
    if max(map(len, labels)) > 6:
        labels = [f"{value:.3g}" for value in values]
    return [list(zip(levels, labels, strict=True))]


class _Plot(QWidget):  # type: ignore[misc]
    """A title over a plot of levels."""

    def __init__(self, title: str, tooltip: str, margins: tuple[int, int]) -> None:
        super().__init__(toolTip=tooltip)
        self.caption = QLabel(title, indent=4)
        self.caption.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        # A bare view and axes, since PlotWidget makes menus that outlive it.
        self._canvas = pg.GraphicsLayoutWidget()
        self._canvas.setFixedHeight(_HEIGHT)
        self._canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._canvas.setAntialiasing(True)
        self._canvas.ci.setContentsMargins(0, 7, margins[1], 0)
        self._canvas.ci.setSpacing(0)
        self.box = pg.ViewBox(enableMenu=False, enableMouse=False)
        self.axes = [pg.AxisItem(side, linkView=self.box) for side in ("left", "bottom")]
        self.axes[0].setWidth(margins[0])
        self.axes[1].setHeight(20)
        for item, place in ((self.axes[0], (0, 0)), (self.box, (0, 1)), (self.axes[1], (1, 1))):
            self._canvas.addItem(item, *place)
        for axis in self.axes:
            axis.setStyle(hideOverlappingLabels=False, textFillLimits=[(0, 1.0)])
            axis.setTicks([[]])
        self.box.setYRange(0, WHITE, padding=0.02)
        self.before, self.after = self.line(), self.line()
        for item, name in ((self.before, _BEFORE), (self.after, _AFTER)):
            colour = QColor(name)
            item.setPen(colour, width=1.5)
            colour.setAlpha(70)
            item.setBrush(colour)
        column(self.caption, self._canvas, within=self, spacing=0)

    def line(self, **style: Any) -> Any:
        item = pg.PlotCurveItem(**style)
        self.box.addItem(item)
        return item

    def clear(self) -> None:
        for item in self.box.addedItems:
            item.setData([], [], stepMode=None)
        for axis in self.axes:
            axis.setTicks([[]])

    def set_theme(self, theme: Any) -> None:
        self._canvas.setBackground(QColor(theme.background.as_hex()))
        for axis in self.axes:
            axis.setPen(QColor(theme.secondary.as_hex()))
            axis.setTextPen(QColor(theme.text.as_hex()))


class HistogramPlot(_Plot):
    """The histogram of what is on screen, before and after, with the curve."""

    def __init__(self) -> None:
        tooltip = (
            "How many pixels on screen have each value, on a square-root scale. The curve takes "
            "a value along the bottom to a brightness, from black up to white."
        )
        super().__init__("Histogram", tooltip, margins=(20, 20))
        self.curve = self.line(pen=pg.mkPen(ACCENT, width=2))
        self.box.setXRange(0, WHITE, padding=0.01)

    def draw(self, histograms: tuple[Array, Array], black_and_white: Range) -> None:
        # In bins of four levels, which hides the comb that any curve makes of whole numbers.
        heights = np.sqrt(np.reshape(histograms, (2, -1, 4)).sum(axis=-1))
        heights *= WHITE / max(heights.max(), 1)
        edges = np.linspace(0, WHITE, heights.shape[1] + 1)
        for item, height in zip((self.before, self.after), heights, strict=True):
            item.setData(edges, height, stepMode="center", fillLevel=0)
        self.axes[1].setTicks(_ticks((0, WHITE / 2, WHITE), black_and_white))

    def draw_curve(self, table: Array) -> None:
        self.curve.setData(LEVELS, np.array(table))


class ProfilePlot(_Plot):
    """Mean brightness along the stack, before and after."""

    def __init__(self) -> None:
        tooltip = "The mean value of each frame. A slope is fading, and a jump shows as flicker."
        super().__init__("Mean of each frame", tooltip, margins=(42, 14))
        self._marker = self.line(pen=pg.mkPen(ACCENT))

    def start(self, frames: int) -> None:
        ticks = sorted({0, (frames - 1) // 2 * (frames < 1000), frames - 1})
        self.axes[1].setTicks([[(tick, str(tick)) for tick in ticks]])
        self.box.setXRange(0, frames - 1, padding=0.01)
        self.before.clear()
        self.after.clear()

    def mark(self, frame: int) -> None:
        if list(self._marker.getData()[0]) != [frame, frame]:  # a repaint is slow
            self._marker.setData([frame, frame], [0, WHITE])

    def draw(self, profile: Brightness, black_and_white: Range) -> None:
        highest = max(profile.before.max(), profile.after.max())
        top = next((top for top in (16, 32, 64, 128) if highest <= top), WHITE)
        self.box.setYRange(0, top, padding=0.02)
        self.axes[0].setTicks(_ticks((0, top), black_and_white))
        self.before.setData(profile.frames, profile.before)
        self.after.setData(profile.frames, profile.after)


class Plots(QWidget):  # type: ignore[misc]
    """Both side by side, over their legend. Their height never changes."""

    def __init__(self) -> None:
        super().__init__()
        self.histogram, self.profile, self._theme = HistogramPlot(), ProfilePlot(), ""
        self.legend = QLabel(indent=4)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.name_curve("curve")
        column(row(self.histogram, self.profile), self.legend, within=self, spacing=0)
        self.profile.hide()

    def name_curve(self, name: str) -> None:
        legend = {"before": _BEFORE, "after": _AFTER, name: ACCENT}
        keys = (f'<span style="color:{c}">■</span>&nbsp;{word}' for word, c in legend.items())
        self.legend.setText(" &nbsp;".join(keys))

    def set_theme(self, name: str) -> None:
        if name != self._theme:
            self._theme = name
            for plot in (self.histogram, self.profile):
                plot.set_theme(get_theme(name))
