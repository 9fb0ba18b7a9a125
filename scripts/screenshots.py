"""Make the manual's screenshots, from the samples: part of ``make pictures``."""

import os
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # the default theme and layout

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_iagc._widgets.compare import CompareWidget
from napari_iagc._widgets.demo import settle
from napari_iagc._widgets.enhance import EnhanceWidget

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def _save(viewer, widget, name, ready=lambda: True):
    settle(widget)
    viewer.reset_view()
    settle(widget)
    while not ready():
        QApplication.processEvents()
        time.sleep(0.01)
    settle(widget)
    screenshot = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
    screenshot.convert("RGB").save(FOLDER / name, quality=85)


if __name__ == "__main__":
    viewer = napari.Viewer()
    viewer.window.resize(1200, 728)
    widget = EnhanceWidget.show_in(viewer)
    viewer.open_sample("napari-iagc", "bleaching_time_lapse")
    _save(viewer, widget, "widget-front.png")

    viewer.layers.clear()
    viewer.open_sample("napari-iagc", "unevenly_lit_cells")
    compare = CompareWidget.show_in(viewer)
    widget.try_method("auto")
    _save(viewer, widget, "compare.jpg", lambda: compare.thumbnails and not compare.busy)
    viewer.close()
