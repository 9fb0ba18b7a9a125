"""Looking for what a sample missed: patches with values far outside those it showed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.grid import Index, spread
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Block, Place
from ..._tasks.graph import Call, Graph, Steps, step
from ..._tasks.running import compute
from ..channel import NO_LIMITS, Channel
from .appraisal import Appraisal
from .sampling import SAMPLED_FRAMES, SAMPLED_PIXELS, Patch, Sampler, part_of

_NOTABLE = 0.001  # of a frame: ten times what lies beyond white as a rule
_MOST_LEFT_OUT = 0.03  # of a frame: more than this beyond the limits are no outliers
_MOST_STRIDE = 31  # rows; a prime, to stay out of step with any pattern


class Expected(NamedTuple):
    """The values that would add nothing to what a sample showed."""

    low: float
    high: float
    fills: tuple[float, ...] = ()

    @classmethod
    def after(cls, appraisal: Appraisal | None) -> Expected:
        if appraisal is None:
            return cls(np.inf, -np.inf)
        low, high = appraisal.pixels.quantile(0.01), appraisal.pixels.quantile(0.99)
        margin = 0.75 * (high - low)  # for noise alone, to six standard deviations
        low, high = low - margin, high + margin
        # Hot pixels on an empty field make a wide range, inside which a specimen could hide.
        is_wide = appraisal.span > 2 * (high - low)
        if appraisal.shows_specimen and (not is_wide or appraisal.pixels.shows_specimen(low, high)):
            low, high = _far_from(appraisal.range)
        return cls(low, high, appraisal.fills)

    def exceeded_by(self, values: Array) -> Array:
        with np.errstate(invalid="ignore"):
            # Zeros below the rest are padding or a dropped frame.
            below = (values < np.float64(self.low)) & (values != 0)
            outside: Array = below | (values > np.float64(self.high))
        for fill in self.fills:
            outside &= values != np.float64(fill)
        return outside


def _far_from(black_and_white: Range) -> Range:
    black, white = map(float, black_and_white)
    return black - (white - black), white + (white - black)


def lies_far_outside(
    pixels: Array, black_and_white: Range, limits: Range = NO_LIMITS, nodata: float | None = None
) -> bool:
    """Tell whether a frame, (Y, X) or (Y, X, S), holds a specimen that the range missed.

    That is so if a notable part of it lies further beyond an end than the range is wide.
    """
    stride = max(1, pixels.shape[0] * pixels.shape[1] // (SAMPLED_PIXELS // 4))
    rows = np.atleast_3d(pixels[::stride])
    channel = Channel(Block(rows[None], None, Place((0, 0), (0, 0))), 0, nodata)
    values = channel.only_valid(channel.values).ravel()
    far = values[Expected(*_far_from(black_and_white)).exceeded_by(values)]
    is_left_out = (far < np.float64(limits[0])) | (far > np.float64(limits[1]))
    left_out = far[is_left_out]
    if left_out.size:  # either end may be a fill value
        left_out = left_out[(left_out > left_out.min()) & (left_out < left_out.max())]
    return bool(
        np.count_nonzero(~is_left_out) > _NOTABLE * values.size
        or left_out.size > _MOST_LEFT_OUT * values.size
    )


def search_further(sampler: Sampler, expected: Mapping[int, Expected]) -> dict[int, list[Patch]]:
    """Return, for some channels, the patches of a bounded second look that hold more."""
    seen = set(sampler.first_look())
    patches = [patch for patch in sampler.second_look() if patch not in seen]
    if not patches:
        return {}
    stride = sampler.stride(patches, 4 * SAMPLED_PIXELS)
    found = {}
    for c, pieces in zip(expected, sampler.rows(patches, stride, list(expected)), strict=True):
        counts = np.array([np.count_nonzero(expected[c].exceeded_by(piece)) for piece in pieces])
        found[c] = [patches[i] for i in _most_telling(counts, 0)]
    return found


def _most_telling(counts: Array, least: float) -> list[int]:
    """Return where some `counts` exceed `least`: the greatest first, then others of every size."""
    notable = np.flatnonzero(counts > least)
    ranked = notable[np.argsort(-counts[notable], kind="stable")]
    half = SAMPLED_FRAMES // 2
    return [*ranked[:half].tolist(), *ranked[half:][spread(len(ranked[half:]), half)].tolist()]


class Search(Steps):
    """Goes through every frame of an image."""

    def __init__(self, sampler: Sampler, expected: Mapping[int, Expected], closely: bool) -> None:
        """Look `closely` to find any unexpected pixel, and else a notable share of a patch."""
        super().__init__()
        self._sampler, self._expected, self._closely = sampler, dict(expected), closely
        pixels = math.prod(sampler.blocks.shape[1:-1])
        most = min(_MOST_STRIDE, sampler.patch_shape[0] // 8)
        self._stride = 1 if closely else max(1, min(pixels // (4 * SAMPLED_PIXELS), most))

    def patches(self) -> dict[int, list[Patch]]:
        """Return, for each channel, the patches that hold the most of what was not expected."""
        sampler, graph = self._sampler, Graph()
        grid, shape = sampler.blocks.grid, sampler.patch_counts
        indices = [
            index[:-1]
            for index in grid
            if not self._expected.keys().isdisjoint(grid.positions(index[:1])[0].tolist())
        ]
        counts = {c: np.zeros(shape, np.int64) for c in self._expected}
        parts = compute(graph, [self._count(graph, index) for index in indices])
        for index, part in zip(indices, parts, strict=True):
            starts = [along.start for along in grid.slices(index)[:-2]]
            for frame, down, across, count in part:
                c, *position = np.add(starts, frame)
                number = np.ravel_multi_index(position, sampler.blocks.shape[1:-3] or ())
                counts[c][number, down, across] += count

        found = {}
        for c, count in counts.items():
            # What every patch has, such as hot pixels, is nothing new.
            notable = count.min() + _NOTABLE * math.prod(sampler.patch_shape) / self._stride
            telling = _most_telling(count.ravel(), 0 if self._closely else notable)
            found[c] = [Patch(*map(int, np.unravel_index(i, shape))) for i in telling]
        return found

    @step()
    def _count(self, graph: Graph, index: Index) -> Call:
        sampler = self._sampler
        channels, *_, rows, columns = sampler.blocks.grid.slices(index)
        expected = [self._expected.get(c) for c in range(channels.start, channels.stop)]
        block, origin = sampler.blocks.read(graph, index), (rows.start, columns.start)
        return _count, block, origin, sampler.patch_shape, self._stride, expected, sampler.nodata


def _count(
    block: Block,
    origin: Index,
    patch_shape: Index,
    stride: int,
    expected: Sequence[Expected | None],
    nodata: float | None,
) -> list[tuple[Index, int, int, int]]:
    """Return (frame in the block, patch down, patch across, unexpected pixels), where any are."""
    rows = slice((stride // 2 - origin[0]) % stride, None, stride)
    height, width = block.pixels.shape[-3:-1]
    down = (origin[0] + np.arange(height)[rows]) // patch_shape[0]
    across = (origin[1] + np.arange(width)) // patch_shape[1]
    cuts = [np.unique(along, return_index=True) for along in (down, across)]
    counts = []
    for c, usual in enumerate(expected):
        if usual is None or not down.size:
            continue
        # Nearly all frames are cleared by their extremes. NaN clears none.
        pixels, plane = block.pixels[c][..., rows, :, :3], (-3, -2, -1)
        low, high = np.float64(usual.low), np.float64(usual.high)
        with np.errstate(invalid="ignore"):
            cleared = (pixels.min(plane) >= low) & (pixels.max(plane) <= high)
        for place in np.argwhere(~cleared).tolist():
            frame = (c, *place)
            channel = Channel(part_of(block, frame, rows), 0, nodata)
            outside = (usual.exceeded_by(channel.values) & channel.valid).reshape(channel.shape)
            for y, band in zip(cuts[0][0], np.split(outside, cuts[0][1][1:]), strict=True):
                for x, tile in zip(cuts[1][0], np.hsplit(band, cuts[1][1][1:]), strict=True):
                    counts.append((frame, int(y), int(x), int(np.count_nonzero(tile))))
    return [count for count in counts if count[-1]]
