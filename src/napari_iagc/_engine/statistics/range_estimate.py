"""Where a channel's specimen begins and ends, and which values are not specimen at all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from .outliers import fill_limit, outlier_limit, paired_peaks
from .quantiles import Distribution
from .specimen import shows_specimen

_MANY = 0.002  # of the pixels: more than Fiji's stretch turns white
_NEAR = 10  # times as bright as the rest: one curve can still show both


class RangeEstimate(NamedTuple):
    """One channel, as far as it was sampled."""

    pixels: Distribution
    """Those that count, without fill and outliers."""
    range: Range
    """Black and white. They are equal if the signal is too sparse for percentiles."""
    valid_range: Range
    """Beyond it lie the fill values and the outliers."""
    fills: tuple[float, ...]
    left_out: tuple[str, ...]
    """Those values, in words."""
    shows_specimen: bool
    uncut: RangeEstimate | None = None
    """With the bright outliers, if they are many and near enough to be the brightest cells."""

    @property
    def span(self) -> float:
        return self.range[1] - self.range[0]


def estimate_range(rows: Sequence[Array], *, keeps_bright: bool = False) -> RangeEstimate | None:
    """Judge a sample's `rows`, one array for each window. Return None if no pixel counts."""
    pixels = Distribution.of(rows)
    if not pixels.size:
        return None
    sampled, valid = pixels.size, [-np.inf, np.inf]
    fills: list[float] = []
    left_out = []

    while found := _fill(pixels, len(rows)):
        side, valid[side] = found
        fills.append(fill := pixels.ends[side])
        rest = pixels.within(*valid)
        share = _percent((pixels.size - rest.size) / sampled)
        left_out.append(f"{fill:.10g}, which fills {share} of the image")
        pixels = rest
    # A dropped frame of one value is not the camera's black.
    varied = [part for part in rows if varies(part)]
    if 0 < len(varied) < len(rows):
        rest = Distribution.of(varied).within(*valid)
        pixels = rest if rest.size else pixels
    frames, uncut = len(varied), None
    for side, words in ((1, "brighter"), (0, "darker"))[keeps_bright:]:
        if (limit := outlier_limit(pixels, frames, is_dark=not side)) is not None:
            valid[side] = limit
            rest = pixels.within(*valid)
            share = _percent((pixels.size - rest.size) / sampled)
            beyond = f"{'above' if side else 'below'} {_rounded(limit)}"
            left_out.append(f"{share} of the pixels, far {words} than the specimen ({beyond})")
            black, white = pixels.tails(frames)
            is_many = side and rest.size < (1 - _MANY) * pixels.size
            if is_many and white - black < _NEAR * (limit - black):
                uncut = estimate_range(rows, keeps_bright=True)
            pixels = rest

    black, white = pixels.tails(frames)
    zeros = pixels.size - pixels.below(0) - pixels.above(0)
    if black < 0 < white and zeros > 2 * pixels.below(0):
        black = 0  # background-subtracted data: its zeros are black, not grey
    has_specimen = shows_specimen(pixels.rows, black, white)
    if not has_specimen and black < white:
        darkest = -_sparse_white(pixels.negative(), -white, -black)
        black, white = darkest, _sparse_white(pixels, black, white)
    return RangeEstimate(
        pixels,
        (black, white),
        (valid[0], valid[1]),
        tuple(fills),
        tuple(left_out),
        has_specimen,
        uncut,
    )


def _fill(pixels: Distribution, frames: int) -> tuple[int, float] | None:
    """Return an end (0 or 1) at which there is a fill value, and the limit that leaves it out."""
    (least, greatest), (black, white) = pixels.ends, pixels.tails(frames)
    if black == least:
        limit = fill_limit(pixels.negative(), frames, is_dark=True)
        if limit is not None:
            return 0, -limit
    limit = fill_limit(pixels, frames, is_dark=False) if white == greatest else None
    return None if limit is None else (1, limit)


def _sparse_white(pixels: Distribution, black: float, white: float) -> float:
    """Return white for an empty field: that of any spots too few to reach the percentile."""
    far = white + (white - black)
    if not pixels.above(far) or (paired := float(paired_peaks(pixels)[0].max())) <= far:
        return white
    return pixels.within(-np.inf, paired + (paired - black)).ends[1]


def varies(values: Array) -> bool:
    """Tell whether an array has two different values, NaN aside."""
    return any(  # most show it in their first row
        part.size and np.fmin.reduce(part, None) < np.fmax.reduce(part, None)
        for part in (values[:1], values)
    )


def _percent(share: float) -> str:
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-") + "%"


def _rounded(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
