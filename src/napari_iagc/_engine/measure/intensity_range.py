"""The intensity range: which values count as black and white, in each channel."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..channel import NO_LIMITS
from ..option_checks import End
from ..options import Options
from .appraisal import Appraisal
from .looking import Look
from .percentiles import resolve
from .sampling import Sampler

_COLOUR_BITS = (8, 10, 12, 14, 16)
_MOST_OVERSHOOT = 2  # interpolation and sharpening take 0-1 colour past 1; 0-255 would be black
_LEAST_GREY, _LEAST_COLOUR = 1 / 4, 1 / 16  # of 0-1: floats in a narrower band are not meant as 0-1


class Intensities(NamedTuple):
    """What each channel's values mean."""

    ranges: Array
    """(C, 2): black and white."""
    limits: Array
    """(C, 2): values below the first or above the second are not specimen."""
    notes: tuple[str, ...]
    """For each channel, what was left out, or ""."""
    provisional: bool = False
    """Whether they come from part of lazy data, so that other frames may lie far outside."""


class _Measured(NamedTuple):
    """One channel. It has no range if no pixel counts."""

    range: Range | None
    limits: Range = NO_LIMITS
    left_out: tuple[str, ...] = ()


def find_ranges(images: Sequence[Blocks], options: Options, *, thorough: bool) -> Intensities:
    """Return what is common to all `images`. To be `thorough` is to read them whole if need be."""
    channels, provisional = _measure(images, options, thorough)
    if images[0].mask is not None and any(channel.range is None for channel in channels):
        unmasked = [copy.copy(image) for image in images]  # the sample missed the mask
        for image in unmasked:
            image.mask = None
        others = _measure(unmasked, options, thorough)[0]
        channels = [own if own.range else others[c] for c, own in enumerate(channels)]
    return Intensities(
        np.array([_usable(channel.range, images[0].dtype) for channel in channels], np.float64),
        np.array([channel.limits for channel in channels], np.float64),
        tuple(
            f"Left out {', and '.join(channel.left_out)}." if channel.left_out else ""
            for channel in channels
        ),
        provisional,
    )


def _measure(
    images: Sequence[Blocks], options: Options, thorough: bool
) -> tuple[list[_Measured], bool]:
    """Return the channels, and whether they are provisional."""
    count, dtype, choice = images[0].shape[0], images[0].dtype, options.intensity_range
    samplers = [Sampler(image, options.nodata) for image in images]
    if not isinstance(choice, str):
        return _given(samplers, choice, thorough)
    if choice.startswith("uint"):
        return [_Measured((0, 2 ** int(choice.removeprefix("uint")) - 1))] * count, False
    if choice == "image":
        extremes = zip(*(sampler.all_extremes() for sampler in samplers), strict=True)
        joined = map(np.concatenate, extremes)
        return [_Measured((v.min(), v.max()) if v.size else None) for v in joined], False
    if choice == "dtype" or (choice == "auto" and dtype == np.uint8):
        return [_Measured(_of_type(dtype), left_out=_transparent(samplers[0]))] * count, False

    look, channels = Look(samplers, thorough=thorough), []
    transparent = _transparent(samplers[0])
    for c, appraisal in enumerate(look.appraisals):
        ends = _automatic(look, c, images[0], by_convention=choice == "auto")
        limits, left_out = (appraisal.limits, appraisal.left_out) if appraisal else (NO_LIMITS, ())
        channels.append(_Measured(ends, limits, transparent + left_out))
    return channels, look.is_partial


def _given(
    samplers: Sequence[Sampler], pairs: Sequence[tuple[End, End]], thorough: bool
) -> tuple[list[_Measured], bool]:
    count = samplers[0].channels
    if len(pairs) not in (1, count):
        raise ValueError(
            f"intensity_range has {len(pairs)} pairs, but the image has {count} "
            "channel(s). Give one pair, or one for each channel."
        )
    pairs = list(pairs) * (count // len(pairs))
    if not any(isinstance(end, str) for pair in pairs for end in pair):
        return [_Measured((float(low), float(high))) for low, high in pairs], False
    found, provisional = resolve(samplers, pairs, thorough=thorough)
    for pair, ends in zip(pairs, found, strict=True):
        if ends is not None and ends[0] > ends[1]:
            raise ValueError(
                f"intensity_range must have low below high; got {pair!r}, which in this image is "
                f"{ends[0]:.6g} and {ends[1]:.6g}. Move the number, or give two percentiles."
            )
    # Percentiles coincide where the signal is sparser than they are. It must not be lost.
    if any(ends is not None and ends[0] == ends[1] for ends in found):
        widest = resolve(samplers, [("0%", "100%")] * count, thorough=thorough)[0]
        for c, (ends, wide) in enumerate(zip(found, widest, strict=True)):
            if ends is not None and wide is not None and ends[0] == ends[1]:
                found[c] = (ends[0], wide[1]) if wide[1] > ends[0] else (wide[0], ends[1])
    return [_Measured(ends) for ends in found], provisional


def _transparent(sampler: Sampler) -> tuple[str, ...]:
    """Say so if an image has transparent pixels."""
    has_alpha = sampler.blocks.samples == 4
    return ("the transparent pixels",) if has_alpha and sampler.sees_transparency() else ()


def _of_type(dtype: np.dtype[Any]) -> Range:
    return (0, 1) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _usable(pair: Range | None, dtype: np.dtype[Any]) -> Range:
    """Replace the range of a blank image by one that holds it."""
    if pair is None:
        return _of_type(dtype)
    low, high = map(float, pair)
    if high - low == np.inf:
        low, high = max(low, -1e307), min(high, 1e307)
    if low < high:
        return low, high
    return min(low, _of_type(dtype)[0]), max(high, _of_type(dtype)[1])


def _automatic(look: Look, channel: int, image: Blocks, *, by_convention: bool) -> Range | None:
    """Return the specimen's range, or a conventional one where the data suggests that."""
    appraisal, is_float = look.appraisals[channel], image.dtype.kind == "f"
    if appraisal is not None and appraisal.span > 0:
        (black, white), (least, greatest) = appraisal.range, appraisal.pixels.ends
        brightest = _end_of_run(appraisal)
    elif ends := look.extremes(channel):  # too sparse for percentiles
        black, white = least, greatest = ends
        brightest = greatest
    else:
        return None

    if image.samples == 1:
        is_unit = is_float and least >= 0 and greatest <= 1 and white - black > _LEAST_GREY
        return (0, 1) if is_unit and by_convention else (black, white)
    is_unit = is_float and brightest <= _MOST_OVERSHOOT
    if not by_convention or (is_unit and white - black < _LEAST_COLOUR):
        # V's black lies above most pixels' other samples, which must be inside the range too.
        darkest = min((look.extremes(channel) or (black, white))[0], black)
        if not by_convention or 0 < white - darkest < _LEAST_COLOUR:
            return darkest, white
    whites = [1] if is_unit else [2**bits - 1 for bits in _COLOUR_BITS if brightest < 2**bits]
    return 0, whites[0] if whites else brightest


def _end_of_run(appraisal: Appraisal) -> float:
    """Return the greatest value that the specimen runs up to without a gap, as hot pixels leave."""
    values = appraisal.pixels.values
    values = values[max(values.searchsorted(appraisal.range[1], "right") - 1, 0) :]
    gaps = np.flatnonzero(values[1:] / 2 > values[:-1])
    return float(values[gaps[0] if gaps.size else -1])
