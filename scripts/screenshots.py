"""Make the screenshots of the widget's page, from the samples: part of ``make pictures``."""

import os
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # the default theme and layout

import napari
import numpy as np

from napari_iagc._layers import samples
from napari_iagc._widgets.demo import settle
from napari_iagc._widgets.enhance import show_enhance_widget

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"
OFFSET = 400  # of the sample's camera


def _save(viewer, widget, name):
    settle(widget)
    viewer.reset_view()
    settle(widget)
    viewer.screenshot(str(FOLDER / name), canvas_only=False, flash=False)


if __name__ == "__main__":
    viewer = napari.Viewer()
    viewer.window.resize(1200, 728)
    widget = show_enhance_widget(viewer)
    viewer.open_sample("napari-iagc", "bleaching_time_lapse")
    _save(viewer, widget, "widget-front.png")

    viewer.layers.clear()
    control = samples.bleaching_time_lapse()[0][0][0]
    treated = (OFFSET + 0.35 * (np.flip(control) - float(OFFSET))).astype(control.dtype)
    viewer.add_image(control, name="control (simulated)")
    viewer.add_image(treated, name="treated (simulated)", translate=(0, 1.04 * control.shape[1]))
    viewer.layers.select_all()
    settle(widget)
    widget.live.hint.button.click()
    _save(viewer, widget, "widget-alike.png")
    viewer.close()
