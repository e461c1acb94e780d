"""Sixteen complex float32 numbers as one value, for kernels.

numba vectorises only long innermost loops, and ours are a few sensors long. With this type a
kernel is written as for one matrix and works on sixteen, its sums staying in registers. LLVM
maps the vectors onto whatever the processor has: AVX-512, AVX2, SSE or NEON.

In memory, lanes are the last two axes, (2, WIDTH), of a C-ordered float32 array: the real parts,
then the imaginary ones. The functions here can be called only from compiled code.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16
LINE = 64  # bytes of a cache line. Lanes that straddle two take twice as long to load.

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_PAIR = ir.ArrayType(_VECTOR, 2)
_ZEROS, _ONES = _VECTOR([0.0] * WIDTH), _VECTOR([1.0] * WIDTH)
_FAST = ("fast",)  # lets LLVM fuse products, and drop those with a zero imaginary part
_PARTS = {types.float32: 1, types.complex64: 2}
_ALIGN = cgutils.int32_t(4)  # bytes

Parts = tuple[Any, Any]  # LLVM vectors: real and imaginary


def aligned(*outer: int) -> NDArray[np.float32]:
    """Zeroed lanes, (*outer, 2, WIDTH), that start on a cache line."""
    spare = np.zeros((2 * math.prod(outer) + 1) * WIDTH, np.float32)
    first = -spare.ctypes.data % LINE // spare.itemsize
    return spare[first : first - WIDTH].reshape(*outer, 2, WIDTH)


def pack(values: NDArray[np.complexfloating]) -> NDArray[np.float32]:
    """(..., count) as lanes, (..., blocks, 2, WIDTH), padded with zeros."""
    *outer, count = values.shape
    padded = np.zeros((*outer, -(-count // WIDTH), WIDTH), np.complex64)
    padded.reshape(*outer, -1)[..., :count] = values
    return np.stack([padded.real, padded.imag], axis=-2)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _PAIR)


def _split(builder: Any, lanes: Any) -> Parts:
    return builder.extract_value(lanes, 0), builder.extract_value(lanes, 1)


def _addresses(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Parts:
    given = cgutils.unpack_tuple(builder, index)
    outer = [context.cast(builder, *each, types.intp) for each in zip(given, kinds[1], strict=True)]
    view, start = context.make_array(kinds[0])(context, builder, array), cgutils.intp_t(0)
    first = cgutils.get_item_pointer(context, builder, kinds[0], view, [*outer, start, start])
    second = builder.gep(first, [cgutils.intp_t(WIDTH)])
    pointer = _VECTOR.as_pointer()
    return builder.bitcast(first, pointer), builder.bitcast(second, pointer)


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _addresses(context, builder, signature.args, *values)
        return cgutils.pack_array(builder, [builder.load(place, align=4) for place in places])

    return _LANES(array, index), emit


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _addresses(context, builder, signature.args, *values[:2])
        for part, place in zip(_split(builder, values[2]), places, strict=True):
            builder.store(part, place, align=4)

    return types.none(array, index, lanes), emit


def _row(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> tuple[Any, Any, str]:
    """For up to WIDTH numbers from `index` on: their address, which of them exist, and the end of
    the name of LLVM's masked access."""
    given = cgutils.unpack_tuple(builder, index)
    at = [context.cast(builder, *each, types.intp) for each in zip(given, kinds[1], strict=True)]
    view = context.make_array(kinds[0])(context, builder, array)
    parts = _PARTS[kinds[0].dtype]
    left = builder.sub(cgutils.unpack_tuple(builder, view.shape)[-1], at[-1])
    places = ir.VectorType(cgutils.int32_t, parts * WIDTH)
    ends = builder.insert_element(
        places(None), builder.trunc(left, places.element), places.element(0)
    )
    ends = builder.shuffle_vector(ends, ends, places(None))
    mask = builder.icmp_signed("<", places([n // parts for n in range(places.count)]), ends)
    first = cgutils.get_item_pointer(context, builder, kinds[0], view, at)
    pointer = ir.VectorType(ir.FloatType(), places.count).as_pointer()
    return builder.bitcast(first, pointer), mask, f"v{places.count}f32.p0"


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _shuffle(builder: Any, x: Any, y: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, len(order))(list(order)))


def _take(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place, mask, suffix = _row(context, builder, signature.args, *values)
        kind = ir.VectorType(ir.FloatType(), mask.type.count)
        row = _call(builder, f"llvm.masked.load.{suffix}", kind, place, _ALIGN, mask, kind(None))
        if kind == _VECTOR:
            return cgutils.pack_array(builder, [row, _ZEROS])
        parts = [_shuffle(builder, row, row, range(part, 2 * WIDTH, 2)) for part in (0, 1)]
        return cgutils.pack_array(builder, parts)

    return _LANES(array, index), emit


def _put(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place, mask, suffix = _row(context, builder, signature.args, *values[:2])
        parts = _PARTS[array.dtype]
        order = [lane + part * WIDTH for lane in range(WIDTH) for part in range(parts)]
        row = _shuffle(builder, *_split(builder, values[2]), order)
        _call(builder, f"llvm.masked.store.{suffix}", ir.VoidType(), row, place, _ALIGN, mask)

    return types.none(array, index, lanes), emit


def _spread(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalar = context.cast(builder, values[0], number, types.complex64)
        everywhere = ir.VectorType(cgutils.int32_t, WIDTH)([0] * WIDTH)
        firsts = [
            builder.insert_element(_ZEROS, x, cgutils.int32_t(0)) for x in _split(builder, scalar)
        ]
        return cgutils.pack_array(
            builder, [builder.shuffle_vector(x, x, everywhere) for x in firsts]
        )

    return _LANES(number), emit


def _total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        add_up = cgutils.get_or_insert_function(builder.module, kind, name)
        result = context.make_complex(builder, types.complex64)
        result.real, result.imag = (
            builder.call(add_up, [ir.FloatType()(0), part], fastmath=_FAST)
            for part in _split(builder, values[0])
        )
        return result._getvalue()

    return types.complex64(lanes), emit


def _unary(rule: Callable[[Any, Any, Any], Parts]) -> Any:
    def typed(_: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return cgutils.pack_array(builder, rule(builder, *_split(builder, values[0])))

        return _LANES(x), emit

    return intrinsic(typed)


def _define(symbols: list[Any], rule: Callable[[Any, Parts, Parts], Parts]) -> None:
    def typer(context: Any) -> Any:
        return lambda x, y: _LANES if x == y == _LANES else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, rule(builder, *(_split(builder, v) for v in values)))

    for symbol in symbols:
        type_callable(symbol)(typer)
        lower_builtin(symbol, _LANES, _LANES)(emit)


def _add(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fadd(x[0], y[0], flags=_FAST), builder.fadd(x[1], y[1], flags=_FAST)


def _subtract(builder: Any, x: Parts, y: Parts) -> Parts:
    return builder.fsub(x[0], y[0], flags=_FAST), builder.fsub(x[1], y[1], flags=_FAST)


def _multiply(builder: Any, x: Parts, y: Parts) -> Parts:
    (rr, ri), (ir_, ii) = ([builder.fmul(p, q, flags=_FAST) for q in y] for p in x)
    return builder.fsub(rr, ii, flags=_FAST), builder.fadd(ri, ir_, flags=_FAST)


def _inverse_root(builder: Any, re: Any, im: Any) -> Parts:
    return builder.fdiv(_ONES, _call(builder, f"llvm.sqrt.v{WIDTH}f32", _VECTOR, re)), _ZEROS


load: Any = intrinsic(_load)  # load(array, (i, j)) is array[i, j]
store: Any = intrinsic(_store)  # store(array, (i, j), lanes)
# For ordinary C-ordered float32 or complex64 arrays. Past the end of a row, lanes are zero.
take: Any = intrinsic(_take)  # take(array, (i, j)) is array[i, j : j + WIDTH]
put: Any = intrinsic(_put)  # put(array, (i, j), lanes)
spread: Any = intrinsic(_spread)  # one number in every lane
total: Any = intrinsic(_total)  # the sum over the lanes
conj = _unary(lambda builder, re, im: (re, builder.fneg(im, flags=_FAST)))
real = _unary(lambda builder, re, im: (re, _ZEROS))
inverse_root = _unary(_inverse_root)  # of the real part
_define([operator.add, operator.iadd], _add)
_define([operator.sub, operator.isub], _subtract)
_define([operator.mul, operator.imul], _multiply)
