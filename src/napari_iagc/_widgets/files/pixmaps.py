"""Showing an array in a Qt control."""

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage, QPixmap

from ..._methods.curve import Array


def pixmap_of(pixels: Array, box: QSize, device_ratio: float) -> QPixmap:
    """Return (Y, X, 3) uint8 fitted into `box`, as sharp as the screen can show it."""
    height, width = pixels.shape[:2]
    data = np.ascontiguousarray(pixels).tobytes()
    pixmap = QPixmap.fromImage(QImage(data, width, height, 3 * width, QImage.Format.Format_RGB888))
    fitted = pixmap.scaled(
        box * device_ratio,
        Qt.AspectRatioMode.KeepAspectRatio,
        Qt.TransformationMode.SmoothTransformation,
    )
    fitted.setDevicePixelRatio(device_ratio)
    return fitted
