"""Applying a *field* to pixels.

A field is float32 (2, nodes, nodes, components): a gain and an offset at nodes that are spread
evenly from a frame's first pixel to its last. It knows no pixel size, so one field serves
every resolution and any crop.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._arrays.block import Place, Positions
from ..._arrays.units import cast, compilable, equal_to
from ..._methods.curve import Array
from ..native.compiler import read_only
from ..native.field_kernels import even_out, widen


class Exempt(NamedTuple):
    """The values that a field does not simply correct."""

    low: float = -np.inf
    high: float = np.inf
    """Values beyond these are not light from the specimen, and stay as they are."""
    saturated: float = np.inf
    ceiling: float = np.inf
    """From `saturated` on, a pixel had more light than it shows. It gets `ceiling` at least."""


def field_of(gain: Array, offset: Array) -> Array:
    with np.errstate(over="ignore"):
        return made_harmless(np.stack(np.broadcast_arrays(gain, offset), dtype=np.float32))


def made_harmless(field: Array) -> Array:
    """Return the field, overwritten with one that changes nothing if it is beyond float32."""
    if not np.isfinite([field.min(), field.max()]).all():
        field[0], field[1] = 1, 0
    return field


def _between_nodes(positions: Positions, length: int, nodes: int) -> tuple[Array, Array]:
    """Return the node before each pixel, and the share of the way to the next."""
    position = np.asarray(positions) * (nodes - 1) / max(length - 1, 1)
    before = position.astype(np.intp)
    return before, (position - before).astype(np.float32)


def _bounds(dtype: np.dtype[Any], exempt: Exempt) -> tuple[Any, Any]:
    """Return, in the types that the kernel works in, `exempt` and the ends of an integer type."""
    real = np.result_type(dtype, np.float32).type
    with np.errstate(over="ignore"):
        inside = tuple(map(real, exempt))
    if dtype.kind == "f":
        return inside, None
    return inside, tuple(map(real, cast(np.array([-np.inf, np.inf]), dtype)))


def even_frame(frame: Array, field: Array, place: Place, exempt: Exempt, out: Array) -> None:
    """Write the corrected (Y, X, S) `frame`, or part of one, to `out`, in the same type."""
    height, width, components = frame.shape
    dtype = compilable(frame.dtype.newbyteorder("="))
    values = np.require(frame, dtype, ["C", "A"]).reshape(height, -1)
    direct = out.dtype == dtype and out.flags.c_contiguous
    target = out if direct else np.empty(frame.shape, dtype)
    rows, downs = _between_nodes(place.rows, place.frame_shape[0], field.shape[1])
    left = place.origin[1]
    is_by_pixel = field.shape[2:] == (place.frame_shape[1], components)
    if not (is_by_pixel and place.columns[-1] == left + width - 1):
        needed = np.union1d(rows, rows + (downs > 0))
        field = _at_columns(field[:, needed], place, components)
        rows, left = needed.searchsorted(rows), 0
    by_row, out_rows = read_only(field.reshape(*field.shape[:2], -1)), target.reshape(height, -1)
    bounds = _bounds(dtype, exempt)
    even_out(read_only(values), by_row, rows, downs, left * components, *bounds, out_rows)
    if not direct:
        out[...] = cast(target, out.dtype) if out.dtype.kind == "f" else target


def _at_columns(field: Array, place: Place, components: int) -> Array:
    """Return a field with a node at each sample in a row of the `place`."""
    _, rows, nodes, own = field.shape
    before, across = _between_nodes(place.columns, place.frame_shape[1], nodes)
    samples = np.minimum(np.arange(components), own - 1)
    left = np.add.outer(own * before, samples).ravel().astype(np.uintp)
    across, wide = across.repeat(components), np.empty((2, rows, len(before), components), "f4")
    flat = np.ascontiguousarray(field).reshape(2 * rows, -1)
    widen(flat, left, left + np.uintp(own) * (across > 0), across, wide.reshape(2 * rows, -1))
    wide[0, ..., 3:], wide[1, ..., 3:] = 1, 0  # alpha stays
    return wide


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


def at_pixels(field: Array, place: Place) -> Array:
    """Return a field's (2, y, x, S) gain and offset at a few pixels, such as a thumbnail's."""
    axes = zip((place.rows, place.columns), place.frame_shape, field.shape[1:3], strict=True)
    for axis, (positions, length, nodes) in enumerate(axes, 1):
        before, way = _between_nodes(positions, length, nodes)
        start, end = (field.take(node, axis, mode="clip") for node in (before, before + 1))
        field = start + way.reshape(-1, *[1] * (3 - axis)) * (end - start)
    return field
