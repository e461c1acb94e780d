"""Lanes as numba's types, and their arithmetic."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.core.typing.templates import infer_getattr as attributes
from numba.extending import lower_builtin, lower_cast, lower_getattr_generic, models, register_model

from streamdoa.jit import lanes
from streamdoa.jit.lanes import WIDTH
from streamdoa.jit.lowering import vectors
from streamdoa.jit.lowering.vectors import FLOATS, Complex, Mask, Real, broadcast, call, where


class LanesType(types.Type):  # type: ignore[misc]
    def unify(self, _: Any, other: Any) -> Any:
        """A variable that is sometimes real and sometimes complex is complex."""
        return COMPLEX if {self, other} == {REAL, COMPLEX} else None


REAL, COMPLEX, MASK = LanesType("Real"), LanesType("Complex"), LanesType("Mask")
SHORT = LanesType("Short")  # only in memory
_VALUES = {
    REAL: FLOATS,
    SHORT: ir.ArrayType(ir.VectorType(ir.IntType(16), WIDTH), 2),
    COMPLEX: ir.ArrayType(FLOATS, 2),
    MASK: ir.VectorType(ir.IntType(1), WIDTH),
}


@register_model(LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VALUES[kind])


def define(function: Any, patterns: list[tuple[Any, ...]], result: Any, emit: Any) -> None:
    """For arguments of the classes in one of `patterns`: `result(*types)` gives the type of
    `function`'s result, and `emit(context, builder, signature, values)` its code."""

    def generic(_: Any, given: Any, named: Any) -> Any:
        fitting = (each for each in patterns if len(each) == len(given) and not named)
        fits = any(all(map(isinstance, given, pattern)) for pattern in fitting)
        return kind(*given) if fits and (kind := result(*given)) else None

    template = type("Template", (AbstractTemplate,), {"key": function, "generic": generic})
    infer_global(function, types.Function(template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(emit)


def lifted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """One of numba's values as one of `vectors`."""
    if kind == COMPLEX:
        return Complex(*(Real(builder, part) for part in cgutils.unpack_tuple(builder, value)))
    if isinstance(kind, LanesType):
        return (Real if kind == REAL else Mask)(builder, value)
    if isinstance(kind, types.Complex):
        parts = cgutils.unpack_tuple(
            builder, context.cast(builder, value, kind, types.complex64), 2
        )
        return Complex(*(Real(builder, broadcast(builder, part)) for part in parts))
    return Real(builder, broadcast(builder, context.cast(builder, value, kind, types.float32)))


def lowered(builder: Any, x: Any, kind: Any) -> Any:
    """The reverse, as lanes of this `kind`."""
    return cgutils.pack_array(builder, [x.real.value, x.imag.value]) if kind == COMPLEX else x.value


@lower_cast(LanesType, LanesType)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return lowered(builder, lifted(context, builder, source, value), target)


@attributes
class _Parts(AttributeTemplate):  # type: ignore[misc]
    key = LanesType

    def generic_resolve(self, _: Any, name: str) -> Any:
        return REAL if name in ("real", "imag") else None


@lower_getattr_generic(LanesType)
def _part(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return getattr(lifted(context, builder, kind, value), name).value


def _rule(function: Any, patterns: list[tuple[Any, ...]], rule: Callable[..., Any]) -> None:
    """Define `function` by what `rule` does with `vectors`."""

    @cache
    def result(*kinds: Any) -> Any:
        nowhere = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "trial")
        builder = ir.IRBuilder(nowhere.append_basic_block())
        x = Real(builder, FLOATS(None))
        samples = {COMPLEX: Complex(x, x), MASK: x < x}
        tried = (samples.get(COMPLEX if isinstance(k, types.Complex) else k, x) for k in kinds)
        return {Real: REAL, Complex: COMPLEX, Mask: MASK}[type(rule(*tried))]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = (
            lifted(context, builder, *each) for each in zip(signature.args, values, strict=True)
        )
        return lowered(builder, rule(*given), signature.return_type)

    define(function, patterns, result, emit)


class _Reduction(NamedTuple):
    """From lanes to a number: `each(builder, vector, *further values)` for each part."""

    each: Callable[..., Any]

    def result(self, kind: Any, *_: Any) -> Any:
        return types.complex64 if kind == COMPLEX else types.float32

    def emit(self, context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x = lifted(context, builder, signature.args[0], values[0])
        if isinstance(x, Real):
            return self.each(builder, x.value, *values[1:])
        parts = [self.each(builder, part.value, *values[1:]) for part in (x.real, x.imag)]
        return cgutils.make_anonymous_struct(builder, parts)


def _sum(builder: Any, x: Any) -> Any:
    name, number = f"llvm.vector.reduce.fadd.v{WIDTH}f32", ir.FloatType()
    return call(builder, name, number, number(0), x, fastmath=("reassoc",))


def _largest(builder: Any, x: Any) -> Any:
    return call(
        builder, f"llvm.vector.reduce.fmax.v{WIDTH}f32", ir.FloatType(), x, fastmath=("nnan",)
    )


_ONE = [(LanesType,), (types.Number,)]
_TWO = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]

for _name in ("add", "sub", "mul", "truediv", "lt", "gt"):
    _rule(_plain := getattr(operator, _name), _TWO, _plain)
    if _in_place := getattr(operator, f"i{_name}", None):
        _rule(_in_place, _TWO, _plain)
_rule(operator.neg, [(LanesType,)], operator.neg)
_rule(lanes.spread, _ONE, lambda x: x)
_rule(lanes.real, _ONE, lambda x: x.real)
_rule(lanes.conj, _ONE, lambda x: Complex(x.real, -x.imag))
_rule(lanes.power, _ONE, lambda x: x.real * x.real + x.imag * x.imag)
_rule(lanes.inverse_root, _ONE, lambda x: 1 / x.real.apply("sqrt"))
_rule(lanes.minimum, _TWO, lambda x, y: where(x < y, x, y))
_rule(lanes.maximum, _TWO, lambda x, y: where(x > y, x, y))
_rule(lanes.where, [(LanesType, *two) for two in (*_TWO, (types.Number,) * 2)], where)
for _name in ("log2", "exp2", "phasor"):
    _rule(getattr(lanes, _name), _ONE, getattr(vectors, _name))
define(lanes.places, [()], lambda: REAL, lambda *_: FLOATS([float(n) for n in range(WIDTH)]))
for _function, _pattern, _how in (
    (lanes.total, (LanesType,), _Reduction(_sum)),
    (lanes.highest, (LanesType,), _Reduction(_largest)),
    (operator.getitem, (LanesType, types.Integer), _Reduction(ir.IRBuilder.extract_element)),
):
    define(_function, [_pattern], _how.result, _how.emit)
