"""What is not specimen: values that stand apart from an image that is complete without them.

The rules are written for the bright end. The dark end is the bright end of the negative.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._methods.curve import Array
from .distribution import Distribution, as_floats

_MOST_FILL = 0.8  # more than this of one value may be the empty field around a sparse signal
_MOST_SPECKS, _MOST_OBJECT = 0.03, 0.1  # of any one frame
_SPECK_WIDTH = 4  # pixels
_FAR_FOR_SPECKS, _FAR_FOR_OBJECTS = 3, 6  # times as bright as the rest, measured from black
_FEW_OBJECTS = 3


def fill_limit(pixels: Distribution, frames: int, *, is_dark: bool) -> float | None:
    """Return a value that parts the greatest from the data, if the greatest is a fill value.

    Fill is one value, many times over, that the data does not run up to as it does to saturation.
    """
    fill = pixels.ends[1]
    rest = pixels.within(-np.inf, math.nextafter(fill, -math.inf))
    count = pixels.size - rest.size
    if pixels.tails(frames)[1] < fill or not rest.varies:
        return None
    # The edge of the data is taken a little way in: resampling blends some pixels with the fill.
    edge, inner, (least, greatest) = rest.quantile(0.95), rest.quantile(0.75), rest.ends
    step = edge - rest.at(max(rest.below(edge) - 1, 0))
    gap = fill - edge
    stands_off = gap > max(2 * (edge - inner), 4 * step) and count > 20 * rest.above(fill - gap / 2)
    is_clear = fill - greatest > max(3 * step, (greatest - least) / 100)
    if not (stands_off or (is_clear and count > pixels.size / 100)):
        return None

    filled = [piece >= np.float64(fill) for piece in pixels.pieces]
    # Padding and gaps cross the frame, and leave it in few pieces. A background surrounds many.
    crosses = any(part.all(axis).any() for part in filled for axis in (0, 1) if len(part) > 1)
    is_whole = _mean_run([~part for part in filled]) >= filled[0].shape[1] / 8
    inside = _away_from(pixels, filled)
    inside = inside if inside.varies else rest
    (black, white), top = inside.tails(frames), inside.ends[1]
    is_far = stands_off and fill - white > white - black
    if count >= _MOST_FILL * pixels.size:
        is_fill = is_whole and ((is_far and not is_dark) or inside.shows_specimen(black, white))
    elif crosses:
        is_fill = is_whole or is_far
    else:  # on an empty field, saturated spots are the specimen
        is_apart = is_far or (is_whole and stands_off)
        is_fill = is_apart and (is_dark or inside.shows_specimen(black, white))
    if not is_fill:
        return None
    is_blended = greatest > top + (white - black) / 2
    return top + (white - black) / 20 if is_blended else greatest / 2 + fill / 2


def outlier_limit(pixels: Distribution, frames: int, *, is_dark: bool) -> float | None:
    """Return the value beyond which pixels are outliers, if such would otherwise set that end.

    Outliers are few, and far from a specimen that shows without them. Where the rest is an empty
    field, they are the specimen.
    """
    black, white = pixels.tails(frames)
    inner = pixels.quantile(_MOST_OBJECT if is_dark else 1 - _MOST_OBJECT)
    if white - black <= _FAR_FOR_SPECKS * (white - inner if is_dark else inner - black):
        return None
    if not is_dark:
        return _bright_limit(pixels, frames)
    limit = _bright_limit(pixels.negative(), frames)
    return None if limit is None else -limit


def _bright_limit(pixels: Distribution, frames: int) -> float | None:
    black, white = pixels.tails(frames)
    for top, most in sorted(_lower_whites(pixels, black, white)):
        limit = top + (top - black) / 4
        if pixels.above(limit) > most * pixels.size:
            continue
        beyond = [piece > np.float64(limit) for piece in pixels.pieces]
        are_specks = _mean_run(beyond) <= _SPECK_WIDTH
        far = _FAR_FOR_SPECKS if are_specks else _FAR_FOR_OBJECTS
        if white - black <= far * (top - black) or max(part.mean() for part in beyond) > most:
            continue
        # Their own flanks are no other specimen.
        rest = _away_from(pixels, beyond)
        if not rest.size:
            continue
        low, high = rest.tails(frames)
        is_enough = 2 * rest.above(low + (high - low) / 4) > pixels.above(limit)
        if is_enough and rest.shows_specimen(low, high):
            return limit
    return None


def _lower_whites(
    pixels: Distribution, black: float, white: float
) -> Iterator[tuple[float, float]]:
    """Yield where the specimen may end, each with the share of a frame that may lie beyond.

    A specimen's brightest pixels are backed by slightly dimmer ones, by their neighbours and by
    other objects. Each lack of backing gives a candidate.
    """
    highest = black + (white - black) / _FAR_FOR_SPECKS
    start = pixels.values.searchsorted(pixels.quantile(1 - _MOST_OBJECT))
    values = pixels.values[start : pixels.values.searchsorted(highest) + 1]
    with np.errstate(over="ignore"):
        before_gaps = values[:-1][np.diff(values) > values[:-1] - black].tolist()
    yield from ((top, _MOST_SPECKS) for top in before_gaps if top > black)

    paired = float(pixels.peaks.max())
    if black < paired < highest:
        yield paired, _MOST_SPECKS

    # A few objects may stand out from several others, or from what most frames hold.
    objects, frames = _summits(pixels.peaks), pixels.frame_peaks
    for heights, alike in ((objects, _FEW_OBJECTS), (frames, max(_FEW_OBJECTS, len(frames) // 2))):
        for i in range(1, min(_FEW_OBJECTS, len(heights) - alike) + 1):
            brighter, top, like_it = (heights[k] - black for k in (i - 1, i, i + alike - 1))
            far = top * _FAR_FOR_OBJECTS
            stands_out = 0 < far < min(brighter, white - black) and like_it > top / 3
            if stands_out and sum(height - black > far for height in objects) <= _FEW_OBJECTS:
                yield heights[i], _MOST_OBJECT


def _summits(peaks: Array) -> list[float]:
    """Return the heights of the tiles that stand above all around them, the highest first."""
    order = peaks.argsort(axis=None, kind="stable").argsort().reshape(peaks.shape)  # ends ties
    around = order.copy()
    for along in (around, around.T):
        before = along.copy()
        np.maximum(along[1:], before[:-1], out=along[1:])
        np.maximum(along[:-1], before[1:], out=along[:-1])
    return sorted(peaks[order == around].tolist(), reverse=True)


def _away_from(pixels: Distribution, marked: list[Array]) -> Distribution:
    """Return the pixels that are not among the `marked`, nor within two of one."""
    pieces = []
    for piece, part in zip(pixels.pieces, marked, strict=True):
        near = part.copy()
        for along in (near, near, near.T, near.T):
            along[1:] |= along[:-1].copy()
            along[:-1] |= along[1:].copy()
        pieces.append(np.where(near, np.nan, as_floats(piece)))
    return Distribution.of(pieces)


def _mean_run(marked: list[Array]) -> float:
    """Return how many marked pixels follow one another along a row, on average."""
    runs = sum(np.count_nonzero(np.diff(part, axis=1, prepend=False) & part) for part in marked)
    return float(sum(map(np.count_nonzero, marked)) / max(runs, 1))
