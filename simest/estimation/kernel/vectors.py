"""Lanes in ordinary arrays."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from simest.core.jit import intrinsic
from simest.estimation.kernel.simd import _SHAPE, VECTOR, WIDTH, _table_type, _unary, lanes_type


def _vector_in(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start], inbounds=True), VECTOR.as_pointer())


@intrinsic
def read(typingctx: Any, array: Any, start: Any) -> Any:
    """Eight floats of a C-contiguous array, from `start` in its flat order. Nothing is checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_in(context, builder, array, *args), align=8)

    return lanes_type(array, types.intp), emit


@intrinsic
def write(typingctx: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _vector_in(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes_type), emit


@intrinsic
def registers(typingctx: Any) -> Any:
    """A table of eight cells that lasts until its function returns, and need not be in memory."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        made = cgutils.create_struct_proxy(_table_type)(context, builder)
        made.data = cgutils.alloca_once(builder, VECTOR, WIDTH)
        made.shape = context.get_constant_generic(builder, _SHAPE, (WIDTH, 1))
        return made._getvalue()  # noqa: SLF001 - numba's own way

    return _table_type(), emit


def _emit_sum(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(VECTOR.element, [VECTOR.element, VECTOR])
    name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [VECTOR.element(-0.0), x], fastmath=["reassoc"])


sum_of_lanes = _unary(_emit_sum, types.float64)
