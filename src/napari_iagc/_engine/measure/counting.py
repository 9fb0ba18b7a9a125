"""Statistics of one block. They are whole numbers, so any chunking sums to the same."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.grid import Index
from ..._arrays.units import compilable
from ..._methods.curve import Array
from ..._methods.method import IGNORED, MARGIN, Tile
from ..._tasks.blocks import Block
from ..channel import (
    Channel,
    all_values,
    can_pair,
    channels_first,
    codes_of,
    colour_strips,
    is_small,
)
from ..native import kernels
from ..native.compiler import read_only

_THEMSELVES = read_only(np.arange(IGNORED + 1, dtype=np.uint16))


def _runs(channel: Channel, ranges: Array) -> Iterator[tuple[slice, kernels.Scale]]:
    """Yield frames with their scale: all frames at once if they have one range, else each alone."""
    rows = ranges.reshape(-1, 2).tolist()
    for i, (low, high) in enumerate(rows):
        yield (
            slice(None) if len(rows) == 1 else slice(i, i + 1),
            (low, high - low, *channel.counted),
        )


def _quantise(values: Array, scale: kernels.Scale) -> Array:
    levels = np.empty(values.shape, np.uint16)
    flat = values.astype(compilable(values.dtype), copy=False).ravel()
    kernels.quantise(read_only(flat), scale, levels.ravel())
    return levels


def _levels(channel: Channel, ranges: Array) -> Array:
    parts = [_quantise(channel.values[frames], scale) for frames, scale in _runs(channel, ranges)]
    levels = np.concatenate(parts) if len(parts) > 1 else parts[0]
    if channel.hidden is not None:
        np.copyto(levels, IGNORED, where=channel.hidden)
    return levels


@functools.lru_cache(maxsize=8)
def _level_of(dtype: np.dtype[Any], scale: kernels.Scale) -> Array:
    with np.errstate(invalid="ignore"):  # float16 has signalling NaNs
        return read_only(_quantise(all_values(dtype), scale))


def coded_frames(channel: Channel, ranges: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each frame as flat codes, and the level of each: `IGNORED` if it does not count."""
    if channel.hidden is not None or not is_small(channel.values.dtype):
        yield from ((levels, _THEMSELVES) for levels in read_only(_levels(channel, ranges)))
        return
    for frames, scale in _runs(channel, ranges):
        level_of = _level_of(channel.values.dtype, scale)
        yield from ((codes, level_of) for codes in codes_of(channel.values[frames]))


def _count(values: Array, scale: kernels.Scale, counts: Array) -> None:
    if not is_small(values.dtype):
        values = values.astype(compilable(values.dtype), copy=False)
        kernels.count_values(read_only(values), scale, counts)
        return
    level_of = _level_of(values.dtype, scale)
    if can_pair(values):
        by_code = np.zeros((len(values), len(level_of)), np.int64)
        kernels.count_pairs(values, by_code)
        np.add.at(counts.T, level_of, by_code.T)
    else:
        kernels.count_codes(codes_of(values), level_of, counts)


def count_levels(
    block: Block, ranges: Array, nodata: float | None, shared: Index, limits: Array | None = None
) -> Array:
    """Return the 256-level histogram of each frame, summed along the `shared` axes.

    `ranges` is (C, 2) or (C, frames..., 2), and `limits` (C, 2). The result is (C, frames..., 256).
    """
    block, leading = channels_first(block), block.pixels.shape[LEADING]
    counts = np.zeros((*leading, IGNORED + 1), np.int64)
    for c in range(leading[0]):
        channel = Channel(block, c, nodata, None if limits is None else limits[c])
        rows = counts[c].reshape(-1, IGNORED + 1)
        if channel.visible is not None and is_small(channel.values.dtype):
            for frames, scale in _runs(channel, ranges[c]):
                codes, level_of = (
                    codes_of(channel.values[frames]),
                    _level_of(channel.values.dtype, scale),
                )
                kernels.count_masked_codes(codes, channel.visible[frames], level_of, rows[frames])
            continue
        if channel.visible is not None:
            kernels.count_codes(read_only(_levels(channel, ranges[c])), _THEMSELVES, rows)
            continue
        for frames, scale in _runs(channel, ranges[c]):
            if channel.is_colour and len(rows[frames]) == 1:  # large: never hold all of its V
                parts = (values[None] for *_, values in colour_strips(channel.samples[frames]))
            else:
                parts = (values for values in [channel.values[frames]])
            for values in parts:
                _count(values, scale, rows[frames])
    return np.asarray(counts[..., :IGNORED].sum(axis=shared, keepdims=True))


def survey_block(
    block: Block,
    ranges: Array,
    nodata: float | None,
    limits: Array,
    totals: Array,
    survey: Callable[[Tile, Array], Array],
) -> Array:
    """Return a method's `survey` for each of the finished histograms in `totals`."""
    groups = totals.shape[:-1]
    sums: dict[Any, Array] = {}
    for c in range(groups[0]):
        channel = Channel(block, c, nodata, limits[c])
        levels = _levels(channel, ranges[c]).reshape(channel.shape)
        for frame in np.ndindex(channel.shape[:-2]):
            group = (c, *np.minimum(frame, np.subtract(groups[1:], 1)).astype(int))
            wide = np.pad(
                levels[frame], ((0, 0), (MARGIN - block.margin, 0)), constant_values=IGNORED
            )
            tile = Tile(
                wide[:, MARGIN:], wide[:, :-MARGIN], block.place.origin, block.place.frame_shape
            )
            sums[group] = sums.get(group, 0) + survey(tile, totals[group])
    stacked = np.stack([sums[group] for group in np.ndindex(groups)])
    return stacked.reshape(groups + stacked.shape[1:])
