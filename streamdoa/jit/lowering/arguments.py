"""Structs and arrays on their way from Python into a kernel, through the buffer protocol."""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import NativeValue, unbox

from streamdoa.jit.lowering.structs import StructType
from streamdoa.jit.lowering.tables import BYTES, WORD, TableType
from streamdoa.jit.lowering.vectors import call

_INT, _WORDS = cgutils.int32_t, WORD.as_pointer()
# Py_buffer, of Python's stable ABI.
_BUFFER = ir.LiteralStructType([BYTES, BYTES, WORD, WORD, _INT, _INT, BYTES, *[_WORDS] * 4])
DATA, SIZE, ITEM_SIZE, AXES, SHAPE, STRIDES = 0, 2, 3, 5, 7, 8
SIMPLE, C_ORDERED = 0, 0x38  # requests


def _view(
    c: Any, given: Any, kind: Any, request: int, wanted: dict[int, int], make: Callable[[Any], Any]
) -> Any:
    """What `make` takes from the buffer of `given`; or TypeError unless it is as `wanted`."""
    builder = c.builder
    view = cgutils.alloca_once_value(builder, _BUFFER(None))
    address = builder.bitcast(view, BYTES)
    call(builder, "PyObject_GetBuffer", _INT, given, address, _INT(request))
    buffer, wrong = builder.load(view), cgutils.false_bit
    for field, number in wanted.items():
        found = builder.extract_value(buffer, field)
        wrong = builder.or_(wrong, builder.icmp_signed("!=", found, found.type(number)))

    def release() -> None:
        call(builder, "PyBuffer_Release", ir.VoidType(), address)

    with builder.if_then(wrong, likely=False):
        release()
        c.pyapi.err_set_string("PyExc_TypeError", f"this kernel takes a C-ordered {kind}")
    return NativeValue(make(buffer), wrong, release)


@unbox(StructType)
def _struct(kind: StructType, given: Any, c: Any) -> Any:
    wanted = {SIZE: ctypes.sizeof(kind.struct)}
    return _view(c, given, kind, SIMPLE, wanted, lambda view: c.builder.extract_value(view, DATA))


@unbox(TableType)
def _table(kind: TableType, given: Any, c: Any) -> Any:
    def make(view: Any) -> Any:
        parts = [c.builder.extract_value(view, field) for field in (DATA, SHAPE, STRIDES)]
        return cgutils.make_anonymous_struct(c.builder, parts)

    wanted = {ITEM_SIZE: kind.dtype.bitwidth // 8, AXES: kind.ndim}
    return _view(c, given, kind, C_ORDERED, wanted, make)
