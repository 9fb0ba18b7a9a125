"""Applying a correction to one block, at the full precision of its values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.units import Units, cast, compilable, full_scale
from ..._methods.curve import Array
from ..._tasks.blocks import Block
from ..channel import Channel, can_pair, colour_strips, is_small
from ..correction import Correction
from ..native import kernels
from ..native.compiler import read_only
from .lookup_tables import mappers


def _map_grey(values: Array, curves: Array, fades: Array | None, units: Units, out: Array) -> None:
    for frames, mapper in mappers(values.dtype, curves, fades, units, one_by_one=can_pair(values)):
        mapper(values[frames], out[frames])


def _map_colour(
    samples: Array, curves: Array, fades: Array | None, units: Units, out: Array
) -> None:
    """Map V = max(R, G, B), and scale R, G and B with it."""
    working = replace(units, dtype=compilable(units.dtype))
    black, white = units.black_and_white
    # Ties must round up, as in exact arithmetic. The nudge is more than the rounding error
    # of each precision, and less than the distance from a tie of any other result.
    real, half = (np.float32, 0.501) if samples.itemsize == 1 else (np.float64, 0.5 + 1e-7)
    scalars: tuple[Any, Any, Any, Any] = (
        real(0),
        (real(units.low), real(black)) if units.low else None,
        real((white - black) / (units.high - units.low)) if units.display else None,
        real(half) if units.dtype.kind != "f" else None,
    )
    result = out if out.dtype == working.dtype else np.zeros(out.shape, working.dtype)
    for frames, mapper in mappers(
        compilable(samples.dtype), curves, fades, working, one_by_one=True
    ):
        for part, colours, before in colour_strips(samples[frames]):
            after = np.empty(before.shape, working.dtype)
            mapper(before[None], after[None])
            target = result[frames].ravel()[part]
            kernels.recolour(colours[0], colours[1], before, read_only(after), *scalars, target)
    if result is not out:
        out[:] = result
    if out.shape[-1] == 4:
        alpha = samples[..., 3]
        whole = alpha.dtype.kind != "f" and is_small(alpha.dtype)
        opaque = full_scale(alpha.dtype) if whole else max(units.high, 1.0)
        out[..., 3] = replace(units, low=0.0, high=opaque).untouched(alpha)


def apply_to_block(
    block: Block,
    corrections: Sequence[Correction],
    dtype: str | None,
    out: Array | None = None,
) -> Array:
    """Return the block's enhanced pixels, in `out` if that is given. Its light is even by now."""
    if out is None:
        out = np.empty_like(block.pixels, dtype)
    native, frames = out.dtype.newbyteorder("="), block.pixels.shape[LEADING][1:]
    for c, correction in enumerate(corrections):
        channel = Channel(block, c, correction.nodata)
        units = Units(*correction.range, native, dtype is not None)
        own, own_fades = correction.curves, None
        if correction.fades is not None:
            own_fades = np.broadcast_to(correction.fades, frames).ravel()
        if own.size > 1 or own_fades is not None:
            own = np.broadcast_to(own, frames)

        direct = out[c].flags.c_contiguous and out.dtype.isnative
        target = (out[c] if direct else np.empty(out[c].shape, native)).reshape(
            channel.samples.shape
        )
        if channel.is_colour:
            _map_colour(channel.samples, own.ravel(), own_fades, units, target)
        else:
            _map_grey(channel.values, own.ravel(), own_fades, units, target[..., 0])
        if (is_nodata := channel.is_nodata) is not None:
            kept = channel.samples[..., :3][is_nodata]
            target[..., :3][is_nodata] = cast(kept.astype(float), native) if dtype else kept
        if not direct:
            out[c] = target.reshape(out[c].shape)
    return out
