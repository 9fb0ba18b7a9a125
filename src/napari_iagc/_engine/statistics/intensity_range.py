"""The intensity range: which values count as black and white, as `intensity_range` asks."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.block import Block
from ..._arrays.units import Range
from ..._messages import bad_value
from .. import sample as sampling
from ..option_checks import MEASURED, End, RangeOption
from ..sample import Sample
from .channel import ChannelStatistics
from .percentiles import all_extremes, extremes, percentiles
from .range_estimate import RangeEstimate

_COLOUR_BITS = (8, 10, 12, 14, 16)
_MOST_OVERSHOOT = 2  # interpolation and sharpening take 0-1 colour past 1; 0-255 would be black
_LEAST_GREY, _LEAST_COLOUR = 1 / 4, 1 / 16  # of 0-1: floats in a narrower band are not meant as 0-1
_WIDEST = 1e307  # ends beyond this have a difference that overflows


class Intensities(NamedTuple):
    """What one channel's values mean."""

    range: Range
    """Black and white."""
    valid_range: Range = (-np.inf, np.inf)
    """Values beyond it are not specimen."""
    note: str = ""
    """A sentence on what was left out."""
    is_provisional: bool = False
    """Whether they come from part of lazy data, so that other frames may lie far outside."""


def is_estimated(option: RangeOption, dtype: np.dtype[Any]) -> bool:
    """Tell whether the range rests on a `RangeEstimate`. 8 bits keep the paper's 0-255."""
    return option == MEASURED or (option == "auto" and dtype != np.uint8)


def find_ranges(
    channels: Sequence[ChannelStatistics], options: Sequence[RangeOption]
) -> list[Intensities]:
    """Return the intensities of an image's channels, each with its own option."""
    samples = [channel.sample for channel in channels]
    pairs = [option[0] for option in options if not isinstance(option, str)]
    if len(pairs) == len(options):
        ends = _given(samples, pairs)
    elif set(options) == {"image"}:
        ends = all_extremes(samples)
    elif pairs or "image" in options:  # the channels differ, so each is read alone
        return [find_ranges([channels[c]], [option])[0] for c, option in enumerate(options)]
    else:
        ends = list(map(_named, channels, options))
    return list(map(_intensities, channels, options, ends))


def _intensities(
    channel: ChannelStatistics, option: RangeOption, ends: Range | None
) -> Intensities:
    sample, image = channel.sample, channel.sample.images[0]
    if ends is None and image.mask is not None:  # the sample missed the mask
        whole = Sample(
            [each.replaced(mask=None) for each in sample.images], full_scan=sample.full_scan
        )
        return find_ranges([ChannelStatistics(whole)], [option])[0]
    found = Intensities(_usable(ends, image.dtype))
    has_alpha = option in ("auto", "dtype", MEASURED) and _sees_transparency(sample)
    left_out = ["the transparent pixels"] * has_alpha
    is_partial = False
    if is_estimated(option, image.dtype):
        is_partial = sample.is_partial
        if estimate := _estimate(channel, by_convention=option == "auto"):
            found = found._replace(valid_range=estimate.valid_range)
            left_out += estimate.left_out
    elif not isinstance(option, str) and any(isinstance(end, str) for end in option[0]):
        is_partial = not sampling.covers(sampling.second_look(image))
    note = f"Left out {', and '.join(left_out)}." if left_out else ""
    return found._replace(note=note, is_provisional=is_partial and not sample.full_scan)


def _named(channel: ChannelStatistics, option: RangeOption) -> Range | None:
    dtype = channel.sample.images[0].dtype
    if is_estimated(option, dtype):
        return _automatic(channel, by_convention=option == "auto")
    bits = str(option).removeprefix("uint")
    return (0, 2 ** int(bits) - 1) if bits.isdigit() else _of_type(dtype)


