"""Applying a correction to one block, at the full precision of its values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.units import Units, compilable, full_scale
from ..._methods.curve import WHITE, Array
from ..._tasks.blocks import Block
from ..channel import (
    Channel,
    can_pair,
    channels_first,
    codes_of,
    colour_strips,
    interleaved,
    is_small,
)
from ..correction import Correction
from ..light.fields import even_frame, field_of, keep_nodata
from ..native import channel_kernels, kernels
from ..native.compiler import read_only
from .lookup_tables import Mapper, mappers
from .tile_mapping import tile_mappers


def _mappers(
    correction: Correction,
    block: Block,
    values: np.dtype[Any],
    units: Units,
    *,
    one_by_one: bool,
    nodata: float | None = None,
) -> Iterator[tuple[slice, Mapper]]:
    """Yield runs of the block's frames, each with the mapper for its `values`."""
    if correction.tiles is not None:
        return tile_mappers(correction, block, units)
    curves, fades, frames = correction.curves, correction.fades, block.pixels.shape[LEADING][1:]
    if fades is not None:
        fades = np.broadcast_to(fades, frames).ravel()
    if curves.size > 1 or fades is not None:
        curves = np.broadcast_to(curves, frames)
    pixels = math.prod(block.place.frame_shape)
    return mappers(
        values, curves.ravel(), fades, units, pixels, one_by_one=one_by_one, nodata=nodata
    )


def _map_grey(
    values: Array, correction: Correction, block: Block, units: Units, out: Array
) -> None:
    for frames, mapper in _mappers(
        correction,
        block,
        values.dtype,
        units,
        one_by_one=can_pair(values),
        nodata=correction.nodata,
    ):
        mapper(values[frames], out[frames])


def _map_colour(
    samples: Array, correction: Correction, block: Block, units: Units, out: Array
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
    for frames, mapper in _mappers(
        correction, block, compilable(samples.dtype), working, one_by_one=True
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


def _restore_nodata(channel: Channel, units: Units, out: Array) -> None:
    is_nodata = channel.is_nodata
    if is_nodata is not None and is_nodata.any():
        nodata = channel.samples[..., 0].flat[[int(is_nodata.argmax())]]
        np.copyto(out[..., :3], units.kept(nodata), where=is_nodata[..., None])


def _unfaded(block: Block, corrections: Sequence[Correction]) -> tuple[Block, list[Correction]]:
    """Undo the fades that no curve follows as plain lines, and return what is left to do."""
    pixels, rest = block.pixels.copy(), list(corrections)
    for c, correction in enumerate(corrections):
        if not correction.is_linear or correction.fades is None:
            continue
        before, after, (low, high) = block.pixels[c], pixels[c], correction.range
        for frame, fade in np.ndenumerate(np.broadcast_to(correction.fades, before.shape[LEADING])):
            background, target = (
                low + fade[end] * (high - low) / WHITE for end in ("background", "target")
            )
            gain = np.full((1, 1, 1), fade["gain"])
            field = field_of(gain, target - gain * background)
            even_frame(before[frame], field, block.place, (-np.inf, np.inf), after[frame])
        if correction.nodata is not None:
            keep_nodata(before, after, correction.nodata)
        rest[c] = replace(correction, fades=None)
    return replace(block, pixels=pixels), rest


def _is_by_table(block: Block, correction: Correction) -> bool:
    """Tell whether each pixel is looked up just once, which also takes care of nodata."""
    pixels = block.pixels
    return is_small(pixels.dtype) and pixels.shape[-1] == 1 and correction.tiles is None


def apply_to_block(
    block: Block,
    corrections: Sequence[Correction],
    dtype: str | None,
    out: Array | None = None,
) -> Array:
    """Return the block's enhanced pixels, in `out` if that is given, which may be those pixels.

    Its light is even by now.
    """
    if out is None:
        out = np.empty_like(block.pixels, dtype)
    if np.may_share_memory(block.pixels, out) and not all(
        _is_by_table(block, correction) for correction in corrections
    ):
        block = replace(block, pixels=block.pixels.copy())
    block, native = channels_first(block), out.dtype.newbyteorder("=")
    if any(correction.is_linear and correction.fades is not None for correction in corrections):
        block, corrections = _unfaded(block, corrections)
    mixed, planes = interleaved(out) if out.dtype.isnative else None, []
    for c, correction in enumerate(corrections):
        channel = Channel(block, c, correction.nodata)
        units = Units(*correction.range, native, dtype is not None)
        direct = out[c].flags.c_contiguous and out.dtype.isnative
        target = (out[c] if direct else np.empty(out[c].shape, native)).reshape(
            channel.samples.shape
        )
        if channel.is_colour:
            _map_colour(channel.samples, correction, block, units, target)
        else:
            _map_grey(channel.values, correction, block, units, target[..., 0])
        if not _is_by_table(block, correction):
            _restore_nodata(channel, units, target)
        if mixed is not None:
            planes.append(codes_of(target).ravel())
        elif not direct:
            out[c] = target.reshape(out[c].shape)
    if mixed is not None:
        channel_kernels.interleave(tuple(planes), mixed)
    return out
