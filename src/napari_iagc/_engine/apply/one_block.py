"""Applying a plan to one block, at the full precision of its values."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.block import Block, Place
from ..._arrays.units import Range, Units, cast, compilable, full_scale
from ..._methods.curve import WHITE, Array, is_identity
from ..light.fields import Exempt, even_frame, field_of, keep_nodata
from ..native import kernels
from ..native.compiler import read_only
from ..pixels import Pixels, can_pair, colour_strips, is_small
from ..plan.plan import Plan
from ..tones.tones import Tones
from .keeping_detail import detail_mappers
from .lookup_tables import Mapper, mappers
from .tile_mapping import tile_mappers


def _mappers(
    plan: Plan[Tones],
    around: Block,
    place: Place,
    values: np.dtype[Any],
    units: Units,
    *,
    one_by_one: bool,
    nodata: float | None = None,
) -> Iterator[tuple[slice, Mapper]]:
    """Yield runs of the frames of the block at `place`, each with the mapper for its `values`."""
    tones, block = plan.tones, around.cropped(place)
    if tones.tiles is not None:
        return tile_mappers(tones, block, units)
    curves, gains, frames = tones.curves, tones.gains, block.pixels.shape[LEADING]
    if gains is not None:
        gains = np.broadcast_to(gains, frames).ravel()
    if curves.size > 1 or gains is not None:
        curves = np.broadcast_to(curves, frames)
    pixels = math.prod(block.place.frame_shape)

    def by_curve(frames: slice) -> Iterator[tuple[slice, Mapper]]:
        own = curves.ravel()[frames], None if gains is None else gains[frames]
        return mappers(values, *own, units, pixels, one_by_one=one_by_one, nodata=nodata)

    if not plan.keep_detail:
        return by_curve(slice(None))
    curves = np.broadcast_to(curves, frames)
    is_plain = is_identity(curves.ravel())  # and so stays exactly as it is
    return (
        (frame, next(by_curve(frame))[1] if is_plain[frame.start] else mapper)
        for frame, mapper in detail_mappers(tones, around, place, units, plan.keep_detail)
    )


def _map_colour(
    components: Array, mappers_for: Callable[..., Any], units: Units, out: Array
) -> None:
    """Map V = max(R, G, B), and scale R, G and B with it."""
    working = replace(units, dtype=compilable(units.dtype))
    black, white = units.black_and_white
    # Ties must round up, as in exact arithmetic. The nudge is more than the rounding error
    # of each precision, and less than the distance from a tie of any other result.
    real, half = (np.float32, 0.501) if components.itemsize == 1 else (np.float64, 0.5 + 1e-7)
    scalars: tuple[Any, Any, Any, Any] = (
        real(0),
        (real(units.low), real(black)) if units.low else None,
        real((white - black) / (units.high - units.low)) if units.display else None,
        real(half) if units.dtype.kind != "f" else None,
    )
    result = out if out.dtype == working.dtype else np.zeros(out.shape, working.dtype)
    for frames, mapper in mappers_for(compilable(components.dtype), working, one_by_one=True):
        for part, colours, before in colour_strips(components[frames]):
            after = np.empty(before.shape, working.dtype)
            mapper(before[None], after[None])
            target = result[frames].ravel()[part]
            kernels.recolour(colours[0], colours[1], before, read_only(after), *scalars, target)
    if result is not out:
        out[:] = result


def _copy_alpha(pixels: Pixels, source: np.dtype[Any], units: Units, out: Array) -> None:
    opaque = full_scale(source) if source.kind != "f" and is_small(source) else max(units.high, 1.0)
    out[..., 3] = replace(units, low=0.0, high=opaque).untouched(pixels.components[..., 3])


def _restore_nodata(pixels: Pixels, units: Units, out: Array) -> None:
    is_nodata = pixels.is_nodata
    if is_nodata is not None and is_nodata.any():
        nodata = pixels.components[..., 0].flat[[int(is_nodata.argmax())]]
        np.copyto(out[..., :3], units.kept(nodata), where=is_nodata[..., None])


def _with_linear_gains(block: Block, gains: Array, black_and_white: Range) -> Block:
    """Apply gains that no curve follows as plain lines, to values outside the range too."""
    before, after, (low, high) = block.pixels, block.pixels.copy(), black_and_white
    for frame, gain in np.ndenumerate(np.broadcast_to(gains, before.shape[LEADING])):
        background, target = (
            low + gain[end] * (high - low) / WHITE for end in ("background", "target")
        )
        factor = np.full((1, 1, 1), gain["gain"])
        field = field_of(factor, target - factor * background)
        even_frame(before[frame], field, block.place, Exempt(), after[frame])
    if block.valid.nodata is not None:
        keep_nodata(before, after, block.valid.nodata)
    return replace(block, pixels=after)


def apply_to_block(
    around: Block,
    place: Place,
    plan: Plan[Tones],
    source: np.dtype[Any],
    dtype: str | None,
    out: Array,
) -> None:
    """Write the enhanced pixels at `place` to `out`.

    `around` has them with the plan's margin, denoised and evenly lit by now. The plan's tones are
    those of its frames. `source` is the image's type, which denoised pixels are rounded to only
    now. `dtype` is the option of that name.
    """
    tones, native = plan.tones, np.dtype(dtype or around.pixels.dtype).newbyteorder("=")
    if plan.is_linear and tones.gains is not None:
        around = _with_linear_gains(around, tones.gains, plan.range)
        plan = replace(plan, tones=replace(tones, gains=None))
    block, mappers_for = around.cropped(place), functools.partial(_mappers, plan, around, place)
    pixels, units = Pixels(block), Units(*plan.range, native, dtype is not None)
    is_direct = out.flags.c_contiguous and out.dtype == native
    target = (out if is_direct else np.empty(out.shape, native)).reshape(pixels.components.shape)
    if pixels.is_colour:
        _map_colour(pixels.components, mappers_for, units, target)
        if pixels.components.shape[-1] == 4:
            _copy_alpha(pixels, source, units, target)
    else:
        values = pixels.values
        how = {"one_by_one": can_pair(values), "nodata": plan.nodata}
        for frames, mapper in mappers_for(values.dtype, units, **how):  # type: ignore[arg-type]
            mapper(values[frames], target[frames, :, 0])
    # A table of every value keeps nodata by itself.
    is_local = tones.tiles is not None or plan.keep_detail
    if pixels.is_colour or is_local or not is_small(block.pixels.dtype):
        _restore_nodata(pixels, units, target)
    if native != out.dtype.newbyteorder("="):
        out[...] = cast(target, out.dtype).reshape(out.shape)
        if plan.nodata is not None:
            keep_nodata(block.pixels, out, plan.nodata)
    elif not is_direct:
        out[...] = target.reshape(out.shape)
