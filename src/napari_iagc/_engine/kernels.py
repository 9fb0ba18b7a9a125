"""The compiled inner loops: everything that touches each pixel of a large image.

They release the GIL and start no threads. Threads come from whoever runs the task
graph, so they never multiply inside dask's, and numba's ``parallel=True``, which can
abort the process when several threads enter it, is not needed. Scratch arrays are made
outside the kernels, which then compile in half the time.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._methods.curve import WHITE, Array
from .._methods.method import IGNORED
from .compiler import helper, kernel, prefetch

_LINE = 16  # pixels from one prefetch to the next
_STRIP = 1024  # pixels whose intermediate results stay in the nearest cache
_SHORT_STRIP = 256  # pixels whose prefetches the processor can queue at once
_RUN = 1 << 30  # pixels that a 32-bit tally can safely take


def _tallies(codes: int, dtype: type) -> tuple[Array, Array]:
    """Return two tallies to use in turn.

    Neighbouring pixels are often equal, and an increment waits for the last one to the
    same address. The gap keeps the two from competing for the same cache sets.
    """
    both: Array = np.zeros((2, codes + 80), dtype)
    return both[0, :codes], both[1, :codes]


@helper
def _tally(codes: Array, even: Array, odd: Array) -> None:
    lines = codes.size // _LINE * _LINE
    for start in range(0, lines, _LINE):
        prefetch(codes, start)
        for i in range(_LINE // 2):
            even[codes[np.uintp(start + 2 * i)]] += 1
            odd[codes[np.uintp(start + 2 * i + 1)]] += 1
    for i in range(lines, codes.size):
        even[codes[i]] += 1


def count_codes(frames: Array, level_of: Array, histograms: Array) -> None:
    """Add the levels of each frame of 8- or 16-bit codes to its histogram."""
    _count_codes(frames, level_of, *_tallies(len(level_of), np.uint32), histograms)


@kernel
def _count_codes(
    frames: Array, level_of: Array, even: Array, odd: Array, histograms: Array
) -> None:
    for f in range(len(frames)):
        for start in range(0, frames.shape[1], _RUN):
            _tally(frames[f, start : start + _RUN], even, odd)
            # Most codes do not occur, which is quick to see for many at a time.
            for first in range(0, level_of.size, 256):
                some_even, some_odd = even[first : first + 256], odd[first : first + 256]
                occur = 0
                for i in range(some_even.size):
                    occur |= some_even[i] | some_odd[i]
                for i in range(some_even.size if occur else 0):
                    histograms[f, level_of[first + i]] += some_even[i] + some_odd[i]
                    some_even[i] = some_odd[i] = 0


def count_pairs(frames: Array, counts: Array) -> None:
    """Count the codes of each 8-bit frame, two pixels at a time."""
    _count_pairs(frames.view(np.uint16), *_tallies(1 << 16, np.uint32), counts)


@kernel
def _count_pairs(frames: Array, even: Array, odd: Array, counts: Array) -> None:
    for f in range(len(frames)):
        row = counts[f]
        for start in range(0, frames.shape[1], _RUN):
            _tally(frames[f, start : start + _RUN], even, odd)
            for first in range(256):
                total = 0
                for second in range(256):
                    pair = np.uintp(256 * first + second)
                    row[second] += even[pair] + odd[pair]
                    total += even[pair] + odd[pair]
                    even[pair] = odd[pair] = 0
                row[first] += total


@kernel
def quantise(values: Array, low: float, span: float, levels: Array) -> None:
    """Write round(255 x), clipped, for each value; `IGNORED` if it is not finite."""
    for i in range(values.size):
        value = np.float64(values[i])
        level: Any = WHITE * ((value - low) / span) + 0.5
        level = level if level > 0 else 0.0
        level = level if level < WHITE else WHITE
        levels[i] = np.int32(level if abs(value) < np.inf else IGNORED)


def count_values(frames: Array, low: float, span: float, histograms: Array) -> None:
    """Add the levels of each frame of wide values to its histogram."""
    levels = np.empty(_SHORT_STRIP, np.uint16)
    _count_values(frames, low, span, levels, *_tallies(IGNORED + 1, np.int64), histograms)


@kernel
def _count_values(
    frames: Array,
    low: float,
    span: float,
    levels: Array,
    even: Array,
    odd: Array,
    histograms: Array,
) -> None:
    for f in range(len(frames)):
        for start in range(0, frames.shape[1], levels.size):
            values = frames[f, start : start + levels.size]
            for i in range(0, values.size, _LINE):
                prefetch(values, i)
            quantise(values, low, span, levels)
            _tally(levels[: values.size], even, odd)
        for level in range(even.size):
            histograms[f, level] += even[level] + odd[level]
            even[level] = odd[level] = 0


@kernel
def look_up(frames: Array, table: Array, codes: Array, entries: Array, out: Array) -> None:
    """Map each frame through `table`, after putting the frame's `entries` at `codes`."""
    lines = frames.shape[1] // _LINE * _LINE
    for f in range(len(frames)):
        if f < len(entries):  # else it keeps those of the frame before
            for i in range(codes.size):
                table[codes[i]] = entries[f, i]
        source, target = frames[f], out[f]
        for start in range(0, lines, _LINE):
            prefetch(source, start)
            prefetch(target, start)
            for i in range(_LINE):
                target[np.uintp(start + i)] = table[source[np.uintp(start + i)]]
        for i in range(lines, source.size):
            target[i] = table[source[i]]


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
    positions, fetched = np.zeros(_STRIP, np.uint32), np.empty(_STRIP, np.uint64)
    ends = np.float32(low), np.float32(high)
    _interpolate(values, *ends, cells, positions, fetched, fetched.view(np.float32), out)


