"""Reading a sample, and looking for what it missed, such as cells in 3 planes of 200.

First comes the sample. If that shows only noise, a bounded second look follows. Then, where
everything may be read, a scan. What is found replaces the estimate only if that was plainly
wrong, so lazy data gets the range that it would get in memory if its sample shows the specimen.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.axes import LEADING
from ..._arrays.block import Block
from ..._arrays.grid import Index, spread
from ..._arrays.units import Range
from ..._methods.curve import Array
from .. import sample as sampling
from ..pixels import Pixels
from ..sample import SAMPLED_FRAMES, SAMPLED_PIXELS, Sample, Window, counted, read, thinned
from .range_estimate import RangeEstimate, estimate_range
from .specimen import shows_specimen

_NOTABLE = 0.001  # of a frame: ten times what lies beyond white as a rule
_MOST_LEFT_OUT = 0.03  # of a frame: more than this beyond the valid range are no outliers
_MOST_STRIDE = 31  # rows; a prime, to stay out of step with any pattern
_FEWEST_ROWS = 8  # that a scan reads of each window
_BULK, _NOISE_MARGIN = (0.01, 0.99), 0.75  # this far beyond the bulk are 6 sigma of noise
_DIFFERENT = 1.5  # times as wide: a range nearer than this to the sample's does not replace it


class Expected(NamedTuple):
    """The values that would add nothing to what a sample showed."""

    low: float
    high: float
    fills: tuple[float, ...] = ()

    @classmethod
    def after(cls, estimate: RangeEstimate | None) -> Expected:
        if estimate is None:
            return cls(np.inf, -np.inf)
        low, high = map(estimate.pixels.quantile, _BULK)
        low, high = low - _NOISE_MARGIN * (high - low), high + _NOISE_MARGIN * (high - low)
        # Hot pixels on an empty field make a wide range, inside which a specimen could hide.
        is_wide = estimate.span > 2 * (high - low)
        if estimate.shows_specimen and (
            not is_wide or shows_specimen(estimate.pixels.rows, low, high)
        ):
            low, high = _far_from(estimate.range)
        return cls(low, high, estimate.fills)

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


def estimate_ranges(samples: Sequence[Sample]) -> list[RangeEstimate | None]:
    """Read the samples of an image's channels, add what they missed, and return their ranges."""
    looks = [look for sample in samples for look in sample.first_looks]
    found = iter(sampling.read_rows(looks, samples[0].budget))
    for sample in samples:
        rows = {window: part for _ in sample.images for window, part in next(found).items()}
        sample.windows, sample.rows = list(rows), list(rows.values())
    estimates = [estimate_range(sample.rows) for sample in samples]
    for c, (sample, estimate) in enumerate(zip(samples, estimates, strict=True)):
        if len(sample.images) == 1 and sample.is_partial and not _has_specimen(estimate):
            estimates[c] = _reconsidered(sample, estimate, [_second_look(sample, estimate)])
    if not samples[0].full_scan:
        return estimates

    scans = [
        (c, _Scan(look, Expected.after(estimate), closely=not _has_specimen(estimate)))
        for c, (sample, estimate) in enumerate(zip(samples, estimates, strict=True))
        for look in sample.first_looks
        if not sampling.covers(look)
        or (not _has_specimen(estimate) and sampling.stride_for(look, sample.budget) > 1)
    ]
    counts = sampling.scan([scan.image for _, scan in scans], [scan.count for _, scan in scans])
    more: list[list[list[Window]]] = [[] for _ in samples]
    for (c, scan), of_blocks in zip(scans, counts, strict=True):
        more[c].append(scan.windows(of_blocks))
    return list(map(_reconsidered, samples, estimates, more))


def _has_specimen(estimate: RangeEstimate | None) -> bool:
    return estimate is not None and estimate.shows_specimen


