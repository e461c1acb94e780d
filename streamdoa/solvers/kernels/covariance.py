"""The linear algebra of an SBL iteration, compiled, in float32. `algebra` has their twins.

F bins, N sensors, L snapshots, M directions. A dictionary is packed: (F, N, blocks, 2, WIDTH).
"""

import numpy as np
from numpy.typing import NDArray

from streamdoa.jit import inline, kernel
from streamdoa.jit.lanes import (
    LINE,
    WIDTH,
    conj,
    inverse_root,
    load,
    put,
    real,
    spread,
    store,
    take,
    total,
)
from streamdoa.solvers.algebra import Moments

Reals = NDArray[np.float32]
Complexes = NDArray[np.complex64]

NEGLIGIBLE = 1e-12  # of the largest γ: far below rounding, and on its way to slow subnormals


@kernel
def covariance(A: Reals, gamma: NDArray[np.float64]) -> Complexes:
    """A Γ Aᴴ: (F, N, N)."""
    bins, sensors, blocks = A.shape[:3]
    least = 0.0
    for m in range(len(gamma)):
        least = max(least, NEGLIGIBLE * gamma[m])
    powers = _scratch(1, blocks)
    for m in range(len(gamma)):
        powers[0, m // WIDTH, 0, m % WIDTH] = gamma[m] if gamma[m] > least else 0.0
    result = np.empty((bins, sensors, sensors), np.complex64)
    for f in range(bins):
        # Two rows by two columns at once halve the loads. An odd last sensor is done twice.
        for i in range(0, sensors, 2):
            below = min(i + 1, sensors - 1)
            for j in range(0, i + 1, 2):
                beside = min(j + 1, sensors - 1)
                first = second = third = fourth = spread(0)
                for b in range(blocks):
                    scale = real(load(powers, (0, b)))
                    upper, lower = scale * load(A, (f, i, b)), scale * load(A, (f, below, b))
                    left, right = conj(load(A, (f, j, b))), conj(load(A, (f, beside, b)))
                    first, second = first + upper * left, second + upper * right
                    third, fourth = third + lower * left, fourth + lower * right
                _mirror(result, f, i, j, total(first))
                _mirror(result, f, i, beside, total(second))
                _mirror(result, f, below, j, total(third))
                _mirror(result, f, below, beside, total(fourth))
    return result


@kernel
def invert(signal: Complexes, noise: Reals, Y: Complexes) -> Moments:
    """Invert Σ_l = signal + diag(noise_l), for all bins and snapshots."""
    bins, sensors, snapshots = Y.shape
    z, diagonal = np.empty(Y.shape, np.complex64), np.empty(Y.shape, np.float32)
    scatter, precision = np.empty(signal.shape, np.complex64), np.empty(signal.shape, np.complex64)
    root, sums = _scratch(sensors, sensors), _scratch(2 * sensors, sensors)
    vector, variance = _scratch(1, sensors), _scratch(1, sensors)
    ones = np.ones(snapshots, np.float32)
    for f in range(bins):
        for first in range(0, snapshots, WIDTH):
            # Spare lanes count for nothing, but need a variance that can be inverted.
            weight = take(ones, (first,))
            for i in range(sensors):
                spare = real((spread(1) - weight) * spread(noise[f, i, first]))
                store(variance, (0, i), take(noise, (f, i, first)) + spare)
                store(vector, (0, i), take(Y, (f, i, first)))
            _inverse_cholesky(signal, f, variance, root)
            _apply_inverse(root, vector)
            for i in range(sensors):
                for j in range(i + 1):
                    inverse = spread(0)
                    for k in range(i, sensors):
                        inverse += conj(load(root, (k, i))) * load(root, (k, j))
                    outer = load(vector, (0, i)) * conj(load(vector, (0, j)))
                    summed = weight * inverse
                    if first:
                        outer += load(sums, (i, j))
                        summed += load(sums, (sensors + i, j))
                    store(sums, (i, j), outer)
                    store(sums, (sensors + i, j), summed)
                    store(variance, (0, i), inverse)  # the last one stored is the diagonal
                put(z, (f, i, first), load(vector, (0, i)))
                put(diagonal, (f, i, first), load(variance, (0, i)))
        for i in range(sensors):
            for j in range(i + 1):
                _mirror(scatter, f, i, j, total(load(sums, (i, j))))
                _mirror(precision, f, i, j, total(load(sums, (sensors + i, j))))
    return Moments(noise, z, diagonal, scatter, precision)


@kernel
def beam_power(A: Reals, matrices: Complexes) -> Reals:
    """aᴴ H a for each direction a and each bin's Hermitian H: (F, blocks · WIDTH)."""
    bins, sensors, blocks = A.shape[:3]
    result = np.empty((bins, blocks * WIDTH), np.float32)
    for f in range(bins):
        for b in range(blocks):
            power = spread(0)
            for i in range(sensors):
                row = spread(0)
                for j in range(i):
                    row += spread(matrices[f, i, j]) * load(A, (f, j, b))
                own = load(A, (f, i, b))
                power += real(conj(own) * (row + row + real(spread(matrices[f, i, i])) * own))
            put(result, (f, b * WIDTH), power)
    return result


@kernel
def beam_pair(A: Reals, upper: Complexes, lower: Complexes) -> Reals:
    """`beam_power` of two matrices in one pass over A, summed over bins: (2, blocks · WIDTH)."""
    bins, sensors, blocks = A.shape[:3]
    sums = np.zeros((2, blocks * WIDTH), np.float32)
    for f in range(bins):
        for b in range(blocks):
            top = bottom = spread(0)
            for i in range(sensors):
                above = below = spread(0)
                for j in range(i):
                    other = load(A, (f, j, b))
                    above += spread(upper[f, i, j]) * other
                    below += spread(lower[f, i, j]) * other
                own = load(A, (f, i, b))
                top += real(conj(own) * (above + above + real(spread(upper[f, i, i])) * own))
                bottom += real(conj(own) * (below + below + real(spread(lower[f, i, i])) * own))
            put(sums, (0, b * WIDTH), take(sums, (0, b * WIDTH)) + top)
            put(sums, (1, b * WIDTH), take(sums, (1, b * WIDTH)) + bottom)
    return sums


@kernel
def match(columns: Complexes, X: Complexes) -> Complexes:
    """Cᴴ X, for a few `columns` C (F, N, K): (F, K, L)."""
    bins, sensors, count = columns.shape
    result = np.empty((bins, count, X.shape[2]), np.complex64)
    for f in range(bins):
        for first in range(0, X.shape[2], WIDTH):
            for k in range(count):
                entry = spread(0)
                for i in range(sensors):
                    entry += conj(spread(columns[f, i, k])) * take(X, (f, i, first))
                put(result, (f, k, first), entry)
    return result


@kernel
def reject(basis: Complexes, X: Complexes) -> Complexes:
    """X − Q Qᴴ X, for a `basis` Q (F, N, K): (F, N, L)."""
    bins, sensors, count = basis.shape
    result, parts = np.empty_like(X), match(basis, X)
    for f in range(bins):
        for first in range(0, X.shape[2], WIDTH):
            for i in range(sensors):
                entry = take(X, (f, i, first))
                for k in range(count):
                    entry -= spread(basis[f, i, k]) * take(parts, (f, k, first))
                put(result, (f, i, first), entry)
    return result


@inline
def _scratch(rows: int, columns: int) -> Reals:
    """`lanes.aligned`, in the NumPy that numba can compile."""
    spare = np.zeros((2 * rows * columns + 1) * WIDTH, np.float32)
    first = -np.intp(spare.ctypes.data) % LINE // spare.itemsize
    return spare[first : first - WIDTH].reshape(rows, columns, 2, WIDTH)


@inline
def _mirror(matrices: Complexes, f: int, i: int, j: int, entry: complex) -> None:
    matrices[f, j, i] = entry.conjugate()
    matrices[f, i, j] = entry


@inline
def _inverse_cholesky(signal: Complexes, f: int, variance: Reals, root: Reals) -> None:
    """Fill the lower triangle of `root` with W, where Wᴴ W = (signal[f] + diag(variance))⁻¹."""
    sensors = len(root)
    for i in range(sensors):  # the Cholesky factor, its diagonal already inverted
        pivot = spread(signal[f, i, i]) + load(variance, (0, i))
        for j in range(i):
            entry = spread(signal[f, i, j])
            for k in range(j):
                entry -= load(root, (i, k)) * conj(load(root, (j, k)))
            entry *= real(load(root, (j, j)))
            store(root, (i, j), entry)
            pivot -= entry * conj(entry)
        store(root, (i, i), inverse_root(pivot))
    for i in range(sensors):
        for j in range(i):
            entry = spread(0)
            for k in range(j, i):
                entry -= load(root, (i, k)) * load(root, (k, j))
            store(root, (i, j), entry * real(load(root, (i, i))))


@inline
def _apply_inverse(root: Reals, vector: Reals) -> None:
    """Replace `vector` by Wᴴ W `vector`."""
    sensors = len(root)
    for i in range(sensors - 1, -1, -1):
        entry = spread(0)
        for k in range(i + 1):
            entry += load(root, (i, k)) * load(vector, (0, k))
        store(vector, (0, i), entry)
    for i in range(sensors):
        entry = spread(0)
        for k in range(i, sensors):
            entry += conj(load(root, (k, i))) * load(vector, (0, k))
        store(vector, (0, i), entry)
