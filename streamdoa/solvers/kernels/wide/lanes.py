"""Complex linear algebra on all cells at once. Numbers are (2, C), and vectors (N, 2, C)."""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.fastmath import log2
from streamdoa.solvers.kernels.jit import in_place, inline
from streamdoa.solvers.kernels.wide.records import F32, IM, RE

PLUS, MINUS = f32(1), f32(-1)
TINY = f32(1e-20)


@in_place
def fill(row: F32, value: f32) -> None:
    for c in range(len(row)):
        row[c] = value


@in_place
def copy(out: F32, a: F32) -> None:
    for n in range(len(a)):
        for part in range(2):
            for c in range(a.shape[2]):
                out[n, part, c] = a[n, part, c]


@in_place
def scale(out: F32, factor: F32, a: F32) -> None:
    """out = factor · a, for a real factor."""
    for c in range(len(factor)):
        out[RE, c] = factor[c] * a[RE, c]
    for c in range(len(factor)):
        out[IM, c] = factor[c] * a[IM, c]


@in_place
def add_product(out: F32, sign: f32, a: F32, b: F32) -> None:
    """out ± a · b"""
    for c in range(out.shape[1]):
        re, im = (
            a[RE, c] * b[RE, c] - a[IM, c] * b[IM, c],
            a[RE, c] * b[IM, c] + a[IM, c] * b[RE, c],
        )
        out[RE, c] += sign * re
        out[IM, c] += sign * im


@in_place
def add_conjugate(out: F32, sign: f32, a: F32, b: F32) -> None:
    """out ± conj(a) · b"""
    for c in range(out.shape[1]):
        re, im = (
            a[RE, c] * b[RE, c] + a[IM, c] * b[IM, c],
            a[RE, c] * b[IM, c] - a[IM, c] * b[RE, c],
        )
        out[RE, c] += sign * re
        out[IM, c] += sign * im


@inline
def power(a: F32, c: int) -> f32:
    return f32(a[RE, c] * a[RE, c] + a[IM, c] * a[IM, c])


@in_place
def dot(out: F32, a: F32, b: F32, count: int) -> None:
    """out = aᴴ b, over their first `count` entries."""
    fill(out[RE], f32(0))
    fill(out[IM], f32(0))
    for n in range(count):
        add_conjugate(out, PLUS, a[n], b[n])


@in_place
def real_dot(out: F32, a: F32, b: F32) -> None:
    """out = Re aᴴ b"""
    fill(out, TINY)
    for n in range(len(a)):
        for c in range(len(out)):
            out[c] += a[n, RE, c] * b[n, RE, c] + a[n, IM, c] * b[n, IM, c]


@in_place
def normalise(a: F32, length: F32, factor: F32) -> None:
    """Scale `a` to unit length by `factor`. `length` gets the square of what it was."""
    real_dot(length, a, a)
    for c in range(len(length)):
        factor[c] = f32(1) / np.sqrt(length[c])
    for n in range(len(a)):
        shrink(a[n], factor)


@in_place
def factorise(matrix: F32, size: int, log_det: F32) -> None:
    """Cholesky's L in place of the first `size` rows, but with its diagonal inverted."""
    fill(log_det, f32(0))
    for n in range(size):
        row, last = matrix[n], n % matrix.shape[1]
        for j in range(last + 1):
            above, entry = matrix[n - last + j], row[j]
            for k in range(j):
                add_conjugate(entry, MINUS, above[k], row[k])
            if j < last:
                shrink(entry, above[j, RE])
        for c in range(len(log_det)):
            pivot = max(row[last, RE, c], f32(1e-6))
            log_det[c] += log2(pivot)
            row[last, RE, c] = f32(1) / np.sqrt(pivot)


@in_place
def shrink(a: F32, factor: F32) -> None:
    """a = factor · a"""
    for c in range(len(factor)):
        a[RE, c] *= factor[c]
        a[IM, c] *= factor[c]


@in_place
def solve(lower: F32, x: F32, size: int) -> None:
    """x = L⁻¹ x, over its first `size` entries."""
    for n in range(size):
        last = n % lower.shape[1]
        for j in range(last):
            add_product(x[n], MINUS, lower[n, j], x[n - last + j])
        shrink(x[n], lower[n, last, RE])
