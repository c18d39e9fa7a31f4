"""Tables of lanes, cut from one block of scratch memory.

A pass of the kernel makes some forty small arrays. As numba arrays, their allocation, reference
counts and checks for negative indices cost more than the arithmetic. A table is only an address
and a shape: it has `len`, `shape`, and indexing by one or two non-negative integers.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import make_attribute_wrapper, models, overload, register_model

from simest.core.array_types import Floats, Indices
from simest.core.jit import intrinsic, step
from simest.estimation.kernel.lanes import VECTOR, WIDTH, lanes_type

LaneArray = Any
#: The addresses of the first free byte and of the end of the block.
Scratch = Indices

_BYTES = 8 * WIDTH


class _TableType(types.Type):
    pass


_table_type = _TableType("LaneTable")
_SHAPE = types.UniTuple(types.intp, 2)


@register_model(_TableType)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, table: Any) -> None:
        super().__init__(manager, table, [("data", types.CPointer(lanes_type)), ("shape", _SHAPE)])


make_attribute_wrapper(_TableType, "shape", "shape")


@intrinsic
def _zeroed_at(typingctx: Any, address: Any, rows: Any, columns: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        made = cgutils.create_struct_proxy(_table_type)(context, builder)
        made.data = builder.inttoptr(args[0], VECTOR.as_pointer())
        made.shape = context.make_tuple(builder, _SHAPE, args[1:])
        size = builder.mul(builder.mul(*args[1:]), cgutils.intp_t(_BYTES))
        cgutils.memset(builder, made.data, size, 0)
        return made._getvalue()

    return _table_type(types.intp, types.intp, types.intp), emit


def _address(context: Any, builder: Any, table: Any, index: Any) -> Any:
    parts = cgutils.create_struct_proxy(_table_type)(context, builder, table)
    if index.type != cgutils.intp_t:
        row, column = cgutils.unpack_tuple(builder, index)
        index = builder.add(builder.mul(row, builder.extract_value(parts.shape, 1)), column)
    return builder.gep(parts.data, [index], inbounds=True)


def _plain(index: Any) -> Any:
    return types.intp if isinstance(index, types.Integer) else _SHAPE


@intrinsic
def _get(typingctx: Any, table: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, *args))

    return lanes_type(table, _plain(index)), emit


@intrinsic
def _set(typingctx: Any, table: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, *args[:2]))
        return context.get_dummy_value()

    return types.none(table, _plain(index), lanes_type), emit


# numba wants each overload's signature to match its implementation's, annotations included.
overload(operator.getitem)(
    lambda table, index: (lambda table, index: _get(table, index)) if table == _table_type else None
)
overload(operator.setitem)(
    lambda table, index, value: (
        (lambda table, index, value: _set(table, index, value)) if table == _table_type else None
    )
)
overload(len)(lambda table: (lambda table: table.shape[0]) if table == _table_type else None)


@step
def reset(scratch: Scratch, block: Floats) -> None:
    """Free every table. Vector loads need addresses that are multiples of a vector's size."""
    start = np.int64(block.ctypes.data)
    scratch[0], scratch[1] = start + -start % _BYTES, start + 8 * len(block)


@step
def table(scratch: Scratch, rows: int, columns: int) -> LaneArray:
    """A table of zeros."""
    address = scratch[0]
    scratch[0] += rows * columns * _BYTES
    if scratch[0] > scratch[1]:
        raise MemoryError("the kernel's scratch block is too small")
    return _zeroed_at(address, rows, columns)


@step
def zeros(scratch: Scratch, length: int) -> LaneArray:
    return table(scratch, length, 1)
