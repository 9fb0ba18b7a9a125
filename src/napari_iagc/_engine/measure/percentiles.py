"""Ends of the range that the user gives as percentiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays.grid import Index
from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Block
from ..._tasks.graph import Call, Graph, Steps, step
from ..._tasks.running import compute
from ..channel import Channel
from ..option_checks import End
from .distribution import Distribution
from .sampling import SAMPLED_PIXELS, Sampler

_PIXELS = 4 * SAMPLED_PIXELS
_CLOSE = 2 / 255  # of the range: a bounded look that is this near to the whole stands


def resolve(
    samplers: Sequence[Sampler], pairs: Sequence[tuple[End, End]], *, thorough: bool
) -> tuple[list[Range | None], bool]:
    """Return each channel's ends as numbers, and whether frames that could alter them went unread.

    A channel has None if no pixel of it counts.
    """
    looks = [sampler.second_look() for sampler in samplers]
    is_partial = any(len(looks[i]) < math.prod(s.patch_counts) for i, s in enumerate(samplers))
    found: list[Range | None] = [None] * len(pairs)
    if len(samplers) == 1:
        sample = samplers[0].sample(looks[0], _PIXELS)
        found = [_ends(pieces, pair) for pieces, pair in zip(sample, pairs, strict=True)]
    if len(samplers) > 1 or (thorough and is_partial):
        # One stride for all, so that each image weighs as much as it has pixels.
        stride = max(1, sum(math.prod(s.blocks.shape[1:-1]) for s in samplers) // _PIXELS)
        samples = [_Everywhere(sampler, stride).values() for sampler in samplers]
        for c, pair in enumerate(pairs):
            whole = _ends([part for sample in samples for part in sample[c]], pair)
            found[c] = found[c] if _are_close(found[c], whole) else whole
    if thorough and any(end in ("0%", "100%") for pair in pairs for end in pair):
        extremes = zip(*(sampler.all_extremes() for sampler in samplers), strict=True)
        for c, (parts, (low, high)) in enumerate(zip(extremes, pairs, strict=True)):
            if (ends := found[c]) is not None:
                least, greatest = Distribution.of(parts).ends
                found[c] = (
                    least if low == "0%" else ends[0],
                    greatest if high == "100%" else ends[1],
                )
    return found, is_partial and not thorough


def _are_close(first: Range | None, second: Range | None) -> bool:
    if first is None or second is None:
        return False
    return bool(np.abs(np.subtract(first, second)).max() <= _CLOSE * (second[1] - second[0]))


def _ends(pieces: Sequence[Array], pair: tuple[End, End]) -> Range | None:
    pixels = Distribution.of(pieces)

    def value(end: End) -> float:
        if not isinstance(end, str):
            return end
        rank = float(end[:-1]) / 100 * (pixels.size - 1)
        before, after = pixels.at(math.floor(rank)), pixels.at(math.ceil(rank))
        return before + (after - before) * (rank % 1)

    return (value(pair[0]), value(pair[1])) if pixels.size else None


class _Everywhere(Steps):
    """Takes one row in `stride` from the whole of an image, counting on from frame to frame."""

    def __init__(self, sampler: Sampler, stride: int) -> None:
        super().__init__()
        self._blocks, self._nodata = sampler.blocks, sampler.nodata
        while math.gcd(stride, self._blocks.height) > 1:  # or all frames would give the same rows
            stride += 1
        self._stride = stride

    def values(self) -> list[list[Array]]:
        graph, grid = Graph(), self._blocks.grid
        channels: list[list[Array]] = [[] for _ in range(grid.shape[0])]
        parts = compute(graph, [self._rows(graph, index[:-1]) for index in grid])
        for index, part in zip(grid, parts, strict=True):
            for c, values in enumerate(part, grid.slices(index)[0].start):
                channels[c].append(values)
        return channels

    @step()
    def _rows(self, graph: Graph, index: Index) -> Call:
        positions = np.ix_(*self._blocks.grid.positions(index)[1:-1])
        numbers = np.ravel_multi_index(positions, self._blocks.shape[1:-2])
        taken = np.nonzero(numbers % self._stride == 0)
        return _rows, self._blocks.read(graph, index), taken, self._nodata


def _rows(block: Block, taken: tuple[Array, ...], nodata: float | None) -> list[Array]:
    at: Any = (slice(None), *taken)
    rows = Block(block.pixels[at], None if block.mask is None else block.mask[at], block.place)
    if not rows.pixels.size:
        return [np.empty(0, block.pixels.dtype.newbyteorder("="))] * len(block.pixels)
    channels = (Channel(rows, c, nodata) for c in range(len(block.pixels)))
    return [channel.only_valid(channel.values).ravel() for channel in channels]
