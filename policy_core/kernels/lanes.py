"""`Lanes`: one number for each demand scenario, held in the processor's vector registers.

Kernels compute with `Lanes` as with floats, and the two mix in arithmetic. Every operation is
exact IEEE arithmetic in a fixed order, so results do not depend on the processor's vector width.
The functions here exist in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from policy_core.kernels.jit import inlined

WIDTH = 16

Rows = NDArray[Any]
"""A C-contiguous array of float32 or float64 with WIDTH columns."""

if TYPE_CHECKING:
    Lanes = NDArray[np.float64]
else:
    Lanes = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
CACHE_LINE = 64


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def zero_rows(count: int, dtype: type = np.float64) -> Rows:
    """`count` rows of zeros, each starting a cache line."""
    size = count * WIDTH * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(count, WIDTH)


def _as_vector(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if value_type == _LANES:
        return value
    number = context.cast(builder, value, value_type, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [_as_vector(context, builder, *pair) for pair in pairs]


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Callable[[Any, Any], Lanes]:
    """A function of two operands, each `Lanes` or a number, from its LLVM instructions."""

    def typed(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *_as_vectors(context, builder, signature, values))

        return _LANES(left, right), generate

    function: Callable[[Any, Any], Lanes] = intrinsic(typed)
    return function


def _define(operators: tuple[Any, Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    function = _lanewise(emit)

    def implement(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 - must match the lambda
        return (lambda left, right: function(left, right)) if _LANES in (left, right) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True, "_nrt": False})(implement)


_define((operator.add, operator.iadd), ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), ir.IRBuilder.fsub)
_define((operator.mul, operator.imul), ir.IRBuilder.fmul)
_define((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv)

larger = _lanewise(lambda code, a, b: code.select(code.fcmp_ordered(">", a, b), a, b))
smaller = _lanewise(lambda code, a, b: code.select(code.fcmp_ordered("<", a, b), a, b))
at_least = _lanewise(lambda code, a, b: code.uitofp(code.fcmp_ordered(">=", a, b), _VECTOR))
"""1 in the lanes where the first operand is at least the second, and 0 in the others."""


@inlined
def everywhere(value: float) -> Lanes:
    return larger(value, value)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows_type, index_type = signature.args[:2]
    data = context.make_array(rows_type)(context, builder, values[0]).data
    row = ir.VectorType(context.get_data_type(rows_type.dtype), WIDTH)
    index = context.cast(builder, values[1], index_type, types.intp)
    return builder.gep(builder.bitcast(data, row.as_pointer()), [index])


def _load(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = builder.load(_row_pointer(context, builder, signature, values), align=4)
        return row if row.type == _VECTOR else builder.fpext(row, _VECTOR)

    return _LANES(rows, index), generate


def _store(_: Any, rows: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, values)
        row_type, row = pointer.type.pointee, values[2]
        builder.store(row if row_type == _VECTOR else builder.fptrunc(row, row_type), pointer, 4)
        return context.get_dummy_value()

    return types.none(rows, index, _LANES), generate


def _mean(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, half = values[0], WIDTH // 2
        while half:
            partners = _INDICES([lane ^ half for lane in range(WIDTH)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, partners))
            half //= 2
        first = builder.extract_element(total, ir.IntType(32)(0))
        return builder.fmul(first, ir.DoubleType()(1 / WIDTH))

    return types.float64(_LANES), generate


def _any_above(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", *_as_vectors(context, builder, signature, values))
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0))

    return types.boolean(left, right), generate


any_above: Callable[[Lanes, Any], bool] = intrinsic(_any_above)
load: Callable[[Rows, int], Lanes] = intrinsic(_load)
store: Callable[[Rows, int, Lanes], None] = intrinsic(_store)
mean: Callable[[Lanes], float] = intrinsic(_mean)
