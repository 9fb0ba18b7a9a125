"""The intensity range: which values count as black and white, in each channel."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..options import Options
from .sampling import Sampler

_TAIL = 10_000  # one pixel in this many lies beyond each end: the 0.01 and 99.99 percentiles
_MOST_PADDING = 0.8  # with more zeros than this, they are the background of a sparse signal
_COLOUR_BITS = (8, 10, 12, 14, 16)
_MOST_OVERSHOOT = 2  # interpolation and sharpening take 0-1 colour past 1; 0-255 would be black


class Intensities(NamedTuple):
    """What each channel's values mean."""

    ranges: Array
    """(C, 2): black and white."""
    limits: Array
    """(C, 2): values below the first or above the second are not specimen."""
    notes: tuple[str, ...]
    """For each channel, what was left out, or ""."""


def find_ranges(images: Sequence[Blocks], options: Options, *, thorough: bool) -> Intensities:
    """Return what is common to all `images`. To be `thorough` is to read them whole if need be."""
    channels, dtype, choice = images[0].shape[0], images[0].dtype, options.intensity_range
    if not isinstance(choice, str):
        if len(choice) not in (1, channels):
            raise ValueError(
                f"intensity_range has {len(choice)} pairs, but the image has {channels} "
                "channel(s). Give one pair, or one for each channel."
            )
        ranges: list[Any] = list(choice)
    elif choice.startswith("uint"):
        ranges = [(0, 2 ** int(choice.removeprefix("uint")) - 1)]
    elif choice == "dtype" or (choice == "auto" and dtype == np.uint8):
        ranges = [_of_type(dtype)]
    else:
        found = _measure(images, options)
        if None in found and images[0].mask is not None:  # the sample missed the mask
            unmasked = _measure([Blocks(image.array, image.layout) for image in images], options)
            found = [first or second for first, second in zip(found, unmasked, strict=True)]
        ranges = [_usable(pair, dtype) for pair in found]
    found_ranges = np.broadcast_to(np.array(ranges, np.float64), (channels, 2)).copy()
    return Intensities(found_ranges, np.tile([-np.inf, np.inf], (channels, 1)), ("",) * channels)


def _of_type(dtype: np.dtype[Any]) -> Range:
    return (0, 1) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _usable(pair: Range | None, dtype: np.dtype[Any]) -> Range:
    """Replace the range of a blank image by one that holds it."""
    if pair is None:
        return _of_type(dtype)
    low, high = np.clip(pair, -1e307, 1e307)  # so that high - low is finite
    if low < high:
        return low, high
    return min(low, _of_type(dtype)[0]), max(high, _of_type(dtype)[1])


def _measure(images: Sequence[Blocks], options: Options) -> list[Range | None]:
    samplers = [Sampler(image, options.nodata) for image in images]
    if options.intensity_range == "image":
        return [_ends(parts) for parts in zip(*(s.all_extremes() for s in samplers), strict=True)]

    def pooled(read: Callable[[Sampler], list[list[Array]]], share: int) -> list[list[Array]]:
        channels: list[list[Array]] = [[] for _ in range(images[0].shape[0])]
        for sampler in samplers:
            for frames, more in zip(channels, read(sampler), strict=True):
                frames += [_thinned(frame, share) for frame in more]
        return channels

    extremes = functools.cache(lambda: pooled(Sampler.extremes, 1))
    ranges = []
    for c, frames in enumerate(pooled(Sampler.values, -(-len(samplers) // 8))):
        frames = _without_blanks(frames)
        ends, robust = _percentiles(frames) if frames else (None, None)
        if robust is None or robust[0] >= robust[1]:  # signal too sparse for percentiles
            ends = robust = _ends(_without_blanks(extremes()[c]) or extremes()[c])
        ranges.append(ends and robust and _automatic(ends, robust, images[0]))
    return ranges


def _thinned(values: Array, share: int) -> Array:
    """Keep one value in `share`, so that the sample of many files stays bounded."""
    return values if share == 1 else np.sort(values)[share // 2 :: share].copy()


def _without_blanks(frames: Sequence[Array]) -> list[Array]:
    """Drop constant frames: a dropped frame of zeros is not the camera's black."""
    return [frame for frame in frames if frame.size and frame.min() < frame.max()]


def _ends(frames: Sequence[Array]) -> Range | None:
    values = np.concatenate(frames)
    return (float(values.min()), float(values.max())) if values.size else None


def _automatic(ends: Range, robust: Range, image: Blocks) -> Range:
    """Prefer a conventional range to the percentiles, where the data suggests one."""
    is_float = image.dtype.kind == "f"
    if image.shape[-1] > 1:
        if is_float and ends[1] <= _MOST_OVERSHOOT:
            return 0, 1
        whites = [2**bits - 1 for bits in _COLOUR_BITS]
        return 0, next((white for white in whites if ends[1] <= white), ends[1])
    # By the percentile, or one hot pixel would leave a dim float image black.
    return (0, 1) if is_float and ends[0] >= 0 and ends[1] <= 1 and robust[1] > 0.25 else robust


def _percentiles(frames: Sequence[Array]) -> tuple[Range, Range]:
    """Return the extremes, and the percentiles."""
    values = np.concatenate(frames)
    ends = float(values.min()), float(values.max())
    low, high = _tails(values, len(frames))
    zeros = np.count_nonzero(values == 0) if low <= 0 < high else 0
    if low < 0 and zeros > 2 * np.count_nonzero(values < 0):
        low = 0  # background-subtracted data: its zeros are black, not grey
    elif low == 0 and 0 < zeros < _MOST_PADDING * values.size:
        # Zeros far below a camera's offset are padding, as from stitching or registration.
        floor, ceiling = _tails(values[values > 0], len(frames))
        low, high = (floor, ceiling) if floor > ceiling - floor > 0 else (low, high)
    return ends, (low, high)


def _tails(values: Array, frames: int) -> Range:
    # A hot pixel recurs in every frame, so at least that many are dropped.
    dropped = max(1, values.size // _TAIL, min(frames, values.size // 200))
    dropped = min(dropped, (values.size - 1) // 2)
    values.partition(dropped)
    low, rest = float(values[dropped]), values[dropped:]
    rest.partition(rest.size - 1 - dropped)
    return low, float(rest[rest.size - 1 - dropped])
