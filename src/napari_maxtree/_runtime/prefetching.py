"""Asking for memory before a kernel needs it, so that it waits for many cache misses at once."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiling import instruction

AHEAD = 16  # items
FAR_AHEAD = 64  # for loops that do next to nothing
CACHED_BYTES = 1 << 23  # a smaller table needs no prefetching


@instruction
def prefetch(_context: Any, array: Any, index: Any) -> Any:
    """Fetch the start of ``array[index]``. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        place = context.cast(builder, arguments[1], signature.args[1], types.intp)
        offset = builder.mul(place, builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, cgutils.voidptr_t), [offset])
        word = ir.IntType(32)
        form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], form)
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(array, index), generate
