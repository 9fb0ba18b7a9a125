"""Ends of the range that the user asks for: percentiles, and the least and greatest values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from ..._arrays.block import Block
from ..._arrays.units import Range
from ..._methods.curve import Array
from .. import sample as sampling
from ..option_checks import End
from ..pixels import Pixels
from ..sample import SAMPLED_PIXELS, Sample, Window
from .quantiles import Distribution

_PIXELS = 4 * SAMPLED_PIXELS
_CLOSE = 2 / 255  # of the range: a bounded look that is this near to the whole stands


def percentiles(samples: Sequence[Sample], pairs: Sequence[tuple[End, End]]) -> list[Range | None]:
    """Return each channel's pair of ends as numbers, or None if no pixel of it counts."""
    images, full_scan = samples[0].images, samples[0].full_scan
    looks = [sampling.second_look(sample.images[0]) for sample in samples]
    found: list[Range | None] = [None] * len(samples)
    if len(images) == 1:
        rows = sampling.read_rows(looks, _PIXELS)
        found = [_ends(list(own.values()), pair) for own, pair in zip(rows, pairs, strict=True)]
    if len(images) > 1 or (full_scan and not sampling.covers(looks[0])):
        # One stride for all, so that each image weighs as much as it has pixels.
        stride = max(1, sum(math.prod(image.shape[:-1]) for image in images) // _PIXELS)
        for c, values in enumerate(_scanned(samples, partial(_every_nth_row, stride))):
            whole = _ends(values, pairs[c])
            found[c] = found[c] if _are_close(found[c], whole) else whole
    if any(end in ("0%", "100%") for end in chain(*pairs)):
        exact = all_extremes(samples) if full_scan else map(extremes, looks)
        for c, (ends, utmost, pair) in enumerate(zip(found, exact, pairs, strict=True)):
            if ends and utmost:
                black = utmost[0] if pair[0] == "0%" else ends[0]
                found[c] = black, utmost[1] if pair[1] == "100%" else ends[1]
    return found


def _are_close(first: Range | None, second: Range | None) -> bool:
    if first is None or second is None:
        return False
    return bool(np.abs(np.subtract(first, second)).max() <= _CLOSE * (second[1] - second[0]))


def _ends(values: Sequence[Array], pair: tuple[End, End]) -> Range | None:
    pixels = Distribution.of(values)

    def value(end: End) -> float:
        if not isinstance(end, str):
            return end
        rank = float(end[:-1]) / 100 * (pixels.size - 1)
        before, after = pixels.at(math.floor(rank)), pixels.at(math.ceil(rank))
        return before + (after - before) * (rank % 1)

    return (value(pair[0]), value(pair[1])) if pixels.size else None


def _scanned(samples: Sequence[Sample], measure: Any) -> list[list[Array]]:
    """Return, for each channel, what `measure` makes of every block of all its images."""
    images = [image for sample in samples for image in sample.images]
    results = iter(sampling.scan(images, [measure] * len(images)))
    return [list(chain(*islice(results, len(sample.images)))) for sample in samples]


def _every_nth_row(stride: int, block: Block, numbers: Array) -> Array:
    """Return the values that count in one row of `stride`, counting on from frame to frame."""
    height = block.place.frame_shape[0]
    while math.gcd(stride, height) > 1:  # or all frames would give the same rows
        stride += 1
    taken = (numbers[..., None] * height + np.asarray(block.place.rows)) % stride == 0
    if not taken.any():
        return np.empty(0, block.pixels.dtype.newbyteorder("="))
    mask = None if block.mask is None else block.mask[taken]
    pixels = Pixels(replace(block, pixels=block.pixels[taken], mask=mask))
    return pixels.only_valid(pixels.values).ravel()


def all_extremes(samples: Sequence[Sample]) -> list[Range | None]:
    """Return each channel's least and greatest component that counts. This reads everything."""
    return [_widest(ends) for ends in _scanned(samples, _extremes)]


def extremes(
    windows: Sequence[Window], valid_range: Range = (-np.inf, np.inf), *, varied: bool = False
) -> Range | None:
    """Return the least and greatest component in `windows`; or in the `varied` ones, if any are."""
    (ends,) = sampling.read([windows], partial(_extremes, valid_range=valid_range))
    return _widest([pair for pair in ends if varied and pair.size and pair[0] < pair[1]] or ends)


def _widest(ends: Sequence[Array]) -> Range | None:
    values = np.concatenate(ends)
    return (float(values.min()), float(values.max())) if values.size else None


def _extremes(block: Block, *_: Any, valid_range: Range = (-np.inf, np.inf)) -> Array:
    valid = block.valid._replace(low=valid_range[0], high=valid_range[1])
    pixels = Pixels(replace(block, valid=valid))
    values = pixels.only_valid(pixels.components[..., :3])
    return np.array([values.min(), values.max()] if values.size else [], values.dtype)
