"""A hint that memory will soon be read, so that the processor fetches several lines at once."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from policy_core.kernels.lanes import CACHE_LINE, WIDTH

_BYTES, _INT = ir.IntType(8).as_pointer(), ir.IntType(32)
_READ, _KEEP_NEAR, _DATA = _INT(0), _INT(3), _INT(1)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        size *= WIDTH if array.ndim == 2 else 1
        data = builder.bitcast(context.make_array(array)(context, builder, values[0]).data, _BYTES)
        place = context.cast(builder, values[1], index, types.intp)
        start = builder.gep(data, [builder.mul(place, place.type(size))])
        shape = ir.FunctionType(ir.VoidType(), [_BYTES, _INT, _INT, _INT])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [_BYTES], shape)
        offsets = list(range(0, size, CACHE_LINE))
        if size % CACHE_LINE and CACHE_LINE % size:  # it may straddle one more line
            offsets.append(size - 1)
        for offset in offsets:
            builder.call(hint, [builder.gep(start, [_INT(offset)]), _READ, _KEEP_NEAR, _DATA])
        return context.get_dummy_value()

    return types.none(array, index), generate


prefetch: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)
"""Of one entry of an array, or one row of `Rows`. It changes no result, and cannot fail."""