def _reconsidered(
    sample: Sample, before: RangeEstimate | None, found: Sequence[list[Window]]
) -> RangeEstimate | None:
    """Judge a sample again with the windows `found` in each image. Keep them if they matter."""
    if not (found := [windows for windows in found if windows]):
        return before
    more = [w for windows in found for w in thinned(windows, max(1, SAMPLED_PIXELS // len(found)))]
    if not _has_specimen(before):  # a few spots may lie between rows
        more.insert(0, found[0][0])
    (rows,) = read([more], counted)
    after = estimate_range(sample.rows + rows)
    sample.found += chain(*found)
    if after is None:
        return before
    if before is not None:
        is_wider = after.span > _DIFFERENT * before.span
        # The range narrows when what seemed to be spots turns out to be hot pixels.
        is_other = not before.shows_specimen or before.span > _DIFFERENT * after.span
        if not (is_wider or (after.shows_specimen and is_other)):
            return before
    sample.windows, sample.rows = sample.windows + more, sample.rows + rows
    return after


def _second_look(sample: Sample, estimate: RangeEstimate | None) -> list[Window]:
    """Return the windows of a bounded second look that hold more than was expected."""
    seen, expected = set(sample.first_looks[0]), Expected.after(estimate)
    if not (new := [w for w in sampling.second_look(sample.images[0]) if w not in seen]):
        return []
    (rows,) = read([thinned(new, 4 * SAMPLED_PIXELS)], counted)
    counts = np.array([np.count_nonzero(expected.exceeded_by(part)) for part in rows])
    return [new[i] for i in _most_telling(counts, 0)]


def _most_telling(counts: Array, least: float) -> list[int]:
    """Return where some `counts` exceed `least`: the greatest first, then others of every size."""
    notable = np.flatnonzero(counts > least)
    ranked = notable[np.argsort(-counts[notable], kind="stable")]
    half = SAMPLED_FRAMES // 2
    return [*ranked[:half].tolist(), *ranked[half:][spread(len(ranked[half:]), half)].tolist()]


class _Scan:
    """Counts the unexpected pixels in every window of an image."""

    def __init__(self, look: Sequence[Window], expected: Expected, *, closely: bool) -> None:
        """Look `closely` to find any such pixel, and else a notable share of a window."""
        self.image, self._closely = look[0].frame.image, closely
        self._shape = shape = sampling.window_shape(self.image)
        stride = math.prod(self.image.shape[:-1]) // (4 * SAMPLED_PIXELS)
        self._stride = 1 if closely else max(1, min(stride, _MOST_STRIDE, shape[0] // _FEWEST_ROWS))
        self.count = partial(_count_unexpected, expected, shape, self._stride)

    def windows(self, of_blocks: Sequence[list[tuple[Index, int]]]) -> list[Window]:
        """Return the windows that hold the most, given what `count` found in each block."""
        counts = np.zeros(sampling.window_counts(self.image), np.int64)
        for window, count in chain(*of_blocks):
            counts[window] += count
        # What every window has, such as hot pixels, is nothing new.
        notable = counts.min() + _NOTABLE * math.prod(self._shape) / self._stride
        telling = _most_telling(counts.ravel(), 0 if self._closely else notable)
        return [
            sampling.window_at(sampling.numbered_frame(self.image, int(n)), int(down), int(across))
            for n, down, across in (np.unravel_index(i, counts.shape) for i in telling)
        ]


def _count_unexpected(
    expected: Expected, window_shape: Index, stride: int, block: Block, numbers: Array
) -> list[tuple[Index, int]]:
    """Return (frame number, window down, window across) with the count, where there are any."""
    rows = slice((stride // 2 - block.place.origin[0]) % stride, None, stride)
    down = np.asarray(block.place.rows[rows]) // window_shape[0]
    across = np.asarray(block.place.columns) // window_shape[1]
    if not down.size:
        return []
    # Nearly all frames are cleared by their extremes. NaN clears none.
    pixels, plane = block.pixels[..., rows, :, :], (-3, -2, -1)
    low, high = np.float64(expected.low), np.float64(expected.high)
    with np.errstate(invalid="ignore"):
        cleared = (pixels[..., :3].min(plane) >= low) & (pixels[..., :3].max(plane) <= high)
    counts: list[Any] = []
    for frame in map(tuple, np.argwhere(~cleared)):
        mask = None if block.mask is None else block.mask[frame][rows]
        outside = expected.exceeded_by(counted(replace(block, pixels=pixels[frame], mask=mask)))
        for y in np.unique(down).tolist():
            sums = np.bincount(across, outside[down == y].sum(axis=0))
            counts += [((numbers[frame], y, x), int(sums[x])) for x in np.flatnonzero(sums)]
    return counts


def lies_far_outside(block: Block, black_and_white: Range, valid_range: Range) -> bool:
    """Tell whether a frame of the block holds a specimen that the range missed.

    That is so if a notable part of it lies further beyond an end than the range is wide.
    """
    stride = max(1, math.prod(block.pixels.shape[-3:-1]) // (SAMPLED_PIXELS // 4))
    low, high = map(np.float64, valid_range)
    for frame in np.ndindex(block.pixels.shape[LEADING]):
        pixels = Pixels(replace(block, pixels=block.pixels[frame][::stride], mask=None))
        values = pixels.only_valid(pixels.values).ravel()
        far = values[Expected(*_far_from(black_and_white)).exceeded_by(values)]
        left_out = far[(far < low) | (far > high)]
        missed = far.size - left_out.size
        if left_out.size:  # either end may be a fill value
            left_out = left_out[(left_out > left_out.min()) & (left_out < left_out.max())]
        if missed > _NOTABLE * values.size or left_out.size > _MOST_LEFT_OUT * values.size:
            return True
    return False
