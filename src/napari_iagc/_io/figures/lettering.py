"""Plain text as pixels, in any script that a font on this computer has."""

from __future__ import annotations

import itertools
import math
import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, features

_FONT_FOLDERS = (
    *("$WINDIR/Fonts", "$LOCALAPPDATA/Microsoft/Windows/Fonts"),
    *("/System/Library/Fonts", "/Library/Fonts", "~/Library/Fonts"),
    *("/usr/share/fonts", "/usr/local/share/fonts", "~/.local/share/fonts", "~/.fonts"),
)
_NO_CHARACTER = "\uffff"  # so every font draws its sign for a missing one
LINE = 1.4  # the height of a line of text, in font sizes


def _own_font() -> str:
    """Return the font of napari's own scale bar. Pillow's has no µ."""
    return str(files("vispy") / "util/fonts/data/OpenSans-Regular.ttf")


@cache
def _other_fonts() -> list[str]:
    """Return the system's fonts. Plain ones without serifs come first, and have short names."""
    folders = (Path(os.path.expanduser(os.path.expandvars(name))) for name in _FONT_FOLDERS)  # noqa: PTH111
    found = [path for folder in folders for path in folder.rglob("*.[oOtT][tT][fFcC]")]
    found.sort(key=lambda p: (not ("Sans" in p.name or "arial" in p.name.lower()), len(p.name), p))
    return [str(path) for path in found if "LastResort" not in path.name]  # that has only boxes


@cache
def _has(file: str, character: str) -> bool:
    with suppress(OSError):  # a font of fixed sizes, or a damaged one
        font = ImageFont.truetype(file, 16, layout_engine=ImageFont.Layout.BASIC)
        return bytes(font.getmask(character)) != bytes(font.getmask(_NO_CHARACTER))
    return False


def _runs(text: str) -> Iterator[tuple[str, str | None]]:
    """Yield pieces of the text, as long as possible, each with a font that has it or else None."""
    while text:
        length, best = 0, None
        for file in itertools.chain([_own_font()], _other_fonts() if not text.isascii() else ()):
            reach = next((i for i, each in enumerate(text) if not _has(file, each)), len(text))
            length, best = (reach, file) if reach > length else (length, best)
            if length == len(text):
                break
        yield text[: length or 1], best
        text = text[length or 1 :]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(text.split()))


def trouble_with(text: str) -> str | None:
    """Return why a text will not be drawn rightly, if it will not."""
    if missing := "".join(piece for piece, font in _runs(_plain(text)) if not font):
        return f"No font on this computer has “{missing}”. Install one, or change that name."
    is_shaped = any(
        unicodedata.bidirectional(each) in ("R", "AL") or unicodedata.category(each) == "Mc"
        for each in text
    )
    if is_shaped and not features.check("raqm"):
        return (
            f"The letters of “{text}” will be out of order: install FriBiDi, or change that name."
        )
    return None


def lettered(text: str, size: int, colour: str = "black", edge: int = 0) -> Image.Image:
    """Return one line of text in RGBA, with a dark `edge` of that many pixels."""
    runs = [(piece, ImageFont.truetype(f or _own_font(), size)) for piece, f in _runs(_plain(text))]
    lefts = list(
        itertools.accumulate((font.getlength(piece) for piece, font in runs), initial=edge)
    )
    image = Image.new("RGBA", (math.ceil(lefts[-1]) + edge + 1, round(LINE * size)))
    draw = ImageDraw.Draw(image)
    for (piece, font), left in zip(runs, lefts, strict=False):
        draw.text((left, size), piece, colour, font, "ls", stroke_width=edge, stroke_fill="black")
    return image


def fitted(text: str, size: int, room: int) -> Image.Image:
    """Return the text no wider than `room`: on two lines if need be, and then smaller."""
    if (line := lettered(text, size)).width <= room:
        return line
    middle = len(text) // 2
    breaks = [
        i + 1 for i, each in enumerate(text) if each in " _-" and abs(i - middle) < middle / 2
    ]
    cut = min(breaks, key=lambda i: abs(i - middle), default=middle)
    lines = [lettered(half, size) for half in (text[:cut], text[cut:])]
    image = Image.new("RGBA", (max(each.width for each in lines), 2 * line.height))
    for row, each in enumerate(lines):
        image.paste(each, ((image.width - each.width) // 2, row * line.height))
    image.thumbnail((room, image.height), Image.Resampling.LANCZOS)
    return image
