"""A scale bar, drawn into the bottom right corner of a picture."""

from __future__ import annotations

import math
from importlib.resources import files

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..._methods.curve import Array

_MOST_OF_WIDTH = 0.25


def round_length(most: float) -> float:
    """Return the greatest of ... 1, 2, 5, 10, 20 ... that is at most `most`."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= most * (1 + 1e-9))


def _caption(micrometres: float) -> str:
    if micrometres >= 1000:
        return f"{micrometres / 1000:g} mm"
    return f"{micrometres:g} µm" if micrometres >= 1 else f"{micrometres * 1000:g} nm"


def _font(size: int) -> ImageFont.FreeTypeFont:
    """Return the font of napari's own scale bar. Pillow's has no µ."""
    return ImageFont.truetype(str(files("vispy") / "util/fonts/data/OpenSans-Bold.ttf"), size)


class ScaleBar:
    """White with a thin dark edge, which shows on any specimen and never flickers in a movie."""

    def __init__(self, shape: tuple[int, int], micrometres_per_pixel: float) -> None:
        height, width = shape
        length = round_length(_MOST_OF_WIDTH * width * micrometres_per_pixel)
        pixels, caption = max(round(length / micrometres_per_pixel), 1), _caption(length)
        size = min(max(round(math.sqrt(height * width) / 28), 12), 1000)
        font, edge, thickness = _font(size), max(size // 20, 1), max(size // 4, 2)

        wide = max(pixels, math.ceil(font.getlength(caption))) + 2 * edge
        top, left = round(1.4 * size), (wide - pixels) // 2
        stamp = Image.new("LA", (wide, top + thickness + edge))
        draw, white, black = ImageDraw.Draw(stamp), (255, 255), (0, 255)
        draw.text(
            (wide / 2, size), caption, white, font, "ms", stroke_width=edge, stroke_fill=black
        )
        box = left - edge, top - edge, left + pixels + edge - 1, top + thickness + edge - 1
        draw.rectangle(box, white, black, edge)
        margin = size // 2
        self._stamp = np.array(stamp)[-max(height - margin, 1) :, -max(width - margin, 1) :]
        self._top = max(height - margin - len(self._stamp), 0)
        self._left = max(width - margin - self._stamp.shape[1], 0)

    def draw(self, band: Array, top: int) -> None:
        """Draw what falls on a (rows, X, 3) band that starts at row `top`."""
        first, stop = max(self._top, top), min(self._top + len(self._stamp), top + len(band))
        if first < stop:
            stamp = self._stamp[first - self._top : stop - self._top].astype(float)
            under = band[first - top : stop - top, self._left : self._left + stamp.shape[1]]
            under[...] = (under + (stamp[..., :1] - under) * stamp[..., 1:] / 255).round()
