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
def invert(matrix: F32, column: F32, scaled: F32) -> None:
    """Invert a positive definite matrix in place, by sweeping each pivot. The vectors are spare."""
    size = len(matrix)
    for pivot in range(size):
        for i in range(size):
            low, high, sign = min(i, pivot), max(i, pivot), f32(np.sign(i - pivot))
            for f in range(matrix.shape[-1]):
                column[0, i, f] = matrix[high, low, f]
                column[1, i, f] = sign * matrix[low, high, f]
        for f in range(matrix.shape[-1]):
            scaled[0, pivot, f] = f32(1) / column[0, pivot, f]
        for i in range(size):
            if i != pivot:
                for f in range(matrix.shape[-1]):
                    scaled[0, i, f] = column[0, i, f] * scaled[0, pivot, f]
                    scaled[1, i, f] = column[1, i, f] * scaled[0, pivot, f]
                _eliminate(matrix, i, pivot, column, scaled)
        for f in range(matrix.shape[-1]):
            matrix[pivot, pivot, f] = -scaled[0, pivot, f]
    matrix *= f32(-1)


@inline
def _eliminate(matrix: F32, i: int, pivot: int, column: F32, scaled: F32) -> None:
    for j in range(i + 1):
        if j != pivot:
            for f in range(matrix.shape[-1]):
                matrix[i, j, f] -= scaled[0, i, f] * column[0, j, f]
                matrix[i, j, f] -= scaled[1, i, f] * column[1, j, f]
        if j != pivot and j != i:
            for f in range(matrix.shape[-1]):
                matrix[j, i, f] -= scaled[1, i, f] * column[0, j, f]
                matrix[j, i, f] += scaled[0, i, f] * column[1, j, f]
    low, high, sign = min(i, pivot), max(i, pivot), f32(np.sign(i - pivot))
    for f in range(matrix.shape[-1]):
        matrix[high, low, f] = scaled[0, i, f]
    for f in range(matrix.shape[-1]):
        matrix[low, high, f] = sign * scaled[1, i, f]
