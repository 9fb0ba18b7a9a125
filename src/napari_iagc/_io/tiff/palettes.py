"""TIFFs whose stored values are not what is seen: palettes and min-is-white."""

from __future__ import annotations

from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC

from ..._arrays.accepting import indexable
from ..._messages import setting
from ..._methods.curve import Array
from ..pixels import Box, OnDisk
from ..series import FileError, Series, Warn
from .storage import Storage

_RAMP_TOLERANCE = 1.5 / 255  # of white: what rounding to 8 bits does to a straight ramp


def invert(series: Series, storage: Storage, top: int, warn: Warn) -> None:
    """Turn min-is-white values into those that are seen."""
    values = f"ranges and {setting('nodata')}"
    warn(f"It is min-is-white, so {values} refer to {top} minus the stored value.")
    shape = [-1 if letter == "S" else 1 for letter in series.axes]
    grey = (np.arange(series.length("S")) == 0).reshape(shape)  # not alpha
    series.levels = [np.where(grey, top - a, a) for a in map(indexable, series.levels)]
    series.stored_zero = top
    storage.inverted = bool(top == np.iinfo(series.dtype).max and grey.all())
    if not storage.inverted:
        warn("It is written as min-is-black, which looks the same.")
        storage.write_options["photometric"] = PHOTOMETRIC.MINISBLACK


def resolve_palette(series: Series, storage: Storage, colormap: Any, warn: Warn) -> None:
    """Make the pixels the values that a palette stands for: grey where it can be, else RGB."""
    options = storage.write_options
    if colormap is None or colormap.ndim != 2:
        options |= {"photometric": "minisblack", "colormap": None}
        return
    colours = _narrowed(colormap.T)
    full = np.iinfo(colours.dtype).max
    ramp = np.outer(np.linspace(0, 1, len(colours)), colours[-1])
    grey = bool((colours == colours[:, :1]).all())
    fills_type = len(colours) >= 256 and colours[-1].max() > full / 2
    if fills_type and np.abs(colours - ramp).max() < _RAMP_TOLERANCE * full:
        # From black to one colour: the values are the measurement, and this only tints them.
        if not grey:
            series.set_channels([], [np.round(colours[-1] / full * 255)])
        if grey or "S" in storage.axes or len(colours) != 256**series.dtype.itemsize:
            options |= {"photometric": "minisblack", "colormap": None}
        return

    if not grey:
        warn("Its palette was expanded to RGB, since enhanced colours are not in the palette.")
    table, has_alpha = colours[:, : 1 if grey else 3], series.axes.endswith("S")
    if "S" in storage.axes and not has_alpha:
        raise FileError("its palette comes with further samples. Convert it to RGB or grey first.")
    series.levels = [_LookedUp(level, table, has_alpha) for level in series.levels]
    if not (grey or has_alpha):
        series.axes += "S"
        storage.axes += "S"
    options |= {"photometric": "minisblack" if grey else "rgb", "colormap": None}
    options["planarconfig"] = "contig" if "S" in series.axes else None


def _narrowed(colours: Array) -> Array:
    """Return a palette (entries, 3) in 8 bits if that is all it has. TIFF stores 16."""
    if colours.max() < 256:
        return colours.astype(np.uint8)
    if not (colours % 257).any() or not (colours % 256).any():
        return (colours >> 8).astype(np.uint8)
    return colours


class _LookedUp(OnDisk):
    """Indices (..., Y, X), or (..., Y, X, 2) with alpha, put through `table` (n, 1 or 3)."""

    def __init__(self, indices: Any, table: Array, has_alpha: bool) -> None:
        self._indices, self._table, self._has_alpha = indices, table, has_alpha
        self._frames = indices.ndim - has_alpha
        count = table.shape[1] + has_alpha
        samples = (count,) if count > 1 else ()
        shape, chunks = indices.shape[: self._frames], indices.chunks[: self._frames]
        super().__init__((*shape, *samples), table.dtype, (*chunks, *samples))

    def read(self, box: Box) -> Array:
        stored = self._indices[box[: self._frames]]
        indices = stored[..., 0] if self._has_alpha else stored
        pixels = self._table.take(indices, axis=0, mode="clip")
        if self._has_alpha:
            widening = np.iinfo(self.dtype).max / (len(self._table) - 1)
            alpha = np.round(stored[..., 1:] * widening).astype(self.dtype)
            pixels = np.concatenate([pixels, alpha], axis=-1)
        return np.asarray(pixels[..., box[-1] if self.ndim > self._frames else 0])
