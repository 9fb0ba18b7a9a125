"""Statistics of one block. They are whole numbers, so any chunking sums to the same.

Each function takes `ranges`, which is one (low, high) or one for each frame, and the leading axes
along which frames are `shared`. It returns a row for each group of frames that is left.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.block import Block, Place
from ..._arrays.grid import Index
from ..._arrays.units import compilable
from ..._methods.curve import Array
from ..._methods.method import IGNORED, MARGIN, Tile
from ..native import kernels
from ..native.compiler import read_only
from ..native.tile_kernels import count_tiles
from ..pixels import Pixels, all_values, can_pair, codes_of, colour_strips, is_small
from .tiling import Tiling, tile_of

_THEMSELVES = read_only(np.arange(IGNORED + 1, dtype=np.uint16))
_WIDE_TILE = 64  # pixels; narrower ones are too many to have four tallies each


def _runs(pixels: Pixels, ranges: Any) -> Iterator[tuple[slice, kernels.Scale]]:
    """Yield frames with their scale: all frames at once if they have one range, else each alone."""
    rows = np.reshape(ranges, (-1, 2)).tolist()
    for i, (low, high) in enumerate(rows):
        yield slice(None) if len(rows) == 1 else slice(i, i + 1), pixels.scale(low, high)


def _quantise(values: Array, scale: kernels.Scale) -> Array:
    levels = np.empty(values.shape, np.uint16)
    flat = values.astype(compilable(values.dtype), copy=False).ravel()
    kernels.quantise(read_only(flat), scale, levels.ravel())
    return levels


def _levels(pixels: Pixels, ranges: Any) -> Array:
    parts = [_quantise(pixels.values[frames], scale) for frames, scale in _runs(pixels, ranges)]
    levels = np.concatenate(parts) if len(parts) > 1 else parts[0]
    if pixels.visible is not None:
        np.copyto(levels, IGNORED, where=~pixels.visible)
    return levels


@functools.lru_cache(maxsize=8)
def _level_of(dtype: np.dtype[Any], scale: kernels.Scale) -> Array:
    with np.errstate(invalid="ignore"):  # float16 has signalling NaNs
        return read_only(_quantise(all_values(dtype), scale))


def _groups(block: Block, shared: Index) -> tuple[int, list[int]]:
    """Return how many groups the block's frames make, and the group of each frame."""
    leading = block.pixels.shape[LEADING]
    shape = [1 if axis in shared else length for axis, length in enumerate(leading)]
    numbers = np.arange(math.prod(shape)).reshape(shape)
    return numbers.size, np.broadcast_to(numbers, leading).ravel().tolist()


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


def count_levels(block: Block, ranges: Any, shared: Index) -> Array:
    """Return (groups, 256): the histograms of the levels."""
    pixels, counts = Pixels(block), np.zeros((*block.pixels.shape[LEADING], IGNORED + 1), np.int64)
    rows = counts.reshape(-1, IGNORED + 1)
    if pixels.visible is not None and not is_small(pixels.values.dtype):
        kernels.count_codes(read_only(_levels(pixels, ranges)), _THEMSELVES, rows)
        ranges = []
    for frames, scale in _runs(pixels, ranges):
        if pixels.visible is not None:
            codes, level_of = codes_of(pixels.values[frames]), _level_of(pixels.values.dtype, scale)
            kernels.count_masked_codes(codes, pixels.visible[frames], level_of, rows[frames])
        elif pixels.is_colour and len(rows[frames]) == 1:  # large: never hold all of its V
            for *_, values in colour_strips(pixels.components[frames]):
                _count(values[None], scale, rows[frames])
        else:
            _count(pixels.values[frames], scale, rows[frames])
    return np.asarray(counts[..., :IGNORED].sum(axis=shared)).reshape(-1, IGNORED)


def count_in_tiles(block: Block, ranges: Any, shared: Index, tiling: Tiling) -> Array:
    """Return (groups, rows, columns, 256): the histogram of each of a local method's tiles."""
    place, pixels = block.place, Pixels(block)
    rows = tile_of(np.asarray(place.rows), place.frame_shape[0], tiling.rows)
    columns = tile_of(np.asarray(place.columns), place.frame_shape[1], tiling.columns)
    edges = columns.searchsorted(np.arange(columns[0], columns[-1] + 2))
    touched = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    turns = 4 if place.frame_shape[1] >= _WIDE_TILE * tiling.columns else 1
    tallies = np.empty((rows[-1] + 1 - rows[0], len(edges) - 1, turns, IGNORED + 16), np.uint32)

    if pixels.visible is not None or not is_small(pixels.values.dtype):
        coded = [(levels, _THEMSELVES) for levels in read_only(_levels(pixels, ranges))]
    else:
        coded = [
            (codes, _level_of(pixels.values.dtype, scale))
            for frames, scale in _runs(pixels, ranges)
            for codes in codes_of(pixels.values[frames])
        ]
    count, groups = _groups(block, shared)
    counts = np.zeros((count, tiling.rows, tiling.columns, IGNORED), np.int64)
    for group, (codes, level_of) in zip(groups, coded, strict=True):
        tallies.fill(0)
        count_tiles(codes.reshape(len(rows), -1), level_of, rows - rows[0], edges, tallies)
        for turn in range(turns):
            counts[(group, *touched)] += tallies[:, :, turn, :IGNORED]
    return counts


def survey_block(
    block: Block,
    ranges: Any,
    shared: Index,
    place: Place,
    totals: Array,
    survey: Callable[[Tile, Array], Array],
) -> Array:
    """Return a method's `survey` of the pixels at `place`, which the block has a margin around.

    `totals` has the finished histogram of each group.
    """
    levels = _levels(Pixels(block), ranges).reshape(-1, *block.pixels.shape[-3:-1])
    top, left = np.subtract(place.origin, block.place.origin).tolist()
    levels = levels[:, top : top + len(place.rows), : left + len(place.columns)]
    missing = max(MARGIN - left, 0)
    wide = np.pad(levels, ((0, 0), (0, 0), (missing, 0)), constant_values=IGNORED)
    wide = wide[..., -len(place.columns) - MARGIN :]
    count, groups = _groups(block, shared)
    sums: list[Any] = [0] * count
    for group, frame in zip(groups, wide, strict=True):
        tile = Tile(frame[:, MARGIN:], frame[:, :-MARGIN], place.origin, place.frame_shape)
        sums[group] += survey(tile, totals.reshape(count, -1)[group])
    return np.stack(sums)
