"""The compiled inner loops: everything that touches each pixel of a large image.

They release the GIL and start no threads. Threads come from whoever runs the task
graph, so they never multiply inside dask's, and numba's ``parallel=True``, which can
abort the process when several threads enter it, is not needed. Scratch arrays are made
outside the kernels, which then compile in half the time.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ..._methods.curve import WHITE, Array
from ..._methods.method import IGNORED
from .compiler import helper, kernel, read_only
from .intrinsics import LINE, gather_line, quantise_line

Scale: TypeAlias = tuple[float, float, float, float, float]
"""Black and the range's width; the least and greatest values that count, and one that does not."""

_LARGEST = float(np.finfo(np.float64).max)
STRIP = 512  # pixels whose intermediate results stay in the nearest cache
_RUN = 1 << 30  # pixels that a 32-bit tally can safely take


def scratch(dtype: Any, size: int = STRIP) -> Array:
    """Return a strip of zeros that starts on a cache line, so that no vector straddles two."""
    spare: Array = np.zeros(size + 64, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:size]


def _tallies(count: int, codes: int) -> Array:
    """Return up to four tallies to use in turn.

    Neighbouring pixels are often equal, and an increment waits for the last one to the
    same address. But each tally must be gone through after every frame. The spare items
    keep them from competing for the same cache sets.
    """
    return np.zeros((count, codes + 80), np.uint32)


@helper
def _tally(codes: Array, tallies: Array) -> None:
    count, lines = len(tallies), codes.size // LINE * LINE
    turns = tallies[0], tallies[1 % count], tallies[2 % count], tallies[3 % count]
    for start in range(0, lines, LINE):
        for i in range(LINE):
            turns[i % 4][codes[np.uintp(start + i)]] += 1
    for i in range(lines, codes.size):
        tallies[0, codes[i]] += 1


def count_codes(frames: Array, level_of: Array, histograms: Array) -> None:
    """Add the levels of each frame of 8- or 16-bit codes to its histogram."""
    count = 4 if frames.shape[1] > 16 * len(level_of) else 2
    _count_codes(frames, level_of, _tallies(count, len(level_of)), histograms)


@kernel
def _count_codes(frames: Array, level_of: Array, tallies: Array, histograms: Array) -> None:
    for f in range(len(frames)):
        for start in range(0, frames.shape[1], _RUN):
            _tally(frames[f, start : start + _RUN], tallies)
            _empty_into(tallies, level_of, histograms[f])


@helper
def _empty_into(tallies: Array, level_of: Array, histogram: Array) -> None:
    for t in range(len(tallies)):
        # Most codes do not occur, which is quick to see for many at a time.
        for first in range(0, level_of.size, 512):
            some = tallies[t, first : min(first + 512, level_of.size)]
            occur = 0
            for i in range(some.size):
                occur |= some[i]
            for i in range(some.size if occur else 0):
                histogram[level_of[first + i]] += some[i]
                some[i] = 0


def count_masked_codes(frames: Array, inside: Array, level_of: Array, histograms: Array) -> None:
    """Like `count_codes`, for the pixels `inside`, of which frames may share one row."""
    tallies = _tallies(2, len(level_of))
    for frame, weights, histogram in zip(frames, inside, histograms, strict=True):
        weights = read_only(np.ascontiguousarray(weights))
        _count_masked_codes(frame, weights, level_of, tallies, histogram)


@kernel
def _count_masked_codes(
    frame: Array, inside: Array, level_of: Array, tallies: Array, histogram: Array
) -> None:
    turns = tallies[0], tallies[1]
    for start in range(0, frame.size, _RUN):
        codes, weights = frame[start : start + _RUN], inside[start : start + _RUN]
        lines = codes.size // LINE * LINE
        for line in range(0, lines, LINE):
            some = False
            for i in range(LINE):
                some |= weights[np.uintp(line + i)]
            if some:
                for i in range(LINE):
                    at = np.uintp(line + i)
                    turns[i % 2][codes[at]] += weights[at]
        for i in range(lines, codes.size):
            tallies[0, codes[i]] += weights[i]
        _empty_into(tallies, level_of, histogram)


def count_pairs(frames: Array, counts: Array) -> None:
    """Count the codes of each 8-bit frame, two pixels at a time."""
    _count_pairs(frames.view(np.uint16), _tallies(2, 1 << 16), counts)


@kernel
def _count_pairs(frames: Array, tallies: Array, counts: Array) -> None:
    even, odd = tallies[0], tallies[1]
    for f in range(len(frames)):
        row = counts[f]
        for start in range(0, frames.shape[1], _RUN):
            _tally(frames[f, start : start + _RUN], tallies)
            for first in range(256):
                total = 0
                for second in range(256):
                    pair = np.uintp(256 * first + second)
                    row[second] += even[pair] + odd[pair]
                    total += even[pair] + odd[pair]
                    even[pair] = odd[pair] = 0
                row[first] += total


