"""The compiled core of denoising: shrinking the cosine transform of every second 8 x 8 patch.

Work goes down strips of the image, on a whole row of `LANES` patches at a time, so that each step
is a vector instruction. A pixel's sum is taken in the same order wherever the strip or the image
begins, and so no chunking changes it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import intp, void
from numba.core import cgutils

from ..._methods.curve import Array
from .compiler import helper, kernel
from .intrinsics import compiled_as, pointer_to
from .kernels import scratch

SIDE = 8
_k = np.arange(SIDE)
DCT = np.cos(np.pi * _k[:, None] * (_k + 0.5) / SIDE) * np.sqrt((1 + (_k[:, None] > 0)) / SIDE)
"""Orthonormal: a row for each frequency."""

LANES = 64  # patches side by side, two pixels apart. Their coefficients fit the nearest cache
_OVERLAP = SIDE // 2 - 1  # lanes that only complete the pixels of the next ones
_ROW = SIDE * LANES  # the coefficients of one row of pixels, for all lanes
_VECTOR = 8
_WINDOW = np.kaiser(SIDE, 2).astype(
    np.float32
)  # a patch counts less at its edges, which would show
_ZERO, _ONE, _TINY = map(np.float32, (0, 1, 1e-30))
# Lines of scratch space, with an item for each lane. The first 8 are a ring of the rows' weights.
_TOTALS, _PROBED, _VARIANCE, _WEIGHT = 8, 12, 14, 15


def _transform(*, is_forward: bool) -> Any:
    """Return the definition of `_forward` or `_inverse`.

    Even frequencies are symmetric and odd ones antisymmetric, which halves the products.
    """
    half, vector = SIDE // 2, ir.VectorType(ir.FloatType(), _VECTOR)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, first, _, size = arguments
        whole = size.type

        def at(which: int, row: Any, lane: Any) -> Any:
            index = builder.add(builder.mul(builder.and_(row, whole(SIDE - 1)), size), lane)
            return pointer_to(
                context, builder, signature.args[which], arguments[which], index, _VECTOR
            )

        def weighted(factors: Array, terms: list[Any]) -> Any:
            total = None
            for factor, term in zip(factors.astype(np.float32).tolist(), terms, strict=True):
                product = builder.fmul(vector([factor] * _VECTOR), term, flags=["contract"])
                total = builder.fadd(total, product, flags=["contract"]) if total else product
            return total

        with cgutils.for_range_slice(builder, whole(0), size, whole(_VECTOR)) as (lane, _):
            x = [
                builder.load(at(0, builder.add(first, whole(i)), lane), align=4)
                for i in range(SIDE)
            ]
            if is_forward:
                folds = builder.fadd, builder.fsub
                folded = [[fold(x[i], x[~i]) for i in range(half)] for fold in folds]
                y = [weighted(DCT[k, :half], folded[k % 2]) for k in range(SIDE)]
            else:
                pairs = [[weighted(DCT[p::2, i], x[p::2]) for p in (0, 1)] for i in range(half)]
                y = [builder.fadd(*p) for p in pairs] + [builder.fsub(*p) for p in pairs[::-1]]
            for i, value in enumerate(y):
                builder.store(value, at(2, whole(i), lane), align=4)

    def define(typing_context: Any, source: Any, first: Any, target: Any, size: Any) -> Any:
        return void(source, intp, target, intp), generate

    return define


@compiled_as(_transform(is_forward=True))
def _forward(source: Any, first: int, target: Any, size: int) -> None:
    """Transform the columns of an (8, `size`) ring, whose top is row `first`, into `target`."""
    target.flat = DCT @ np.roll(source.reshape(SIDE, size), -first, axis=0)


@compiled_as(_transform(is_forward=False))
def _inverse(source: Any, first: int, target: Any, size: int) -> None:
    """Undo `_forward`."""
    target.flat = DCT.T @ np.roll(source.reshape(SIDE, size), -first, axis=0)


def thresholded(
    image: Array, variances: Array, thresholds: Array, probes: Array, rule: tuple[float, ...]
) -> Array:
    """Return a float32 image, of even sides, without the coefficients that may be noise.

    `variances` has the noise of each patch, and `thresholds` the (8, 8) multiples of it that a
    coefficient's power must reach. `probes` are two (8, 8) sets of weights on that power: for a
    patch's own noise, and for its signal. `rule` has the greatest factor by which its own noise
    may exceed its variance, the signals (over the noise) of a surely empty and a surely filled
    patch, and the factor on the thresholds of an empty one.
    """
    return _filtered(image, None, variances, np.stack([thresholds, *probes]), rule)


def wiener_filtered(image: Array, guide: Array, variances: Array, spectrum: Array) -> Array:
    """Return the image with the share of each coefficient that is signal in the `guide`."""
    return _filtered(image, guide, variances, spectrum[None], (0.0,) * 4)


def _filtered(
    image: Array, guide: Array | None, variances: Array, factors: Array, rule: tuple[float, ...]
) -> Array:
    out, factors = np.empty(image.shape, np.float32), factors.astype(np.float32)
    factors[0, 0, 0] = 0  # a patch keeps its mean
    tables = scratch(np.float32, 5 * SIDE * _ROW).reshape(5, SIDE, SIDE, LANES)
    lines = scratch(np.float32, 2 * SIDE * 2 * LANES).reshape(-1, 2 * LANES)
    images, limits = (image, image if guide is None else guide), tuple(map(np.float32, rule))
    _filter(*images, guide is not None, variances, factors, limits, _WINDOW, tables, lines, out)
    return out


@helper
def _enter_row(pixels: Array, count: int, spare: Array, coefficients: Array) -> None:
    """Transform the 8 pixels that each of `count` patches has in a row."""
    for k in range(SIDE):
        for m in range(count):
            spare[k, m] = pixels[np.uintp(2 * m + k)]
    _forward(spare, 0, coefficients, LANES)


@helper
def _threshold(patches: Array, factors: Array, rule: tuple[Any, ...], lines: Array) -> None:
    """Drop weak coefficients. The fewer a patch keeps, the less noise, and the more weight."""
    most, empty, filled, caution = rule
    for k in range(SIDE * SIDE):
        i, j = k // SIDE, k % SIDE
        for probe in range(2):
            factor = factors[1 + probe, i, j]
            for m in range(LANES if factor else 0):
                lines[_PROBED + probe, m] += factor * patches[i, j, m] * patches[i, j, m]
    for m in range(LANES):
        noise = min(max(lines[_PROBED, m], lines[_VARIANCE, m]), most * lines[_VARIANCE, m])
        signal = max(lines[_PROBED, m], lines[_PROBED + 1, m]) / noise
        sure = min(max((signal - empty) / (filled - empty), _ZERO), _ONE)
        lines[_VARIANCE, m] = noise * (caution + sure * (_ONE - caution))
        lines[_PROBED, m] = lines[_PROBED + 1, m] = lines[_WEIGHT, m] = _ZERO
    for k in range(SIDE * SIDE):
        i, j = k // SIDE, k % SIDE
        factor = factors[0, i, j]
        for m in range(LANES):
            value = patches[i, j, m]
            kept = _ONE if value * value >= factor * lines[_VARIANCE, m] else _ZERO
            patches[i, j, m] = value * kept
            lines[_WEIGHT, m] += kept
    for m in range(LANES):
        lines[_WEIGHT, m] = _ONE / (_ONE + lines[_WEIGHT, m])


@helper
def _leave_row(
    sums: Array, window: Array, count: int, spare: Array, lines: Array, slot: int
) -> None:
    """Add up the patches over each pixel of a row, and their weights. Clear them for the next."""
    _inverse(sums, 0, spare, LANES)
    for k in range(SIDE):
        share, parity, shift = window[k], k % 2, np.uintp(k // 2)
        for m in range(np.uintp(count)):
            lines[_TOTALS + parity, m + shift] += spare[k, m] * share
            lines[_TOTALS + 2 + parity, m + shift] += lines[slot, m] * share
        for m in range(LANES):
            sums[k, m] = _ZERO
    for m in range(LANES):
        lines[slot, m] = _ZERO


@kernel
def _filter(
    image: Array,
    guide: Array,
    is_wiener: bool,
    variances: Array,
    factors: Array,
    rule: tuple[Any, ...],
    window: Array,
    tables: Array,
    lines: Array,
    out: Array,
) -> None:
    # The first three are rings of the latest 8 rows, transformed along the row.
    rows, guide_rows, sums, noisy, clean = tables[0], tables[1], tables[2], tables[3], tables[4]
    height, across, spare = image.shape[0], variances.shape[1], clean[0]
    for first in range(0, max(across - _OVERLAP, 1), LANES - _OVERLAP):
        count = min(LANES, across - first)
        for top in range(2 - SIDE, height, 2):
            for y in range(top + SIDE - 2, min(top + SIDE, height)):
                _enter_row(image[y, 2 * first :], count, spare, rows[y % SIDE])
                if is_wiener:
                    _enter_row(guide[y, 2 * first :], count, spare, guide_rows[y % SIDE])
            if 0 <= top <= height - SIDE:
                for m in range(LANES):
                    lines[_VARIANCE, m] = variances[top // 2, first + min(m, count - 1)]
                    lines[_WEIGHT, m] = _ONE
                _forward(rows, top, noisy, _ROW)
                if is_wiener:
                    _forward(guide_rows, top, clean, _ROW)
                    for k in range(SIDE * SIDE):
                        i, j = k // SIDE, k % SIDE
                        factor = factors[0, i, j]
                        for m in range(LANES):
                            power = clean[i, j, m] * clean[i, j, m] + _TINY
                            noisy[i, j, m] *= power / (power + factor * lines[_VARIANCE, m])
                else:
                    _threshold(noisy, factors, rule, lines)
                _inverse(noisy, 0, clean, _ROW)
                for i in range(SIDE):
                    slot, share = (top + i) % SIDE, window[i]
                    for m in range(LANES):
                        lines[slot, m] += lines[_WEIGHT, m] * share
                    for j in range(SIDE):
                        for m in range(LANES):
                            sums[slot, j, m] += clean[i, j, m] * (lines[_WEIGHT, m] * share)
            for y in range(max(top, 0), top + 2):
                _leave_row(sums[y % SIDE], window, count, spare, lines, y % SIDE)
                start = np.uintp(_OVERLAP if first else 0)
                stop = np.uintp(count + _OVERLAP if first + count == across else count)
                target = out[y, 2 * first :]
                for m in range(start, stop):
                    target[m + m] = lines[_TOTALS, m] / lines[_TOTALS + 2, m]
                    target[m + m + np.uintp(1)] = lines[_TOTALS + 1, m] / lines[_TOTALS + 3, m]
                for k in range(4):
                    for m in range(LANES + SIDE):
                        lines[_TOTALS + k, m] = _ZERO
