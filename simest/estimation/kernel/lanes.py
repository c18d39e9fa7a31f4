"""A number with eight lanes, so that one pass of the model serves eight parameter vectors.

Hessians and the Laplace gradient are batches of nearby gradients. `Lanes` is an LLVM vector
with the arithmetic of a float, so the model is written once, as if for one vector, and compiles
to whatever vector instructions the processor has. It exists only inside compiled code.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_cast, models, overload, register_model

from operating_models.compiling import step

WIDTH = 8
Lanes = Any
LaneArray = Any

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_BYTES = 8 * WIDTH


class _LanesType(types.Type):
    """A plain number converts to lanes by filling all of them."""

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


@lower_cast(types.Integer, _LanesType)
@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    one = builder.insert_element(_VECTOR(ir.Undefined), number, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _unary(emit: Callable[[Any, Any], Any], result: Any = _lanes) -> Any:
    @intrinsic
    def operation(typingctx: Any, x: Any) -> Any:
        return result(_lanes), lambda context, builder, signature, args: emit(builder, *args)

    return operation


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typingctx: Any, x: Any, y: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda context, builder, _, args: emit(builder, *args)

    return operation


def _define_arithmetic(name: str, instruction: str) -> None:
    operation = _binary(lambda builder, x, y: getattr(builder, instruction)(x, y, "", ["contract"]))

    def choose(x, y):  # type: ignore[no-untyped-def]  # numba wants the signatures to match
        return (lambda x, y: operation(x, y)) if _lanes in (x, y) else None

    overload(getattr(operator, name))(choose)
    overload(getattr(operator, f"i{name}"))(choose)


_define_arithmetic("add", "fadd")
_define_arithmetic("sub", "fsub")
_define_arithmetic("mul", "fmul")
_define_arithmetic("truediv", "fdiv")


def _llvm(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [x])

    return _unary(emit)


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _BITS), _BITS([1023] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _BITS([52] * WIDTH)), _VECTOR)


spread = _unary(lambda builder, x: x)
first = _unary(lambda builder, x: builder.extract_element(x, cgutils.int32_t(0)), types.float64)
sqrt = _llvm("sqrt")
_nearest_whole = _llvm("rint")
_power_of_two = _unary(_emit_power_of_two)
_at_least = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x))
_at_most = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), y, x))

_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


@step
def exp(x: Lanes) -> Lanes:
    """The C library's exp would take the lanes one by one. Saturates at ±300."""
    x = _at_most(_at_least(x, -300.0), 300.0)
    doublings = _nearest_whole(x * (1 / math.log(2)))
    rest = x - doublings * math.log(2)
    series = spread(0.0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * _power_of_two(doublings)


@step
def log(x: Lanes) -> float:
    """Of the first lane only: the other lanes are there for their gradients."""
    return np.log(max(first(x), 0.0))


def _reinterpreter(element: Any, size: int) -> Any:
    """Makes a function that sees a flat array's memory as `length` items of another type."""

    @intrinsic
    def reinterpret(typingctx: Any, array: Any, length: Any) -> Any:
        result = types.Array(element, 1, "C")

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            source = context.make_array(array)(context, builder, args[0])
            view = context.make_array(result)(context, builder)
            itemsize = context.get_constant(types.intp, size)
            data = builder.bitcast(source.data, view.data.type)
            context.populate_array(
                view, data=data, shape=[args[1]], strides=[itemsize], itemsize=itemsize,
                meminfo=source.meminfo,
            )  # fmt: skip
            context.nrt.incref(builder, result, view._getvalue())
            return view._getvalue()

        return result(array, types.intp), emit

    return reinterpret


_as_lanes = _reinterpreter(_lanes, _BYTES)
_as_floats = _reinterpreter(types.float64, 8)


@step
def zeros(length: int) -> LaneArray:
    """The only way to make an array of lanes: numba's own, such as `copy`, do not align them."""
    memory = np.zeros((length + 1) * WIDTH)
    misaligned = np.int64(memory.ctypes.data) % _BYTES
    return _as_lanes(memory[(_BYTES - misaligned) // 8 :], length)


@step
def table(rows: int, columns: int) -> LaneArray:
    return zeros(rows * columns).reshape(rows, columns)


@step
def floats(array: LaneArray) -> Any:
    """The same memory as plain numbers, item × lane."""
    return _as_floats(array, array.size * WIDTH).reshape(array.size, WIDTH)
