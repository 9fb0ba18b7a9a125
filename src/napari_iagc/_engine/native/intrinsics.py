"""What the kernels need and numba cannot say, in LLVM code for any processor.

numba's disk cache notices changes to the kernels' own file only: touch it after editing this one.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..._methods.curve import WHITE
from ..._methods.method import IGNORED

F = TypeVar("F", bound=Callable[..., Any])

LINE = 16  # pixels that are fetched, or counted, in one unrolled step
QUAD, OCTET = 4, 8  # the float64s, and the float32s, that are worked on at once


def compiled_as(definition: Callable[..., Any]) -> Callable[[F], F]:
    """Replace a function by an intrinsic, unless ``NUMBA_DISABLE_JIT`` is set."""

    def replace(plain: F) -> F:
        return plain if numba.config.DISABLE_JIT else cast("F", intrinsic(definition))

    return replace


def pointer_to(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, count: int = 0
) -> Any:
    """Return a pointer to ``array[index]``, or to a vector of `count` items from there."""
    item = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(item, vector.as_pointer()) if count else item


def _gather_line(typing_context: Any, table: Any, codes: Any, out: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def item(array: int, index: Any) -> Any:
            lookup = signature.args[array].dtype(signature.args[array], numba.uintp)
            return context.get_function(operator.getitem, lookup)(
                builder, (arguments[array], index)
            )

        first = arguments[3]
        line = ir.VectorType(context.get_data_type(table.dtype), LINE)(None)
        for i in range(LINE):
            code = builder.zext(item(1, builder.add(first, first.type(i))), first.type)
            line = builder.insert_element(line, item(0, code), first.type(i))
        builder.store(line, pointer_to(context, builder, out, arguments[2], first, LINE), align=1)

    return numba.void(table, codes, out, numba.intp), generate


@compiled_as(_gather_line)
def gather_line(table: Any, codes: Any, out: Any, start: int) -> None:
    """Look up a `LINE` of codes, with one store for them all."""
    out[start : start + LINE] = table[codes[start : start + LINE]]


def _gather_planes(typing_context: Any, table: Any, which: Any, planes: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = arguments[3]

        def shuffled(a: Any, b: Any, order: Any) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), OCTET)(list(order)))

        def row(i: int) -> Any:
            at = pointer_to(
                context, builder, which, arguments[1], builder.add(first, first.type(i))
            )
            index = builder.zext(builder.load(at), first.type)
            return builder.load(
                pointer_to(context, builder, table, arguments[0], index, 4), align=4
            )

        # Two 4 x 4 transposes, one in each half of a vector.
        rows = [shuffled(row(i), row(i + 4), range(OCTET)) for i in range(4)]
        for k, plane in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            mixed = np.array([0, 8, 1, 9, 4, 12, 5, 13]) + k // 2 * 2
            joined = np.array([0, 1, 8, 9, 4, 5, 12, 13]) + k % 2 * 2
            halves = (shuffled(rows[i], rows[i + 1], mixed.tolist()) for i in (0, 2))
            target = pointer_to(context, builder, planes.dtype, plane, first, OCTET)
            builder.store(shuffled(next(halves), next(halves), joined.tolist()), target, align=4)

    return numba.void(table, which, planes, numba.intp), generate


@compiled_as(_gather_planes)
def gather_planes(table: Any, which: Any, planes: Any, start: int) -> None:
    """Fetch float32s from an `OCTET` of places: into each of up to four planes, the next item.

    Four items are read at each place, so the table must have them.
    """
    for k, plane in enumerate(planes):
        plane[start : start + OCTET] = table[which[start : start + OCTET] + k]


def _quantise_line(
    typing_context: Any, values: Any, start: Any, scale: Any, levels: Any, to: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        quad, whole = (ir.VectorType(kind, QUAD) for kind in (ir.DoubleType(), ir.IntType(32)))

        def repeated(number: Any) -> Any:
            first = builder.insert_element(quad(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, whole(None))

        low, span, lowest, highest, nodata = map(
            repeated, cgutils.unpack_tuple(builder, arguments[2])
        )
        zero, half, white, ignored = (quad([float(n)] * QUAD) for n in (0, 0.5, WHITE, IGNORED))
        # By fours: given more at once, the compiler spends longer on packing the comparisons.
        for i in range(0, LINE, QUAD):
            source, target = (builder.add(arguments[k], arguments[k].type(i)) for k in (1, 4))
            value = builder.load(
                pointer_to(context, builder, values, arguments[0], source, QUAD), align=1
            )
            if isinstance(values.dtype, numba.types.Integer):
                value = (builder.sitofp if values.dtype.signed else builder.uitofp)(value, quad)
            elif value.type != quad:
                value = builder.fpext(value, quad)
            share = builder.fdiv(builder.fsub(value, low), span)
            level = builder.fadd(builder.fmul(white, share), half)
            for relation, left, right, otherwise in (
                (">", None, zero, zero),
                ("<", None, white, white),
                (">=", value, lowest, ignored),
                ("<=", value, highest, ignored),
                ("!=", value, nodata, ignored),
            ):
                holds = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
                level = builder.select(holds(relation, left or level, right), level, otherwise)
            pointer = pointer_to(context, builder, levels, arguments[3], target, QUAD)
            builder.store(builder.fptosi(level, whole), pointer, align=4)

    return numba.void(values, numba.intp, scale, levels, numba.intp), generate


@compiled_as(_quantise_line)
def quantise_line(values: Any, start: int, scale: Any, levels: Any, to: int) -> None:
    """Write the int32 levels of a `LINE` of values from `start`, at `to`. See `kernels.Scale`."""
    low, span, lowest, highest, nodata = scale
    line = values[start : start + LINE].astype(np.float64)
    counts = (line >= lowest) & (line <= highest) & (line != nodata)
    level = np.clip(WHITE * ((line - low) / span) + 0.5, 0, WHITE)
    levels[to : to + LINE] = np.where(counts, level, IGNORED)


def _cubic_quad(typing_context: Any, cells: Any, which: Any, at: Any, out: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = arguments[4]

        def address(array: int, index: Any, count: int = QUAD) -> Any:
            return pointer_to(
                context, builder, signature.args[array], arguments[array], index, count
            )

        def shuffled(a: Any, b: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), QUAD)(order))

        rows = []
        for i in range(QUAD):
            cell = builder.load(address(1, builder.add(first, first.type(i)), 0))
            offset = builder.mul(builder.zext(cell, first.type), first.type(4))
            rows.append(builder.load(address(0, offset), align=8))
        # From a row for each cubic to a row for each power, the highest first.
        odd, even = (
            [shuffled(rows[i], rows[i + 1], order) for i in (0, 2)]
            for order in ([1, 5, 3, 7], [0, 4, 2, 6])
        )
        total, *terms = (
            shuffled(pair[0], pair[1], order)
            for order in ([2, 3, 6, 7], [0, 1, 4, 5])
            for pair in (odd, even)
        )
        x = builder.load(address(2, first), align=8)
        for term in terms:
            total = builder.fadd(builder.fmul(total, x), term)
        builder.store(total, address(3, first), align=8)

    return numba.void(cells, which, at, out, numba.intp), generate


@compiled_as(_cubic_quad)
def cubic_quad(cells: Any, which: Any, at: Any, out: Any, start: int) -> None:
    """Evaluate a `QUAD` of float64 cubics, each fetched in one load from its row of `cells`."""
    for i in range(start, start + QUAD):
        a, b, c, d = cells[which[i]]
        out[i] = ((d * at[i] + c) * at[i] + b) * at[i] + a
