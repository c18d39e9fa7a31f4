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
from numba.extending import lower_cast, models, overload, register_model

from simest.core.jit import intrinsic, step

WIDTH = 8
Lanes = Any

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    """A plain number converts to lanes by filling all of them."""

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


lanes_type = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, VECTOR)


@lower_cast(types.Integer, _LanesType)
@lower_cast(types.Float, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number = context.cast(builder, value, source, types.float64)
    one = builder.insert_element(VECTOR(ir.Undefined), number, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _unary(emit: Callable[[Any, Any], Any], result: Any = lanes_type) -> Any:
    @intrinsic
    def operation(typingctx: Any, x: Any) -> Any:
        return result(lanes_type), lambda context, builder, signature, args: emit(builder, *args)

    return operation


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def operation(typingctx: Any, x: Any, y: Any) -> Any:
        return lanes_type(lanes_type, lanes_type), lambda context, builder, _, args: emit(
            builder, *args
        )

    return operation


def _define_arithmetic(name: str, instruction: str) -> None:
    operation = _binary(lambda builder, x, y: getattr(builder, instruction)(x, y, "", ["contract"]))

    def choose(x, y):  # type: ignore[no-untyped-def]  # numba wants the signatures to match
        return (lambda x, y: operation(x, y)) if lanes_type in (x, y) else None

    overload(getattr(operator, name))(choose)
    overload(getattr(operator, f"i{name}"))(choose)


_define_arithmetic("add", "fadd")
_define_arithmetic("sub", "fsub")
_define_arithmetic("mul", "fmul")
_define_arithmetic("truediv", "fdiv")


def _llvm(name: str) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [x])

    return _unary(emit)


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    exponent = builder.add(builder.fptosi(whole, _BITS), _BITS([1023] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _BITS([52] * WIDTH)), VECTOR)


spread = _unary(lambda builder, x: x)
first = _unary(lambda builder, x: builder.extract_element(x, cgutils.int32_t(0)), types.float64)
sqrt = _llvm("sqrt")
_nearest_whole = _llvm("rint")
_power_of_two = _unary(_emit_power_of_two)
_at_least = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x))
_at_most = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), y, x))


@intrinsic
def lane(typingctx: Any, x: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(lanes_type, types.intp), emit


@intrinsic
def with_lane(typingctx: Any, x: Any, index: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return lanes_type(lanes_type, types.intp, types.float64), emit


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
