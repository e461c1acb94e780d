"""A struct's arrays as numba's types: indexing, `len` and `for`."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from streamdoa.jit.lowering.lanes import COMPLEX, SHORT, LanesType, define, lifted, lowered
from streamdoa.jit.lowering.vectors import FLOATS

WORD, BYTES = ir.IntType(64), cgutils.voidptr_t
_INDICES = types.Integer, types.UniTuple


class TableType(types.IterableType):  # type: ignore[misc]
    """Its value is three pointers: to its elements, its shape and its strides."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"Table({dtype}, {ndim})")

    @property
    def iterator_type(self) -> Any:
        return _IteratorType(self)

    def indexed(self, index: Any) -> Any:
        """The type that an `index` picks out of it."""
        left = self.ndim - (1 if isinstance(index, types.Integer) else len(index))
        element = COMPLEX if self.dtype == SHORT else self.dtype
        return TableType(self.dtype, left) if left > 0 else element if left == 0 else None


class _IteratorType(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, table: TableType) -> None:
        self.table = table
        super().__init__(f"iter({table})", table.indexed(types.intp))


@register_model(TableType)
class _TableModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        words = types.CPointer(types.int64)
        fields = [("data", types.voidptr), ("shape", words), ("strides", words)]
        super().__init__(manager, kind, fields)


@register_model(_IteratorType)
class _IteratorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        fields = [("table", kind.table), ("next", types.EphemeralPointer(types.intp))]
        super().__init__(manager, kind, fields)


def constant(builder: Any, words: Any, index: int = 0) -> Any:
    """A word that no kernel changes, so that LLVM may keep it in a register."""
    word = builder.load(builder.gep(words, [WORD(index)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def indices_of(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    if isinstance(kind, types.Integer):
        return [context.cast(builder, index, kind, types.intp)]
    given = zip(cgutils.unpack_tuple(builder, index), kind, strict=True)
    return [context.cast(builder, *each, types.intp) for each in given]


def length(builder: Any, table: Any, axis: int = 0) -> Any:
    return constant(builder, builder.extract_value(table, 1), axis)


def address(context: Any, builder: Any, kind: TableType, table: Any, indices: list[Any]) -> Any:
    """Of the first element at `indices`."""
    data, strides = builder.extract_value(table, 0), builder.extract_value(table, 2)
    for axis, index in enumerate(indices[: kind.ndim - 1]):
        data = builder.gep(data, [builder.mul(index, constant(builder, strides, axis))], True)
    elements = builder.bitcast(data, context.get_data_type(kind.dtype).as_pointer())
    return builder.gep(elements, indices[-1:], True) if len(indices) == kind.ndim else elements


def _pick(context: Any, builder: Any, kind: TableType, table: Any, indices: list[Any]) -> Any:
    place = address(context, builder, kind, table, indices)
    if len(indices) == kind.ndim:
        element = context.unpack_value(builder, kind.dtype, place, 4)
        if kind.dtype != SHORT:
            return element
        parts = cgutils.unpack_tuple(builder, element)
        return cgutils.pack_array(builder, [builder.sitofp(part, FLOATS) for part in parts])
    rest = (builder.gep(builder.extract_value(table, n), [WORD(len(indices))]) for n in (1, 2))
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(place, BYTES), *rest])


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    indices = indices_of(context, builder, signature.args[1], values[1])
    return _pick(context, builder, signature.args[0], values[0], indices)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> None:
    (kind, index, given), element = signature.args, signature.args[0].dtype
    place = address(
        context, builder, kind, values[0], indices_of(context, builder, index, values[1])
    )
    if isinstance(element, LanesType):
        value = lowered(builder, lifted(context, builder, given, values[2]), element)
    else:
        value = context.cast(builder, values[2], given, element)
    context.pack_value(builder, element, value, place, 4)


define(operator.getitem, [(TableType, each) for each in _INDICES], TableType.indexed, _get)
define(
    operator.setitem,
    [(TableType, each, types.Type) for each in _INDICES],
    lambda table, index, _: types.none if table.indexed(index) == table.dtype else None,
    _set,
)
define(
    len, [(TableType,)], lambda _: types.intp, lambda _, builder, __, given: length(builder, *given)
)


@lower_builtin("getiter", TableType)
def _iterate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counter = cgutils.alloca_once_value(builder, WORD(0))
    return cgutils.make_anonymous_struct(builder, [values[0], counter])


@lower_builtin("iternext", _IteratorType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    table, counter = cgutils.unpack_tuple(builder, values[0], 2)
    index = builder.load(counter)
    result.set_valid(valid := builder.icmp_signed("<", index, length(builder, table)))
    with builder.if_then(valid):
        result.yield_(_pick(context, builder, signature.args[0].table, table, [index]))
        builder.store(builder.add(index, WORD(1), ("nsw",)), counter)
