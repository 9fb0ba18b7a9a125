"""Fill values and outliers: values that stand apart from an image that is complete without them.

The rules are written for the bright end. The dark end is the bright end of the negative.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..._methods.curve import Array
from ..pixels import as_floats
from .quantiles import Distribution
from .specimen import shows_specimen

_MOST_FILL = 0.8  # more than this of one value may be the empty field around a sparse signal
_EDGE, _INNER = 0.95, 0.75  # quantiles: resampling blends the very edge of the data with the fill
_GAP_IN_TAILS, _GAP_IN_STEPS = 2, 4  # a gap is wider than the data's tail, and than its own steps
_EMPTY_GAP = 20  # times as many pixels are fill as lie in the nearer half of the gap
_CLEAR_STEPS, _CLEAR_SHARE = 3, 0.01  # a narrower gap counts if it is empty, and the fill common
_WHOLE_RUNS = 8  # fill leaves the rest in runs of at least one in so many of the row's pixels
_BLENDED_MARGIN = 0.05  # of the range: room for the specimen below blended pixels

_MOST_SPECKS, _MOST_OBJECT = 0.03, 0.1  # of any one frame
_SPECK_WIDTH = 4  # pixels
_FAR_FOR_SPECKS, _FAR_FOR_OBJECTS = 3, 6  # times as bright as the rest, measured from black
_FEW_OBJECTS = 3
_ALIKE = 3  # objects within this factor of each other's brightness are of one kind
_HEADROOM = 0.25  # of the specimen's range: what lies further above it is left out
_TILES = 16  # along each side of a frame; each has at most one object's peak


def fill_limit(pixels: Distribution, frames: int, *, is_dark: bool) -> float | None:
    """Return a value that parts the greatest from the data, if the greatest is a fill value.

    Fill is one value, many times over, that the data does not run up to as it does to saturation.
    """
    fill = pixels.ends[1]
    rest = pixels.within(-np.inf, math.nextafter(fill, -math.inf))
    count = pixels.size - rest.size
    if pixels.tails(frames)[1] < fill or not rest.varies:
        return None
    edge, inner, (least, greatest) = rest.quantile(_EDGE), rest.quantile(_INNER), rest.ends
    step = edge - rest.at(max(rest.below(edge) - 1, 0))
    gap = fill - edge
    is_wide = gap > max(_GAP_IN_TAILS * (edge - inner), _GAP_IN_STEPS * step)
    stands_off = is_wide and count > _EMPTY_GAP * rest.above(fill - gap / 2)
    is_clear = fill - greatest > max(_CLEAR_STEPS * step, _CLEAR_SHARE * (greatest - least))
    if not (stands_off or (is_clear and count > _CLEAR_SHARE * pixels.size)):
        return None

    filled = [part >= np.float64(fill) for part in pixels.rows]
    # Padding and gaps cross the frame, and leave it in few pieces. A background surrounds many.
    crosses = any(part.all(axis).any() for part in filled for axis in (0, 1) if len(part) > 1)
    is_whole = _mean_run([~part for part in filled]) >= filled[0].shape[1] / _WHOLE_RUNS
    inside = _away_from(pixels, filled)
    inside = inside if inside.varies else rest
    (black, white), top = inside.tails(frames), inside.ends[1]
    is_far = stands_off and fill - white > white - black
    if count >= _MOST_FILL * pixels.size:
        is_fill = is_whole and (
            (is_far and not is_dark) or shows_specimen(inside.rows, black, white)
        )
    elif crosses:
        is_fill = is_whole or is_far
    else:  # on an empty field, saturated spots are the specimen
        is_apart = is_far or (is_whole and stands_off)
        is_fill = is_apart and (is_dark or shows_specimen(inside.rows, black, white))
    if not is_fill:
        return None
    is_blended = greatest > top + (white - black) / 2
    return top + _BLENDED_MARGIN * (white - black) if is_blended else greatest / 2 + fill / 2


def outlier_limit(pixels: Distribution, frames: int, *, is_dark: bool) -> float | None:
    """Return the value beyond which pixels are outliers, if such would otherwise set that end.

    Outliers are few, and far from a specimen that shows without them. Where the rest is an empty
    field, they are the specimen.
    """
    black, white = pixels.tails(frames)
    inner = pixels.quantile(_MOST_OBJECT if is_dark else 1 - _MOST_OBJECT)
    if white - black <= _FAR_FOR_SPECKS * (white - inner if is_dark else inner - black):
        return None
    limit = _bright_limit(pixels.negative() if is_dark else pixels, frames)
    return -limit if is_dark and limit is not None else limit


def _bright_limit(pixels: Distribution, frames: int) -> float | None:
    black, white = pixels.tails(frames)
    for top, most in sorted(_lower_whites(pixels, black, white)):
        limit = top + _HEADROOM * (top - black)
        if pixels.above(limit) > most * pixels.size:
            continue
        beyond = [part > np.float64(limit) for part in pixels.rows]
        far = _FAR_FOR_SPECKS if _mean_run(beyond) <= _SPECK_WIDTH else _FAR_FOR_OBJECTS
        if white - black <= far * (top - black) or max(part.mean() for part in beyond) > most:
            continue
        # Their own flanks are no other specimen.
        rest = _away_from(pixels, beyond)
        if not rest.size:
            continue
        low, high = rest.tails(frames)
        is_enough = 2 * rest.above(low + _HEADROOM * (high - low)) > pixels.above(limit)
        if is_enough and shows_specimen(rest.rows, low, high):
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

    of_tiles, of_frames = paired_peaks(pixels)
    if of_frames and black < of_frames[0] < highest:
        yield of_frames[0], _MOST_SPECKS
    # A few objects may stand out from several others, or from what most frames hold.
    objects, most_frames = summits(of_tiles), max(_FEW_OBJECTS, len(of_frames) // 2)
    for heights, alike in ((objects, _FEW_OBJECTS), (of_frames, most_frames)):
        for i in range(1, min(_FEW_OBJECTS, len(heights) - alike) + 1):
            brighter, top, like_it = (heights[k] - black for k in (i - 1, i, i + alike - 1))
            far = top * _FAR_FOR_OBJECTS
            stands_out = 0 < far < min(brighter, white - black) and like_it > top / _ALIKE
            if stands_out and sum(height - black > far for height in objects) <= _FEW_OBJECTS:
                yield heights[i], _MOST_OBJECT


def paired_peaks(pixels: Distribution) -> tuple[Array, list[float]]:
    """Return the highest value that two neighbours both reach, as no hot pixel does.

    That is given for each of a grid of tiles over all frames, and for each frame, highest first.
    """
    of_tiles, of_frames = np.full((_TILES, _TILES), -np.inf), []
    for part in pixels.rows:
        if part.shape[1] > 1:
            tops = _highest_in_bands(np.minimum(part[:, 1:], part[:, :-1]))
            tops = np.fmax.reduceat(tops, np.arange(_TILES) * tops.shape[1] // _TILES, axis=1)
            np.fmax(of_tiles, tops, out=of_tiles)
            of_frames.append(float(np.fmax.reduce(tops, None)))
    return of_tiles, sorted((peak for peak in of_frames if not np.isnan(peak)), reverse=True)


def _highest_in_bands(rows: Array) -> Array:
    """Return (tiles, columns): the highest values in each horizontal band."""
    if len(rows) < _TILES:
        return rows[np.arange(_TILES) * len(rows) // _TILES]
    even = len(rows) // _TILES * _TILES
    tops: Array = np.fmax.reduce(rows[:even].reshape(_TILES, -1, rows.shape[1]), axis=1)
    if even < len(rows):
        tops[-1] = np.fmax(tops[-1], np.fmax.reduce(rows[even:]))
    return tops


def summits(peaks: Array) -> list[float]:
    """Return the heights of the tiles that stand above all around them, the highest first."""
    order = peaks.argsort(axis=None, kind="stable").argsort().reshape(peaks.shape)  # ends ties
    return sorted(peaks[order == _dilated(order)].tolist(), reverse=True)


def _dilated(values: Array) -> Array:
    """Return the greatest of each value and its eight neighbours."""
    around = values.copy()
    for along in (around, around.T):
        before = along.copy(order="K")
        np.maximum(along[1:], before[:-1], out=along[1:])
        np.maximum(along[:-1], before[1:], out=along[:-1])
    return around


def _away_from(pixels: Distribution, marked: list[Array]) -> Distribution:
    """Return the pixels that are not among the `marked`, nor within two of one."""
    pairs = zip(pixels.rows, marked, strict=True)
    return Distribution.of(
        [np.where(_dilated(_dilated(near)), np.nan, as_floats(part)) for part, near in pairs]
    )


def _mean_run(marked: list[Array]) -> float:
    """Return how many marked pixels follow one another along a row, on average."""
    runs = sum(np.count_nonzero(np.diff(part, axis=1, prepend=False) & part) for part in marked)
    return float(sum(map(np.count_nonzero, marked)) / max(runs, 1))
