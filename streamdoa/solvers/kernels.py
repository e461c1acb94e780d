"""The three steps of an SBL iteration, compiled, in float32. `plain.py` has their twins.

F bins, N sensors, L snapshots, M directions. A dictionary is packed: (F, N, blocks, 2, WIDTH).
"""

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers.jit import inline, kernel
from streamdoa.solvers.lanes import WIDTH, conj, inverse_root, load, real, spread, store, total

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
    scaled = _scratch(1, blocks)
    result = np.empty((bins, sensors, sensors), np.complex64)
    for f in range(bins):
        for i in range(sensors):
            for b in range(blocks):
                store(scaled, (0, b), real(load(powers, (0, b))) * load(A, (f, i, b)))
            for j in range(i + 1):
                entry = spread(0)
                for b in range(blocks):
                    entry += load(scaled, (0, b)) * conj(load(A, (f, j, b)))
                result[f, j, i] = total(conj(entry))
                result[f, i, j] = total(entry)
    return result


@kernel
def invert(
    signal: Complexes, noise: Reals, Y: Complexes
) -> tuple[Complexes, Reals, Complexes, Complexes]:
    """With Σ_l = signal + diag(noise_l) and z_l = Σ_l⁻¹ y_l, for all bins and snapshots:

    z and the diagonals of Σ_l⁻¹, both (F, N, L); Σ_l z_l z_lᴴ and Σ_l Σ_l⁻¹, both (F, N, N).
    """
    bins, sensors, snapshots = Y.shape
    z, diagonal = np.empty(Y.shape, np.complex64), np.empty(Y.shape, np.float32)
    scatter, precision = np.empty(signal.shape, np.complex64), np.empty(signal.shape, np.complex64)
    root, sums = _scratch(sensors, sensors), _scratch(2 * sensors, sensors)
    vector, variance, used = _scratch(1, sensors), _scratch(1, sensors), _scratch(1, 1)
    for f in range(bins):
        for first in range(0, snapshots, WIDTH):
            count = min(WIDTH, snapshots - first)
            for lane in range(WIDTH):  # spare lanes repeat the last snapshot, and count for nothing
                used[0, 0, 0, lane] = lane < count
                snapshot = first + min(lane, count - 1)
                for i in range(sensors):
                    variance[0, i, 0, lane] = noise[f, i, snapshot]
                    vector[0, i, 0, lane] = Y[f, i, snapshot].real
                    vector[0, i, 1, lane] = Y[f, i, snapshot].imag
            _inverse_cholesky(signal, f, variance, root)
            _apply_inverse(root, vector)
            weight = real(load(used, (0, 0)))
            for i in range(sensors):
                for j in range(i + 1):
                    inverse = spread(0)
                    for k in range(i, sensors):
                        inverse += conj(load(root, (k, i))) * load(root, (k, j))
                    outer = weight * load(vector, (0, i)) * conj(load(vector, (0, j)))
                    summed = weight * inverse
                    if first:
                        outer += load(sums, (i, j))
                        summed += load(sums, (sensors + i, j))
                    store(sums, (i, j), outer)
                    store(sums, (sensors + i, j), summed)
                    store(variance, (0, i), inverse)  # the last one stored is the diagonal
                for lane in range(count):
                    z[f, i, first + lane] = complex(vector[0, i, 0, lane], vector[0, i, 1, lane])
                    diagonal[f, i, first + lane] = variance[0, i, 0, lane]
        for i in range(sensors):
            for j in range(i + 1):
                scatter[f, i, j] = total(load(sums, (i, j)))
                precision[f, i, j] = total(load(sums, (sensors + i, j)))
                scatter[f, j, i] = scatter[f, i, j].conjugate()
                precision[f, j, i] = precision[f, i, j].conjugate()
    return z, diagonal, scatter, precision


@kernel
def beam_power(A: Reals, matrices: Complexes) -> Reals:
    """aᴴ H a for each direction a and each bin's Hermitian H: (F, blocks · WIDTH)."""
    bins, sensors, blocks = A.shape[:3]
    result = np.empty((bins, blocks * WIDTH), np.float32)
    lanes = _scratch(1, 1)
    for f in range(bins):
        for b in range(blocks):
            power = spread(0)
            for i in range(sensors):
                row = spread(0)
                for j in range(i):
                    row += spread(matrices[f, i, j]) * load(A, (f, j, b))
                own = load(A, (f, i, b))
                power += real(conj(own) * (row + row + real(spread(matrices[f, i, i])) * own))
            store(lanes, (0, 0), power)
            for lane in range(WIDTH):
                result[f, b * WIDTH + lane] = lanes[0, 0, 0, lane]
    return result


@inline
def _scratch(rows: int, columns: int) -> Reals:
    return np.zeros((rows, columns, 2, WIDTH), np.float32)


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
