"""What kernels need of the machine: integer types, and hints about memory."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Array
from .jit import inlined

# An unsigned index spares Numba's test for a negative one, and 32 bits make a division quick. To
# the type checker these are all plain integers.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint64)
unsigned32 = cast(Callable[[Any], int], np.uint32)


def _typed(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        held = context.make_array(array)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, types.intp)
        offset = builder.mul(row, builder.extract_value(held.strides, 0))
        address = builder.gep(builder.bitcast(held.data, cgutils.voidptr_t), [offset])
        number = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [address, number(0), number(3), number(1)])  # Read, all caches, data.

    return types.void(array, index), generate


_prefetch = intrinsic(_typed)


@inlined
def prefetch(array: Array, index: int) -> None:
    """Start loading `array[index]`. An index out of range does no harm."""
    _prefetch(array, index)
