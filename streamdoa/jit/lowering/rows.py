"""Lanes out of ordinary arrays, and into them: `take`, `put`, `load` and `store`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from streamdoa.jit import lanes
from streamdoa.jit.lanes import WIDTH
from streamdoa.jit.lowering import tables
from streamdoa.jit.lowering.lanes import COMPLEX, REAL, LanesType, define, lifted, lowered
from streamdoa.jit.lowering.vectors import broadcast, call, shuffle

_ALIGN = 4  # bytes


def _place(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address that an array and an index give, and how many numbers are left in that row."""
    kind, at = signature.args[0], tables.indices_of(context, builder, signature.args[1], values[1])
    if isinstance(kind, tables.TableType):
        first = tables.address(context, builder, kind, values[0], at)
        return first, builder.sub(tables.length(builder, values[0], kind.ndim - 1), at[-1])
    array, at = context.make_array(kind)(context, builder, values[0]), at + [tables.WORD(0)] * 2
    first = cgutils.get_item_pointer(context, builder, kind, array, at[: kind.ndim])
    return first, builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], at[kind.ndim - 1])


class _Row:
    """Up to WIDTH numbers. Few processors mask for free, so only the end of a row is masked."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        first, self._left = _place(context, builder, signature, values)
        dtype, self._builder = signature.args[0].dtype, builder
        self.parts = 2 if dtype == types.complex64 else 1
        number, bits = (ir.DoubleType(), 64) if dtype == types.float64 else (ir.FloatType(), 32)
        self.kind = ir.VectorType(number, self.parts * WIDTH)
        self._suffix = f"v{self.kind.count}f{bits}.p0"
        self._at = builder.bitcast(first, self.kind.as_pointer())
        self._whole = builder.icmp_signed(">=", self._left, self._left.type(WIDTH))

    def read(self) -> Any:
        builder, row = self._builder, cgutils.alloca_once(self._builder, self.kind)
        with builder.if_else(self._whole, likely=True) as (whole, end):
            with whole:
                builder.store(builder.load(self._at, align=_ALIGN), row)
            with end:
                name = f"llvm.masked.load.{self._suffix}"
                builder.store(call(builder, name, self.kind, *self._masked(), self.kind(None)), row)
        return builder.load(row)

    def write(self, row: Any) -> None:
        builder = self._builder
        with builder.if_else(self._whole, likely=True) as (whole, end):
            with whole:
                builder.store(row, self._at, align=_ALIGN)
            with end:
                name = f"llvm.masked.store.{self._suffix}"
                call(builder, name, ir.VoidType(), row, *self._masked())

    def _masked(self) -> tuple[Any, Any, Any]:
        builder, count = self._builder, self.kind.count
        ends = broadcast(builder, builder.trunc(self._left, cgutils.int32_t), count)
        mask = builder.icmp_signed("<", ends.type([n // self.parts for n in range(count)]), ends)
        return self._at, cgutils.int32_t(_ALIGN), mask


def _take(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row = _Row(context, builder, signature, values).read()
    if signature.return_type == REAL:
        return row
    parts = [shuffle(builder, row, row, range(part, 2 * WIDTH, 2)) for part in (0, 1)]
    return cgutils.pack_array(builder, parts)


def _put(context: Any, builder: Any, signature: Any, values: Any) -> None:
    row = _Row(context, builder, signature, values)
    x = lifted(context, builder, signature.args[2], values[2])
    order = [lane + part * WIDTH for lane in range(WIDTH) for part in range(row.parts)]
    numbers = shuffle(builder, x.real.value, x.imag.value, order)
    row.write(numbers if numbers.type == row.kind else builder.fpext(numbers, row.kind))


def _pair(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    first, _ = _place(context, builder, signature, values)
    return builder.bitcast(first, context.get_value_type(COMPLEX).as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_pair(context, builder, signature, values), align=_ALIGN)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> None:
    x = lowered(builder, lifted(context, builder, signature.args[2], values[2]), COMPLEX)
    builder.store(x, _pair(context, builder, signature, values), align=_ALIGN)


_AT = [(types.Array, types.BaseTuple), (tables.TableType, types.BaseTuple)]
_TAKEN = {types.float32: REAL, types.complex64: COMPLEX}

define(lanes.take, _AT, lambda array, _: _TAKEN.get(array.dtype), _take)
define(lanes.put, [(*at, LanesType) for at in _AT], lambda *_: types.none, _put)
define(lanes.load, _AT[:1], lambda *_: COMPLEX, _load)
define(lanes.store, [(*_AT[0], LanesType)], lambda *_: types.none, _store)
