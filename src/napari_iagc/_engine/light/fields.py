"""Applying a *field* to pixels.

A field is float32 (2, nodes, nodes, samples): a gain and an offset at nodes that are spread
evenly from a frame's first pixel to its last. It knows no pixel size, so one field serves
every resolution and any crop.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._arrays.units import Range, cast, compilable, equal_to
from ..._methods.curve import Array
from ..._tasks.blocks import Place
from ..native.compiler import read_only
from ..native.field_kernels import even_out, even_out_by_pixel


def field_of(gain: Array, offset: Array) -> Array:
    with np.errstate(over="ignore"):
        return made_harmless(np.stack(np.broadcast_arrays(gain, offset), dtype=np.float32))


def made_harmless(field: Array) -> Array:
    """Return the field, overwritten with one that changes nothing if it is beyond float32."""
    if not np.isfinite([field.min(), field.max()]).all():
        field[0], field[1] = 1, 0
    return field


def _between_nodes(start: int, count: int, length: int, nodes: int) -> tuple[Array, Array]:
    """Return the node before each of `count` pixels, and the share of the way to the next."""
    position = np.arange(start, start + count) * (nodes - 1) / max(length - 1, 1)
    before = position.astype(np.intp)
    return before, (position - before).astype(np.float32)


def _bounds(dtype: np.dtype[Any], limits: Range) -> tuple[Any, Any]:
    """Return, in the types that the kernel works in, `limits` and those of an integer type."""
    real = np.result_type(dtype, np.float32).type
    with np.errstate(over="ignore"):
        inside = real(limits[0]), real(limits[1])
    if dtype.kind == "f":
        return inside, None
    return inside, tuple(map(real, cast(np.array([-np.inf, np.inf]), dtype)))


def even_frame(frame: Array, field: Array, place: Place, limits: Range, out: Array) -> None:
    """Write the corrected (Y, X, S) `frame`, or part of one, to `out`, in the same type."""
    height, width, samples = frame.shape
    dtype = compilable(frame.dtype.newbyteorder("="))
    values = np.require(frame, dtype, ["C", "A"]).reshape(height, -1)
    direct = out.dtype == dtype and out.flags.c_contiguous
    target = out if direct else np.empty(frame.shape, dtype)
    values, field, bounds = read_only(values), read_only(field), _bounds(dtype, limits)
    if field.shape[1:] == (*place.frame_shape, samples):
        origin = int(place.origin[0]), int(place.origin[1]) * samples
        by_row = field.reshape(2, field.shape[1], -1)
        even_out_by_pixel(values, by_row, origin, *bounds, target.reshape(height, -1))
    else:
        axes = zip(place.origin, (height, width), place.frame_shape, field.shape[1:3], strict=True)
        rows, columns = (_between_nodes(*axis) for axis in axes)
        scratch = np.empty((2, 2, width * samples), np.float32)
        even_out(values, field, rows, columns, *bounds, scratch, target.reshape(height, -1))
    if not direct:
        out[...] = cast(target, out.dtype) if out.dtype.kind == "f" else target


def keep_nodata(before: Array, after: Array, nodata: float) -> None:
    """Make `after` be `nodata` just where `before` is. Both are (..., S)."""
    was, became = (equal_to(pixels[..., :3], nodata).all(axis=-1) for pixels in (before, after))
    after[was] = before[was]
    if (clashes := became & ~was).any():
        value = after[clashes][:, :3]
        if after.dtype.kind == "f":
            after[clashes, :3] = np.nextafter(value, after.dtype.type(np.inf))
        else:
            after[clashes, :3] = value - 1 if nodata == np.iinfo(after.dtype).max else value + 1


def light_of(field: Array, shape: tuple[int, int], level: float) -> Array:
    """Return, as (Y, X, samples), what the camera saw of an even scene that is `level` bright."""
    gain, offset = field
    seen = (level - offset) / np.maximum(gain, 1e-6)
    picture = np.empty((*shape, field.shape[-1]), np.float32)
    place, everything = Place((0, 0), shape), (-np.inf, np.inf)
    even_frame(np.zeros_like(picture), field_of(gain, seen), place, everything, picture)
    return picture
