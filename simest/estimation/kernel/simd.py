"""Numbers with eight lanes, and tables of them: one pass serves eight parameter vectors.

Hessians and the Laplace gradient are batches of nearby gradients. `Lanes` is an LLVM vector with
the arithmetic of a float, so the model is written once, as if for one vector, and compiles to
whatever SIMD instructions the processor has. It exists only inside compiled code.

A pass of the kernel makes some forty small arrays. As numba arrays, their allocation, reference
counts and checks for negative indices cost more than the arithmetic. A table is only an address in
one block of scratch memory, and a shape: it has `len`, `shape`, and indexing by one or two
non-negative integers.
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
from numba.extending import (
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from simest.core.array_types import Floats, Indices
from simest.core.jit import intrinsic, step

WIDTH = 8
Lanes = Any

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)

LaneArray = Any
#: The addresses of the first free byte and of the end of the block.
Scratch = Indices

_BYTES = 8 * WIDTH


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


def _define(function: Any, typer: Callable[..., Any], *kinds: Any) -> Any:
    """Declares an operator, and takes what emits it. `overload` would compile a function for it."""
    type_callable(function)(lambda typingctx: typer)
    return lower_builtin(function, *kinds)


def _define_arithmetic(name: str, instruction: str) -> None:
    def typer(x: Any, y: Any) -> Any:
        return lanes_type(lanes_type, lanes_type) if lanes_type in (x, y) else None

    for function in (getattr(operator, name), getattr(operator, f"i{name}")):
        _define(function, typer, _LanesType, _LanesType)(
            lambda context, builder, _, args: getattr(builder, instruction)(*args, "", ["contract"])
        )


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


broadcast = _unary(lambda builder, x: x)
first_lane = _unary(
    lambda builder, x: builder.extract_element(x, cgutils.int32_t(0)), types.float64
)
sqrt = _llvm("sqrt")
_nearest_whole = _llvm("rint")
_power_of_two = _unary(_emit_power_of_two)
at_least = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), y, x))
at_most = _binary(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), y, x))
#: 1 or 0 in each lane.
is_positive = _unary(
    lambda builder, x: builder.uitofp(builder.fcmp_ordered(">", x, VECTOR([0.0] * WIDTH)), VECTOR)
)


@intrinsic
def with_lane(typingctx: Any, x: Any, index: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(args[0], args[2], args[1])

    return lanes_type(lanes_type, types.intp, types.float64), emit


@intrinsic
def with_item(typingctx: Any, items: Any, index: Any, value: Any) -> Any:
    """A tuple of lanes with one item replaced. It costs nothing if the index is a constant."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        copy = cgutils.alloca_once_value(builder, args[0])
        builder.store(args[2], builder.gep(copy, [cgutils.intp_t(0), args[1]], inbounds=True))
        return builder.load(copy)

    return items(items, types.intp, lanes_type), emit


def _emit_sum(builder: Any, x: Any) -> Any:
    kind = ir.FunctionType(VECTOR.element, [VECTOR.element, VECTOR])
    name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, [VECTOR.element(-0.0), x], fastmath=["reassoc"])


sum_of_lanes = _unary(_emit_sum, types.float64)


def _interleaving(first: int) -> Any:
    order = [first + at // 2 + at % 2 * WIDTH for at in range(WIDTH)]
    mask = ir.VectorType(cgutils.int32_t, WIDTH)(order)
    return _binary(lambda builder, x, y: builder.shuffle_vector(x, y, mask))


#: Lanes of x and of y in turn, from the first half of each, or from the second.
interleave_low, interleave_high = _interleaving(0), _interleaving(WIDTH // 2)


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


_TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))


@step
def exp(x: Lanes) -> Lanes:
    """The C library's exp would take the lanes one by one. Saturates at ±300."""
    x = at_most(at_least(x, -300.0), 300.0)
    doublings = _nearest_whole(x * (1 / math.log(2)))
    rest = x - doublings * math.log(2)
    # The odd and even powers apart, so that the processor works on both at once.
    square, odd, even = rest * rest, broadcast(0.0), broadcast(0.0)
    for at in range(0, len(_TAYLOR), 2):
        odd, even = odd * square + _TAYLOR[at], even * square + _TAYLOR[at + 1]
    return (odd * rest + even) * _power_of_two(doublings)


