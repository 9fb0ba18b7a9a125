"""What is drawn on and beside a picture: a scale bar, a time stamp and an intensity bar."""

from __future__ import annotations

import math

import numpy as np
from PIL import Image, ImageDraw

from .colouring import blended
from .lettering import LINE, lettered
from .sheet import Sheet

_MOST_OF_WIDTH = 0.25
INTENSITY_BAR_HEIGHT = 0.6 + LINE  # in font sizes


def _white(text: str, size: int) -> Image.Image:
    """Return it with a thin dark edge, which shows on any specimen."""
    return lettered(text, size, "white", max(size // 12, 1))


def bar_length(width: float) -> tuple[float, str]:
    """Return a round length for a picture so many micrometres wide, and its caption."""
    most = _MOST_OF_WIDTH * width
    decade = 10.0 ** math.floor(math.log10(most))
    length = max(digit * decade for digit in (1, 2, 5) if digit * decade <= most * (1 + 1e-9))
    if length >= 1000:
        return length, f"{length / 1000:g} mm"
    return length, f"{length:g} µm" if length >= 1 else f"{length * 1000:g} nm"


def scale_bar(width: int, micrometres_per_pixel: float, size: int) -> Image.Image:
    length, caption = bar_length(width * micrometres_per_pixel)
    pixels, text = max(round(length / micrometres_per_pixel), 1), _white(caption, size)
    edge, thickness = max(size // 20, 1), max(size // 4, 2)
    wide, top = max(pixels + 2 * edge, text.width), text.height
    image, left = Image.new("RGBA", (wide, top + thickness + edge)), (wide - pixels) // 2
    image.paste(text, ((wide - text.width) // 2, 0))
    box = left - edge, top - edge, left + pixels + edge - 1, top + thickness + edge - 1
    ImageDraw.Draw(image).rectangle(box, "white", "black", edge)
    return image


def clock(seconds: float, interval: float, duration: float) -> str:
    """Return a time in the units that suit a whole movie, such as "2 min 05 s"."""
    if duration < 120 or interval < 1:
        decimals = max(-math.floor(math.log10(interval)), 0)
        decimals += not math.isclose(round(interval, decimals), interval)
        return f"{seconds:.{decimals}f} s"
    large, small, step = (
        ("h", "min", 60) if duration >= 7200 and interval >= 60 else ("min", "s", 1)
    )
    whole, rest = divmod(round(seconds / step), 60)
    return f"{whole} {large}" + f" {rest:02} {small}" * bool(round(interval / step, 2) % 60)


def time_stamp(seconds: float, interval: float, duration: float, size: int) -> Image.Image:
    return _white(clock(seconds, interval, duration), size)


def intensity_bar(sheet: Sheet, width: int, size: int) -> Image.Image:
    """Return the shade that each of the original's values has, with three of those values."""
    assert sheet.response
    values, results = sheet.response()
    row = np.interp(np.linspace(values[0], values[-1], width), values, results)[None]
    shades = Image.fromarray(blended((1, width), [(sheet.look, sheet.look.scaled(row), None)]))
    image, height = Image.new("RGBA", (width, round(INTENSITY_BAR_HEIGHT * size))), size // 2 + 1
    image.paste(shades.resize((width, height)))
    draw, line = ImageDraw.Draw(image), max(size // 20, 1)
    draw.rectangle((0, 0, width - 1, height - 1), outline="black", width=line)
    for share in (0, 0.5, 1) if width > 10 * size else (0, 1):
        value, x = values[0] + share * np.ptp(values), round(share * (width - line))
        text = lettered(f"{value:.0f}" if 100 < np.ptp(values) < 1e7 else f"{value:.4g}", size)
        image.paste(
            text, (round(share * (width - text.width)), image.height - text.height + size // 8)
        )
        draw.rectangle((x, height, x + line - 1, height + size // 5), "black")
    return image
