"""Structs as numba's types: their fields and methods."""

import operator
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from streamdoa.jit import lanes
from streamdoa.jit.callees import method
from streamdoa.jit.lowering.lanes import COMPLEX, REAL, SHORT
from streamdoa.jit.lowering.tables import BYTES, WORD, TableType, constant
from streamdoa.jit.structs import Table, is_struct

_KNOWN = {int: types.int64, float: types.float64, bool: types.boolean}
_LANES = {lanes.REAL: REAL, lanes.COMPLEX: COMPLEX, lanes.SHORT: SHORT}


class StructType(types.Type):  # type: ignore[misc]
    """Its value is its address."""

    def __init__(self, struct: Any) -> None:
        self.struct = struct
        super().__init__(f"{struct.__module__}.{struct.__qualname__}")


register_model(StructType)(models.OpaqueModel)


def type_of(kind: Any) -> Any:
    """numba's type for what `structs.kind_of` gives."""
    if isinstance(kind, Table):
        return TableType(type_of(kind.element), len(kind.axes))
    if isinstance(kind, np.dtype):
        return _LANES.get(kind) or from_dtype(kind)
    if isinstance(kind, int):
        return types.UniTuple(types.float64, kind)
    return StructType(kind) if is_struct(kind) else _KNOWN[kind]


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        if name in owner.struct.kinds:
            return type_of(owner.struct.kinds[name])
        return method(vars(owner.struct)[name], owner) if name in vars(owner.struct) else None


def _field(builder: Any, owner: StructType, value: Any, name: str, data: Any) -> Any:
    place = builder.gep(value, [WORD(owner.struct.offsets[name])], True)
    return builder.bitcast(place, data.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, owner: StructType, value: Any, name: str) -> Any:
    kind = type_of(owner.struct.kinds[name])
    if not isinstance(kind, StructType | TableType):
        place = _field(builder, owner, value, name, context.get_data_type(kind))
        return context.unpack_value(builder, kind, place)
    target = constant(builder, _field(builder, owner, value, name, BYTES))
    if isinstance(kind, StructType):
        return target
    words = _field(builder, owner, value, name, WORD)
    shape, strides = (builder.gep(words, [WORD(n)]) for n in (1, 1 + kind.ndim))
    return cgutils.make_anonymous_struct(builder, [target, shape, strides])


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    owner, given = signature.args
    kind = type_of(owner.struct.kinds[name])
    if isinstance(kind, StructType | TableType):
        raise TypeError(f"only Python can point {name} elsewhere")
    place = _field(builder, owner, values[0], name, context.get_data_type(kind))
    context.pack_value(builder, kind, context.cast(builder, values[1], given, kind), place)


@lower_builtin(operator.is_, StructType, StructType)
def _is(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.icmp_unsigned("==", *values)