@step
def log_first_lane(x: Lanes) -> float:
    """A plain float, for the objective's value. The other lanes are there for their gradients.

    Nothing that an adjoint depends on may pass through this, or through `first_lane`.
    """
    return np.log(max(first_lane(x), 0.0))


class _TableType(types.Type):
    pass


_table_type = _TableType("LaneTable")
_SHAPE = types.UniTuple(types.intp, 2)


@register_model(_TableType)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: Any) -> None:
        super().__init__(manager, table, [("data", types.CPointer(lanes_type)), ("shape", _SHAPE)])


make_attribute_wrapper(_TableType, "shape", "shape")


def _make_table(context: Any, builder: Any, data: Any, shape: Any) -> Any:
    made = cgutils.create_struct_proxy(_table_type)(context, builder)
    made.data, made.shape = data, context.make_tuple(builder, _SHAPE, shape)
    return made._getvalue()  # noqa: SLF001 - numba's own way


@intrinsic
def _table_at(typingctx: Any, address: Any, rows: Any, columns: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.inttoptr(args[0], VECTOR.as_pointer())
        return _make_table(context, builder, data, args[1:])

    return _table_type(types.intp, types.intp, types.intp), emit


def _address(context: Any, builder: Any, table: Any, index: Any) -> Any:
    parts = cgutils.create_struct_proxy(_table_type)(context, builder, table)
    if index.type != cgutils.intp_t:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, builder.extract_value(parts.shape, 1)), column)
    return builder.gep(parts.data, [index], inbounds=True)


def _plain(index: Any) -> Any:
    return types.intp if isinstance(index, types.Integer) else _SHAPE


@_define(
    operator.getitem,
    lambda table, index: lanes_type(table, _plain(index)) if table == _table_type else None,
    _TableType,
    types.Any,
)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_address(context, builder, *args))


@_define(
    operator.setitem,
    lambda table, index, _: (
        types.none(table, _plain(index), lanes_type) if table == _table_type else None
    ),
    _TableType,
    types.Any,
    _LanesType,
)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    builder.store(args[2], _address(context, builder, *args[:2]))
    return context.get_dummy_value()


@_define(len, lambda table: types.intp if table == _table_type else None, _TableType)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], [1, 0])


@intrinsic
def registers(typingctx: Any) -> Any:
    """A table of eight cells that lasts until its function returns, and need not be in memory."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cells = cgutils.alloca_once(builder, VECTOR, WIDTH)
        return _make_table(context, builder, cells, [cgutils.intp_t(WIDTH), cgutils.intp_t(1)])

    return _table_type(), emit


@step
def reset(scratch: Scratch, block: Floats) -> None:
    """Free every table. Vector loads need addresses that are multiples of a vector's size."""
    start = np.int64(block.ctypes.data)
    scratch[0], scratch[1] = start + -start % _BYTES, start + 8 * len(block)


@step
def unfilled(scratch: Scratch, rows: int, columns: int) -> LaneArray:
    """A table whose every cell must be written before it is read."""
    address = scratch[0]
    scratch[0] += rows * columns * _BYTES
    if scratch[0] > scratch[1]:
        raise MemoryError("the kernel's scratch block is too small")
    return _table_at(address, rows, columns)


@step
def table(scratch: Scratch, rows: int, columns: int) -> LaneArray:
    """A table of zeros."""
    made = unfilled(scratch, rows, columns)
    # LLVM would store a constant by calling memset, which costs twice as much at these sizes.
    zero = 0.0 * scratch[0]
    for cell in range(rows * columns):
        made[cell] = zero
    return made


@step
def zeros_like(scratch: Scratch, other: LaneArray) -> LaneArray:
    return table(scratch, other.shape[0], other.shape[1])


@step
def zeros(scratch: Scratch, length: int) -> LaneArray:
    return table(scratch, length, 1)


@step
def transpose(tile: LaneArray) -> None:
    """Exchanges the cells and lanes of a table of eight, by three perfect shuffles."""
    shuffled, half = registers(), WIDTH // 2
    for _ in range(3):
        for at in range(half):
            shuffled[2 * at] = interleave_low(tile[at], tile[half + at])
            shuffled[2 * at + 1] = interleave_high(tile[at], tile[half + at])
        for at in range(WIDTH):
            tile[at] = shuffled[at]