def count_each_code(codes: Array) -> Array:
    """Return how often each 8- or 16-bit code occurs."""
    each = read_only(np.arange(1 << 8 * codes.itemsize, dtype=np.uint16))
    counts = np.zeros((1, each.size), np.int64)
    count_codes(codes[None], each, counts)
    return counts.ravel()


def _finite(scale: Scale) -> Scale:
    low, span, lowest, highest, nodata = map(float, scale)
    return low, span, max(lowest, -_LARGEST), min(highest, _LARGEST), nodata


def quantise(values: Array, scale: Scale, levels: Array) -> None:
    """Write round(255 x), clipped, for each value; `IGNORED` if it does not count."""
    _quantise(values, _finite(scale), np.zeros(LINE, values.dtype), scratch(np.int32), levels)


@kernel
def _quantise(values: Array, scale: Scale, tail: Array, wide: Array, levels: Array) -> None:
    for start in range(0, values.size, STRIP):
        strip, target = values[start : start + STRIP], levels[start : start + STRIP]
        lines = strip.size // LINE * LINE
        for line in range(0, lines, LINE):
            quantise_line(strip, line, scale, wide, line)
        if lines < strip.size:
            for i in range(lines, strip.size):
                tail[i - lines] = strip[i]
            quantise_line(tail, 0, scale, wide, lines)
        for i in range(strip.size):
            target[i] = wide[i]


_LANES, _LANE = 8, IGNORED + 16  # the tallies of levels, which are small enough to have many
_DELAY = 4 * LINE  # pixels from quantising to counting, so that neither waits for the other


def count_values(frames: Array, scale: Scale, histograms: Array) -> None:
    """Add the levels of each frame of wide values to its histogram."""
    tallies, tail = np.zeros(_LANES * _LANE, np.int64), np.zeros(LINE, frames.dtype)
    _count_values(frames, _finite(scale), tail, scratch(np.uint32), tallies, histograms)


@kernel
def _count_values(
    frames: Array, scale: Scale, tail: Array, ring: Array, tallies: Array, histograms: Array
) -> None:
    lines = frames.shape[1] // LINE * LINE
    for f in range(len(frames)):
        values = frames[f]
        ring[:_DELAY] = IGNORED + 1  # counted, but never read
        for line in range(0, lines + _DELAY, LINE):
            at = line & (_DELAY - 1)
            for i in range(LINE):
                tallies[np.uintp(i % _LANES * _LANE) + ring[np.uintp(at + i)]] += 1
            if line < lines:
                quantise_line(values, line, scale, ring, at)
        for i in range(lines, values.size):
            tail[i - lines] = values[i]
        quantise_line(tail, 0, scale, ring, 0)
        for i in range(values.size - lines):
            tallies[ring[i]] += 1
        for lane in range(0, tallies.size, _LANE):
            for level in range(IGNORED + 1):
                histograms[f, level] += tallies[lane + level]
            for level in range(_LANE):
                tallies[lane + level] = 0


@kernel
def look_up(frames: Array, table: Array, codes: Array, entries: Array, out: Array) -> None:
    """Map each frame through `table`, after putting the frame's `entries` at `codes`."""
    lines = frames.shape[1] // LINE * LINE
    for f in range(len(frames)):
        if f < len(entries):  # else it keeps those of the frame before
            for i in range(codes.size):
                table[codes[i]] = entries[f, i]
        source, target = frames[f], out[f]
        for start in range(0, lines, LINE):
            gather_line(table, source, target, start)
        for i in range(lines, source.size):
            target[i] = table[source[i]]


def look_up_from(values: Array, first: Any, entries: Array, out: Array) -> None:
    """Map wide integers through `entries`, which start at the value `first`; copy the others."""
    last = values.dtype.type(int(first) + entries.size - 1)
    _look_up_from(values, first, last, entries, scratch(np.uint32), scratch(out.dtype), out)


@kernel
def _look_up_from(
    values: Array, first: Any, last: Any, entries: Array, which: Array, fetched: Array, out: Array
) -> None:
    for start in range(0, values.size, STRIP):
        strip, target = values[start : start + STRIP], out[start : start + STRIP]
        for i in range(strip.size):
            which[i] = min(max(strip[i], first), last) - first
        for line in range(0, strip.size, LINE):  # past a short strip, stale but valid places
            gather_line(entries, which, fetched, line)
        for i in range(strip.size):
            value, entry = strip[i], fetched[i]
            target[i] = entry if (value >= first) & (value <= last) else value


