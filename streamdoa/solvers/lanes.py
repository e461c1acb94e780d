"""Sixteen complex float32 numbers as one value, for kernels.

numba vectorises only long innermost loops, and ours are a few sensors long. With this type a
kernel is written as for one matrix and works on sixteen, its sums staying in registers. LLVM
maps the vectors onto whatever the processor has: AVX-512, AVX2, SSE or NEON.

In memory, lanes are the last two axes, (2, WIDTH), of a C-ordered float32 array: the real parts,
then the imaginary ones. The functions here can be called only from compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_PAIR = ir.ArrayType(_VECTOR, 2)
_ZEROS, _ONES = _VECTOR([0.0] * WIDTH), _VECTOR([1.0] * WIDTH)
_FAST = ("fast",)  # lets LLVM fuse products, and drop those with a zero imaginary part

Parts = tuple[Any, Any]  # LLVM vectors: real and imaginary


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
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
    return builder.fdiv(_ONES, builder.call(root, [re])), _ZEROS


load: Any = intrinsic(_load)  # load(array, (i, j)) is array[i, j]
store: Any = intrinsic(_store)  # store(array, (i, j), lanes)
spread: Any = intrinsic(_spread)  # one number in every lane
total: Any = intrinsic(_total)  # the sum over the lanes
conj = _unary(lambda builder, re, im: (re, builder.fneg(im, flags=_FAST)))
real = _unary(lambda builder, re, im: (re, _ZEROS))
inverse_root = _unary(_inverse_root)  # of the real part
_define([operator.add, operator.iadd], _add)
_define([operator.sub, operator.isub], _subtract)
_define([operator.mul, operator.imul], _multiply)