@kernel
def _interpolate(
    values: Array,
    low: Any,
    high: Any,
    cells: Array,
    positions: Array,
    fetched: Array,
    pairs: Array,
    out: Array,
) -> None:
    # Three loops, because the first and last vectorise when the fetch is not in them.
    for start in range(0, values.size, _STRIP):
        strip, target = values[start : start + _STRIP], out[start : start + _STRIP]
        _locate(strip, low, high, positions)
        for line in range(0, strip.size, _LINE):  # past a short strip, stale but valid positions
            prefetch(strip, line)
            prefetch(target, line)
            for i in range(_LINE):
                fetched[np.uintp(line + i)] = cells[positions[np.uintp(line + i)] >> _CELL_BITS]
        _blend(strip, low, high, positions, pairs, target)


@helper
def _locate(values: Array, low: Any, high: Any, positions: Array) -> None:
    scale = np.float32(WHITE) / (high - low)
    for i in range(values.size):
        rise = np.float32((values[i] - low) * scale + _NEAREST).view(np.uint32)
        fall = np.float32((high - values[i]) * scale + _NEAREST).view(np.uint32)
        # Unsigned wrap-around and min() keep even NaN inside the table.
        up, down = np.uint32(rise - _FIRST), np.uint32(fall - _FIRST)
        positions[i] = min(up, _MIDDLE) + _MIDDLE - min(down, _MIDDLE)


@helper
def _blend(values: Array, low: Any, high: Any, positions: Array, pairs: Array, out: Array) -> None:
    for i in range(values.size):
        within = np.float32(np.int32(positions[i] & ((1 << _CELL_BITS) - 1)))
        result = pairs[2 * i] + pairs[2 * i + 1] * within
        out[i] = result if (values[i] >= low) & (values[i] <= high) else values[i]


# The colour kernels take interleaved samples. `samples` is a tuple of 3 or 4 items:
# its length is known when compiling, which lets the loops vectorise.


@kernel
def brightest(colours: Array, samples: tuple[int, ...], out: Array) -> None:
    """Write V = max(R, G, B), which is not finite if one of them is not."""
    step = len(samples)
    for start in range(0, out.size, _SHORT_STRIP):
        strip, target = colours[step * start :], out[start : start + _SHORT_STRIP]
        for i in range(0, step * _SHORT_STRIP, 64 // colours.itemsize):
            prefetch(strip, i)
        for i in range(target.size):
            r, g, b = strip[step * i], strip[step * i + 1], strip[step * i + 2]
            if (r - r == 0) & (g - g == 0) & (b - b == 0):
                target[i] = max(r, g, b)
            else:
                target[i] = r + g + b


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
