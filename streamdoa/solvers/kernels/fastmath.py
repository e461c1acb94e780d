"""Elementary functions in float32 that vectorise, which the C library's do not."""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.jit import inline


@inline
def log2(x: f32) -> f32:
    """The logarithm of a positive number, to 1e-5: its exponent, plus a series for the rest."""
    bits = f32(x).view(np.int32)
    exponent = np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23)  # leaves √½ to √2
    rest = np.int32(bits - (exponent << np.int32(23))).view(f32)
    t = (rest - f32(1)) / (rest + f32(1))
    series = t * (f32(2.88539) + t * t * (f32(0.961588) + t * t * f32(0.59578)))
    return f32(f32(np.int32(exponent)) + series)


@inline
def exp2(x: f32) -> f32:
    """2 to the power of x < 127, to 1e-4 of itself. It stops at 2⁻⁸⁰, short of slow subnormals."""
    x = x if x > f32(-80) else f32(-80)
    whole = np.rint(x)
    r = x - whole
    tail = f32(0.2402265) + r * (f32(0.055755) + r * f32(0.0096181))
    power = np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(f32)
    return f32((f32(1) + r * (f32(0.6931472) + r * tail)) * power)
