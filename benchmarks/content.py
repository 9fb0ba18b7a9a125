"""Real image content, tiled to size: from IAGC_TEST_DATA if set, else from scikit-image."""

import functools
import os
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from skimage import data

_FOLDER = Path(os.environ["IAGC_TEST_DATA"]) if os.environ.get("IAGC_TEST_DATA") else None
ORIGIN = "IAGC_TEST_DATA" if _FOLDER else "scikit-image's own (set IAGC_TEST_DATA for the others)"


def _tiled(image, height, width):
    repeats = (-(-height // image.shape[0]), -(-width // image.shape[1]), 1)[: image.ndim]
    return np.ascontiguousarray(np.tile(image, repeats)[:height, :width])


@functools.cache
def _micrograph():
    if _FOLDER:
        return tifffile.imread(_FOLDER / "real/fluo_12bit_offset32768_scanr.tif") - np.uint16(32768)
    field = data.hubble_deep_field().sum(axis=-1)
    return (200 + 5 * field + np.random.default_rng(0).integers(0, 5, field.shape)).astype("u2")


def _stack(image, frames, side):
    """Return frames that each show another part of the image."""
    canvas = _tiled(image, side + 700, side + 1000)
    corners = ((37 * i % 700, 101 * i % 1000) for i in range(frames))
    return np.stack([canvas[y : y + side, x : x + side] for y, x in corners])


def twelve_bit(frames, side=2048):
    return _stack(_micrograph(), frames, side)


def eight_bit(frames):
    """Return a dimmed photograph, so that the gate never lets a frame pass."""
    photograph = Image.open(_FOLDER / "kodak/kodim05.png") if _FOLDER else data.astronaut()
    return _stack(np.max(photograph, axis=-1) // 3, frames, 2048)


def colour():
    """Return an under-exposed photograph of 12 megapixels."""
    if _FOLDER:
        return np.array(Image.open(_FOLDER / "real/photo_garden_under_0.25s.jpg"))
    return _tiled(data.coffee() // 3, 3024, 4032)
