"""A flat field, and perhaps a dark frame, that the user measured."""

from __future__ import annotations

import math

import numpy as np

from ..._arrays.axes import Layout
from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..option_checks import FlatAndDark
from ..statistics.quantiles import quantiles
from .fields import made_harmless

_DIMMEST = 0.02  # of the typical light: below that, a pixel is dead or outside the field stop
_NORMALISED = (0.1, 10)  # the median of a flat field whose mean, least or greatest value is 1


def _fitted(
    image: Array, role: str, blocks: Blocks, frame_shape: Index, which: tuple[int, int]
) -> Array:
    """Return one channel's part of a calibration image, as (Y, X, components)."""
    if not image.ndim:
        return image.reshape(1, 1, 1)
    layout, components, (channel, channels) = blocks.layout, blocks.components, which
    lengths = {"C": channels, "Y": frame_shape[0], "X": frame_shape[1], "S": components}
    as_image = "".join(letter for letter in layout.axes if letter in "CYXS")
    plane = as_image.replace("C", "").replace("S", "")
    for axes in (plane, as_image.replace("C", ""), as_image, "C" + plane):
        wanted = [lengths[letter] for letter in axes]
        if [n for n in image.shape if n > 1] == [n for n in wanted if n > 1]:
            arranged = Layout(axes).canonical(image.reshape(wanted))
            return np.asarray(arranged[min(channel, len(arranged) - 1), ..., :3])
    raise ValueError(
        f"The {role} has shape {image.shape}, but a frame has {frame_shape}. Give one of that "
        "size, or one for each channel; of several exposures, give their mean."
    )


def measured_field(
    measured: FlatAndDark, blocks: Blocks, frame_shape: Index, which: tuple[int, int]
) -> tuple[Array, str, str]:
    """Return the field for (value - dark) / (flat - dark) at the flat's mean, a note and a warning.

    `which` is the channel, and how many there are.
    """
    flat = _fitted(measured.flat, "flat field", blocks, frame_shape, which)
    dark = _fitted(measured.dark, "dark frame", blocks, frame_shape, which)
    # The dark frame is in the image's units. A flat field in others has none of it to subtract.
    level = quantiles(flat[:: len(flat) // 64 + 1], 0.5)[0]
    is_normalised = flat.dtype.kind == "f" and _NORMALISED[0] < level < _NORMALISED[1]
    is_normalised &= (
        blocks.dtype.kind != "f" or np.fmax.reduce(dark, None) >= np.fmin.reduce(flat, None) / 2
    )
    is_export = (
        flat.dtype == np.uint8 != blocks.dtype and bool(dark.any()) and dark.dtype != np.uint8
    )
    warning = is_export * (
        "The flat field has 8 bits and the image more, so the dark level was subtracted from the "
        "image only. If the flat field has an offset too, convert it to the image's units."
    )
    # A field is as large as several frames, so it is worked out in place.
    field = np.empty((2, *np.broadcast_shapes(flat.shape, dark.shape)), np.float32)
    light, offset = field
    with np.errstate(over="ignore", invalid="ignore"):
        dark = dark.astype(np.float32)
        np.subtract(flat, 0 if is_normalised or is_export else dark, out=light, dtype=np.float32)
    note = ""
    if (unlit := _unlit(light)) is not None:
        from scipy.ndimage import distance_transform_edt  # slow to import

        nearest = tuple(distance_transform_edt(unlit, return_distances=False, return_indices=True))
        dark = np.broadcast_to(dark, light.shape)
        light[...], dark = light[nearest], np.where(np.isfinite(dark), dark, dark[nearest])
        note = f"{unlit.sum()} pixel(s) of the flat field have no light, and take a neighbour's."
    typical = [plane.mean(dtype=np.float64) for plane in np.moveaxis(light, -1, 0)]
    gain = np.divide(np.array(typical, np.float32), light, out=light)
    np.multiply(-dark, gain, out=offset)
    return made_harmless(field), note, warning


def _unlit(light: Array) -> Array | None:
    """Return the (Y, X) pixels of a flat field that have next to no light, if there are any."""
    stride = max(math.isqrt(light.size) // 256, 1)
    some = light[::stride, ::stride]
    some = some[np.isfinite(some) & (some > 0)]
    dimmest = _DIMMEST * quantiles(some, 0.75)[0] if some.size else 0
    if light.min() > dimmest and light.max() < np.inf:
        return None
    unlit = ~np.logical_and.reduce(np.moveaxis(np.isfinite(light) & (light > dimmest), -1, 0))
    if np.count_nonzero(unlit) > 0.9 * unlit.size:
        raise ValueError(
            f"The flat field has no light in {unlit.mean():.0%} of its pixels: they are 0, "
            "not numbers, or no brighter than the dark frame. Are the two swapped, or is "
            "the dark frame already subtracted from the flat field?"
        )
    return np.asarray(unlit)
