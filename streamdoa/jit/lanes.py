"""Sixteen float32 numbers as one value, for kernels.

numba vectorises only long innermost loops, and ours are a few sensors long. With lanes, a kernel is
written as for one cell and works on sixteen, its sums staying in registers. LLVM maps them onto
whatever the processor has: AVX-512, AVX2, SSE or NEON.

Lanes are real or complex. They have the arithmetic operators, `.real` and `.imag`; real ones also
compare. A plain number stands for the same in every lane, and `x[i]` is the number in one.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

WIDTH = 16
LINE = 64  # bytes of a cache line. Lanes that straddle two take twice as long to load.
LN2 = math.log(2)  # from `log2` to the natural logarithm

# Lanes as the elements of an array.
REAL = np.dtype([("real", "f4", WIDTH)])
COMPLEX = np.dtype([("real", "f4", WIDTH), ("imag", "f4", WIDTH)])
# Complex lanes in half the memory, as whole numbers. A kernel can only read them.
SHORT = np.dtype([("real", "i2", WIDTH), ("imag", "i2", WIDTH)])

Real: TypeAlias = Any
Complex: TypeAlias = Any


class Primitive:
    """A function that only a kernel can call. `lowering.lanes` makes its code."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *_: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.__name__}")


spread = Primitive("spread")  # one number in every lane
places = Primitive("places")  # places() is 0, 1, 2, …
total = Primitive("total")  # the sum over the lanes
highest = Primitive("highest")  # and the largest of them
where = Primitive("where")  # where(comparison, x, y)
minimum, maximum = Primitive("minimum"), Primitive("maximum")
conj, real = Primitive("conj"), Primitive("real")
power = Primitive("power")  # |x|²
inverse_root = Primitive("inverse_root")  # of the real part
log2 = Primitive("log2")  # of a positive number, to 1e-5
exp2 = Primitive("exp2")  # of x < 127, to 1e-4 of itself. It stops at 2⁻⁸⁰, short of subnormals
phasor = Primitive("phasor")  # exp(jx), to 1e-5
# For ordinary arrays, whose last axis is contiguous. Past the end of a row, lanes are zero.
take = Primitive("take")  # take(array, (i, j)) is array[i, j : j + WIDTH]
put = Primitive("put")  # put(array, (i, j), lanes); a real array gets their real parts
# For C-ordered float32 arrays whose last two axes, (2, WIDTH), are complex lanes.
load = Primitive("load")  # load(array, (i, j)) is array[i, j]
store = Primitive("store")  # store(array, (i, j), lanes)


def blocks(count: int) -> int:
    """How many lanes it takes to hold so many numbers."""
    return -(-count // WIDTH)


def memory(size: int) -> NDArray[np.uint8]:
    """So many zeroed bytes, which start on a cache line."""
    spare = np.zeros(size + LINE, np.uint8)
    first = -spare.ctypes.data % LINE
    return spare[first : first + size]


def zeros(kind: np.dtype[np.void], *shape: int) -> NDArray[np.void]:
    return memory(math.prod(shape) * kind.itemsize).view(kind).reshape(shape)


def aligned(*outer: int) -> NDArray[np.float32]:
    """Zeros for `load` and `store`: (*outer, 2, WIDTH)."""
    return zeros(COMPLEX, math.prod(outer)).view(np.float32).reshape(*outer, 2, WIDTH)


def pack(values: NDArray[np.complexfloating]) -> NDArray[np.float32]:
    """(..., count) for `load`: (..., blocks, 2, WIDTH), padded with zeros."""
    padded = _padded(values)
    return np.stack([padded.real, padded.imag], axis=-2, dtype=np.float32)


def fill(lanes: NDArray[np.void], values: NDArray[np.inexact]) -> None:
    """Copy `values` (..., count) to `lanes` (blocks, ...), padded with zeros."""
    padded = np.moveaxis(_padded(values), -2, 0)
    lanes["real"] = padded.real
    if lanes.dtype != REAL:
        lanes["imag"] = padded.imag


def numbers(lanes: NDArray[np.void], count: int) -> NDArray[Any]:
    """The reverse of `fill`."""
    values = lanes["real"] + 1j * lanes["imag"] if lanes.dtype == COMPLEX else lanes["real"]
    return np.moveaxis(values, 0, -2).reshape(*lanes.shape[1:], -1)[..., :count]


def _padded(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
    *outer, count = values.shape
    padded = np.zeros((*outer, blocks(count) * WIDTH), values.dtype)
    padded[..., :count] = values
    return padded.reshape(*outer, -1, WIDTH)