def _given(samples: Sequence[Sample], pairs: Sequence[tuple[End, End]]) -> list[Range | None]:
    if not any(isinstance(end, str) for end in chain(*pairs)):
        return [(float(low), float(high)) for low, high in pairs]
    found = percentiles(samples, pairs)
    for c, (pair, ends) in enumerate(zip(pairs, found, strict=True)):
        if ends is not None and ends[0] > ends[1]:
            raise bad_value(
                "intensity_range",
                f"must have black below white; got {pair!r}, which in this image is "
                f"{ends[0]:.6g} and {ends[1]:.6g}. Move the number, or give two percentiles.",
            )
        # Percentiles coincide where the signal is sparser than they are. It must not be lost.
        if ends and ends[0] == ends[1] and (wide := percentiles([samples[c]], [("0%", "100%")])[0]):
            found[c] = (ends[0], wide[1]) if wide[1] > ends[0] else (wide[0], ends[1])
    return found


def _sees_transparency(sample: Sample) -> bool:
    """Tell whether the image has alpha, and that is 0 somewhere in its first frame's sample."""
    first = [window for window in sample.windows if window.frame == sample.windows[0].frame]
    return sample.images[0].components == 4 and any(sampling.read([first], _is_transparent)[0])


def _is_transparent(block: Block) -> bool:
    return not block.pixels[..., 3].all()


def _of_type(dtype: np.dtype[Any]) -> Range:
    return (0, 1) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _usable(pair: Range | None, dtype: np.dtype[Any]) -> Range:
    """Replace the range of a blank image by one that holds it."""
    low, high = map(float, pair or _of_type(dtype))
    if high - low == np.inf:
        low, high = max(low, -_WIDEST), min(high, _WIDEST)
    if low < high:
        return low, high
    return float(min(low, _of_type(dtype)[0])), float(max(high, _of_type(dtype)[1]))


def _estimate(channel: ChannelStatistics, *, by_convention: bool) -> RangeEstimate | None:
    """Return the channel's estimate. For `MEASURED`, it keeps bright outliers if they are many.

    `auto` asks for that range, since its curve lifts what is dim and so has room for them.
    """
    estimate = channel.range
    return estimate if by_convention or not estimate else estimate.uncut or estimate


def _automatic(channel: ChannelStatistics, *, by_convention: bool) -> Range | None:
    """Return the specimen's range, or a conventional one where the data suggests that."""
    estimate = _estimate(channel, by_convention=by_convention)
    sample, image = channel.sample, channel.sample.images[0]

    def utmost() -> Range | None:
        windows = [*chain(*sample.first_looks), *sample.found]
        return extremes(windows, channel.valid_range, varied=True)

    if estimate is not None and estimate.span > 0:
        (black, white), (least, greatest) = estimate.range, estimate.pixels.ends
        brightest = _end_of_run(estimate)
    elif ends := utmost():  # too sparse for percentiles
        black, white = least, greatest = ends
        brightest = greatest
    else:
        return None

    is_float = image.dtype.kind == "f"
    if image.components == 1:
        is_unit = is_float and least >= 0 and greatest <= 1 and white - black > _LEAST_GREY
        return (0, 1) if is_unit and by_convention else (black, white)
    is_unit = is_float and brightest <= _MOST_OVERSHOOT
    if not by_convention or (is_unit and white - black < _LEAST_COLOUR):
        # V's black lies above most pixels' other components, which must be inside the range too.
        darkest = min((utmost() or (black, white))[0], black)
        if not by_convention or 0 < white - darkest < _LEAST_COLOUR:
            return darkest, white
    whites = [1] if is_unit else [2**bits - 1 for bits in _COLOUR_BITS if brightest < 2**bits]
    return 0, whites[0] if whites else brightest


def _end_of_run(estimate: RangeEstimate) -> float:
    """Return the greatest value that the specimen runs up to without a gap, as hot pixels leave."""
    values = estimate.pixels.values
    values = values[max(values.searchsorted(estimate.range[1], "right") - 1, 0) :]
    gaps = np.flatnonzero(values[1:] / 2 > values[:-1])
    return float(values[gaps[0] if gaps.size else -1])
