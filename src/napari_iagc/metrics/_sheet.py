"""Thumbnails of a comparison, and a contact sheet of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._arrays.units import Units
from .._atomic import replacing
from ._compare import Trial

_COLUMNS, _SIDE, _GAP, _CAPTION = 4, 400, 8, 42


def thumbnail(trial: Trial, side: int) -> Image.Image:
    """Return the result in RGB, at most `side` pixels long, with black and white as measured."""
    stride = max(1, max(trial.pixels.shape[:2]) // (4 * side))
    pixels = trial.pixels[::stride, ::stride]
    pixels = pixels[..., :3] if pixels.ndim == 3 else pixels
    image = Image.fromarray(Units(*trial.scale, np.dtype(np.uint8), display=True).untouched(pixels))
    zoom = side / max(image.size)
    width, height = (max(1, round(length * zoom)) for length in image.size)
    return image.resize((width, height), Image.Resampling.BOX).convert("RGB")


def save_sheet(trials: Sequence[Trial], path: Path) -> None:
    images = [thumbnail(trial, _SIDE) for trial in trials]
    width, height = _SIDE + _GAP, images[0].height + _CAPTION + _GAP
    columns, rows = min(len(images), _COLUMNS), math.ceil(len(images) / _COLUMNS)
    sheet = Image.new("RGB", (columns * width + _GAP, rows * height + _GAP), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for i, (trial, image) in enumerate(zip(trials, images, strict=True)):
        left, top, row = _GAP + i % columns * width, _GAP + i // columns * height, trial.row
        sheet.paste(image, (left, top))
        caption = f"{row.method}\nEMEG {row.emeg:.3f}   GMSD {row.gmsd:.3f}   PCQI {row.pcqi:.3f}"
        draw.text((left, top + image.height + 3), caption, "black", font)
    with replacing(path) as draft:
        sheet.save(draft, "PNG")
