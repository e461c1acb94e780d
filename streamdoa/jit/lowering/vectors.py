"""LLVM's vectors with Python's operators: using one writes the instruction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from streamdoa.jit.lanes import WIDTH

FLOATS, INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)


def call(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, **options)


def shuffle(builder: Any, x: Any, y: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, len(order))(list(order)))


def broadcast(builder: Any, number: Any, count: int = WIDTH) -> Any:
    empty = ir.VectorType(number.type, count)(ir.Undefined)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(cgutils.int32_t, count)(None))


def _operator(instruction: str, *leading: str, swap: bool = False) -> Any:
    def apply(self: "Real", other: Any) -> Any:
        if isinstance(other, Complex):
            return NotImplemented
        pair = self.value, self.like(other).value
        value = getattr(self.builder, instruction)(*leading, *pair[:: -1 if swap else 1])
        return (Mask if leading else Real)(self.builder, value)

    return apply


@dataclass
class Mask:
    builder: Any
    value: Any


@dataclass
class Real:
    builder: Any
    value: Any

    __add__ = __radd__ = _operator("fadd")
    __mul__ = __rmul__ = _operator("fmul")
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swap=True)
    __lt__, __gt__ = _operator("fcmp_ordered", "<"), _operator("fcmp_ordered", ">")

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.value))

    @property
    def real(self) -> "Real":
        return self

    @property
    def imag(self) -> "Real":
        return self.like(0.0)

    def like(self, x: "Real | float") -> "Real":
        return x if isinstance(x, Real) else Real(self.builder, FLOATS(float(x)))

    def apply(self, name: str) -> "Real":
        return Real(
            self.builder, call(self.builder, f"llvm.{name}.v{WIDTH}f32", FLOATS, self.value)
        )

    def series(self, *coefficients: float) -> Any:
        """The polynomial with these, from the constant up."""
        first, *rest = coefficients
        return first + self * self.series(*rest) if rest else first


@dataclass
class Complex:
    real: Real
    imag: Real

    def __add__(self, other: Any) -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __mul__(self, other: Any) -> "Complex":
        if isinstance(other, Real):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def __truediv__(self, other: Real) -> Any:
        return self * (1 / other)

    __radd__, __rmul__ = __add__, __mul__


def where(mask: Mask, x: Any, y: Any) -> Any:
    if isinstance(x, Complex) or isinstance(y, Complex):
        return Complex(where(mask, x.real, y.real), where(mask, x.imag, y.imag))
    return Real(mask.builder, mask.builder.select(mask.value, x.value, y.value))


def log2(x: Real) -> Any:
    """Its exponent, plus a series for the rest, which lies between √½ and √2."""
    builder, point = x.builder, INTEGERS(23)
    bits = builder.bitcast(x.value, INTEGERS)
    exponent = builder.ashr(builder.sub(bits, INTEGERS(0x3F3504F3)), point)
    rest = Real(builder, builder.bitcast(builder.sub(bits, builder.shl(exponent, point)), FLOATS))
    t = (rest - 1) / (rest + 1)
    series = t * (t * t).series(2.88539, 0.961588, 0.59578)
    return Real(builder, builder.sitofp(exponent, FLOATS)) + series


def exp2(x: Real) -> Any:
    """A series for the fraction, times a float whose exponent is the whole part."""
    builder, x = x.builder, where(x > -80, x, x.like(-80))
    whole = x.apply("rint")
    bits = builder.shl(builder.fptosi((whole + 127).value, INTEGERS), INTEGERS(23))
    fraction = (x - whole).series(1, 0.6931472, 0.2402265, 0.055755, 0.0096181)
    return fraction * Real(builder, builder.bitcast(bits, FLOATS))


def phasor(x: Real) -> Any:
    """The square of that of half the angle, whose series converge twice as fast."""
    turns = x * (1 / math.tau)
    half = (turns - turns.apply("rint")) * math.pi
    cosine, sine = (
        (half * half).series(*((-1) ** n / math.factorial(2 * n + odd) for n in range(6)))
        for odd in (0, 1)
    )
    root = Complex(cosine, half * sine)
    return root * root
