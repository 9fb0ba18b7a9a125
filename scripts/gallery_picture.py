"""Make the manual's picture of the Compare gallery. Run it through on-screen.sh."""

import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_iagc._widgets.compare import show_compare_widget
from napari_iagc._widgets.demo import settle
from napari_iagc._widgets.enhance import show_enhance_widget

viewer = napari.Viewer()
viewer.window.resize(1280, 760)
viewer.open_sample("napari-iagc", "unevenly_lit_cells")
enhance, compare = show_enhance_widget(viewer), show_compare_widget(viewer)
enhance.try_method("auto")
settle(enhance)
viewer.reset_view()
settle(enhance)
while compare.busy or not compare.thumbnails:
    QApplication.processEvents()
    time.sleep(0.01)
settle(enhance)
screenshot = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
screenshot.convert("RGB").save(Path(__file__).parents[1] / "docs/pictures/compare.jpg", quality=85)
viewer.close()