# A gamma curve is infinitely steep at black or white, where an even table would be
# wrong. A float's bits are a ready-made logarithmic scale, so the table is indexed by
# the bits of the distance to the nearer end, in levels: 256 cells to each octave.
_NEAREST = np.float32(2.0**-17)
_CELL_BITS = 15
_FIRST = _NEAREST.view(np.uint32)
_MIDDLE = np.float32(WHITE / 2).view(np.uint32) - _FIRST
_distances = np.arange(_FIRST, _FIRST + _MIDDLE + 1, 1 << _CELL_BITS, dtype=np.uint32)
_half = _distances.view(np.float32).astype(np.float64) - _NEAREST
FLOAT_TABLE_LEVELS = np.concatenate([_half, WHITE - _half[-2::-1], [WHITE]])


def float_cells(outputs: Array) -> Array:
    """Pack outputs at `FLOAT_TABLE_LEVELS` as (start, slope) pairs, each fetched in one load."""
    starts = outputs.astype(np.float32)
    slopes = np.diff(starts) / np.float32(1 << _CELL_BITS)
    return np.stack([starts[:-1], slopes], axis=-1).view(np.uint64).ravel()


def interpolate(values: Array, low: float, high: float, cells: Array, out: Array) -> None:
    """Map the float32 values within the range through `float_cells`; copy the others."""
    fetched = scratch(np.uint64)
    strips = scratch(np.uint16), scratch(np.float32), fetched, fetched.view(np.float32)
    _interpolate(values, np.float32(low), np.float32(high), cells, strips, out)


@kernel
def _interpolate(
    values: Array, low: Any, high: Any, cells: Array, strips: tuple[Array, ...], out: Array
) -> None:
    # Three loops, because the first and last vectorise when the fetch is not in them.
    which, within, fetched, pairs = strips
    for start in range(0, values.size, STRIP):
        strip, target = values[start : start + STRIP], out[start : start + STRIP]
        _locate(strip, low, high, which, within)
        for line in range(0, strip.size, LINE):  # past a short strip, stale but valid cells
            gather_line(cells, which, fetched, line)
        _blend(strip, low, high, within, pairs, target)


@helper
def _locate(values: Array, low: Any, high: Any, which: Array, within: Array) -> None:
    scale = np.float32(WHITE) / (high - low)
    for i in range(values.size):
        rise = np.float32((values[i] - low) * scale + _NEAREST).view(np.uint32)
        fall = np.float32((high - values[i]) * scale + _NEAREST).view(np.uint32)
        # Unsigned wrap-around and min() keep even NaN inside the table.
        up, down = np.uint32(rise - _FIRST), np.uint32(fall - _FIRST)
        position = np.uint32(min(up, _MIDDLE) + _MIDDLE - min(down, _MIDDLE))
        which[i], within[i] = position >> _CELL_BITS, np.int32(position & ((1 << _CELL_BITS) - 1))


@helper
def _blend(values: Array, low: Any, high: Any, within: Array, pairs: Array, out: Array) -> None:
    for i in range(values.size):
        result = pairs[2 * i] + pairs[2 * i + 1] * within[i]
        out[i] = result if (values[i] >= low) & (values[i] <= high) else values[i]


# The colour kernels take interleaved samples. `samples` is a tuple of 3 or 4 items:
# its length is known when compiling, which lets the loops vectorise.


@kernel
def brightest(colours: Array, samples: tuple[int, ...], out: Array) -> None:
    """Write V = max(R, G, B), which is not finite if one of them is not."""
    step = len(samples)
    for i in range(out.size):
        r, g, b = colours[step * i], colours[step * i + 1], colours[step * i + 2]
        if (r - r == 0) & (g - g == 0) & (b - b == 0):
            out[i] = max(r, g, b)
        else:
            out[i] = r + g + b


@kernel
def recolour(
    colours: Array,
    samples: tuple[int, ...],
    before: Array,
    after: Array,
    zero: Any,
    blacks: tuple[Any, Any] | None,
    gain: Any,
    half: Any,
    out: Array,
) -> None:
    """Scale R, G and B by V'/V, measured from black, in the precision of `zero`.

    The other scalars are None where they do not apply, and then cost nothing. `blacks`
    is black in the input and in the output; `gain` is output steps per input step, if
    their units differ; `half` is added to round to whole numbers.
    """
    real, step = type(zero), len(samples)
    for i in range(before.size):
        v, new_v = real(before[i]), real(after[i])
        if blacks is not None:
            v, new_v = v - blacks[0], new_v - blacks[1]
        ratio, finite = new_v / v, before[i] - before[i] == 0
        for k in range(3):
            sample = c = real(colours[step * i + k])
            if blacks is not None:
                c = sample - blacks[0]
            result = new_v if c == v else c * ratio
            if blacks is not None:
                result = sample if (ratio == 1) & (gain is None) else result + blacks[1]
            if (c < 0) | (not finite):  # no curve touches these
                result = sample
                if gain is not None:
                    result = c * gain if half is None else zero
            if half is not None:
                result = np.floor(result + half)
            out[step * i + k] = result
