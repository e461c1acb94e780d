"""Small Hermitian matrices, a band of bins at a time.

The bins lie along the last axis, so that every inner loop is a few SIMD instructions. A vector is
(2, N, BAND): its real and imaginary parts. A matrix is (N, N, BAND): the real parts of its lower
triangle in place, and their imaginary parts mirrored into the upper one.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.solvers.kernels.jit import inline

F32 = NDArray[np.float32]

BAND = 32  # bins


@inline
def outer(x: F32, out: F32) -> None:
    """out = x xᴴ"""
    for i in range(len(out)):
        for j in range(i + 1):
            for f in range(out.shape[-1]):
                out[j, i, f] = x[1, i, f] * x[0, j, f] - x[0, i, f] * x[1, j, f]
            for f in range(out.shape[-1]):
                out[i, j, f] = x[0, i, f] * x[0, j, f] + x[1, i, f] * x[1, j, f]


@inline
def combine(weights: F32, matrices: F32, out: F32) -> None:
    """out = Σₖ weightsₖ matricesₖ"""
    out.fill(0)
    for k in range(len(weights)):
        for i in range(len(out)):
            for j in range(len(out)):
                for f in range(out.shape[-1]):
                    out[i, j, f] += weights[k, f] * matrices[k, i, j, f]


@inline
def traces(matrices: F32, other: F32, out: F32) -> None:
    """outₖ = tr(matricesₖ other)"""
    out.fill(0)
    for k in range(len(out)):
        for i in range(len(other)):
            for j in range(len(other)):
                times = f32(1 if i == j else 2)
                for f in range(out.shape[-1]):
                    out[k, f] += times * matrices[k, i, j, f] * other[i, j, f]


@inline
def multiply(matrix: F32, x: F32, out: F32) -> None:
    """out = matrix x"""
    out.fill(0)
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            low, high, sign = min(i, j), max(i, j), f32(np.sign(i - j))
            for f in range(out.shape[-1]):
                real, imaginary = matrix[high, low, f], sign * matrix[low, high, f]
                out[0, i, f] += real * x[0, j, f] - imaginary * x[1, j, f]
                out[1, i, f] += real * x[1, j, f] + imaginary * x[0, j, f]


@inline
def invert(matrix: F32, column: F32) -> None:
    """Invert a positive definite matrix in place, by sweeping each pivot. `column` is spare.

    A sweep subtracts c cᴴ, where c is the pivot's column over the root of the pivot. With the
    column cleared and −1 in the pivot's place, the same subtraction leaves the column that is due.
    """
    size, _, bins = matrix.shape
    for pivot in range(size):
        root = matrix[pivot, pivot]
        for f in range(bins):
            column[0, pivot, f], column[1, pivot, f] = f32(-1) / np.sqrt(root[f]), 0
        for i in range(size):
            low, high, sign = min(i, pivot), max(i, pivot), f32(np.sign(i - pivot))
            if i != pivot:
                for f in range(bins):
                    column[0, i, f] = -column[0, pivot, f] * matrix[high, low, f]
                for f in range(bins):
                    column[1, i, f] = -column[0, pivot, f] * matrix[low, high, f] * sign
            for f in range(bins):
                matrix[high, low, f] = matrix[low, high, f] = 0
        for i in range(size):
            for j in range(i):
                for f in range(bins):
                    a, b = column[0, i, f], column[1, i, f]
                    c, d = column[0, j, f], column[1, j, f]
                    matrix[i, j, f] -= a * c + b * d
                    matrix[j, i, f] -= b * c - a * d
            for f in range(bins):
                matrix[i, i, f] -= column[0, i, f] ** 2 + column[1, i, f] ** 2
    entries = matrix.reshape(-1)
    for entry in range(len(entries)):
        entries[entry] = -entries[entry]
