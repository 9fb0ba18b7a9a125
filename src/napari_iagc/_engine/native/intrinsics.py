"""Two things that the kernels need and numba cannot say, in LLVM code for any processor.

numba's disk cache notices changes to the kernels' own file only: touch it after editing this one.
"""

from __future__ import annotations

import operator
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LINE = 16  # pixels from one prefetch to the next
_AHEAD = 4096  # bytes


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading the memory some way past ``array[index]``. It cannot fault.

    A loop that also visits a table hides its stride from the processor's own prefetcher.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        data = context.make_array(array)(context, builder, arguments[0]).data
        item = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        function_type = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [builder.gep(item, [flag(_AHEAD)]), flag(0), flag(3), flag(1)])

    return numba.void(array, numba.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def gather_line(typing_context: Any, table: Any, codes: Any, out: Any, start: Any) -> Any:
    """Do ``out[i] = table[codes[i]]`` for a `LINE` from `start`, with one store for them all."""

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
        target = builder.gep(context.make_array(out)(context, builder, arguments[2]).data, [first])
        builder.store(line, builder.bitcast(target, line.type.as_pointer()), align=1)

    return numba.void(table, codes, out, numba.intp), generate
