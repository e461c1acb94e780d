"""The linear algebra of an SBL iteration, in NumPy. `kernels.covariance` has compiled twins."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Moments(NamedTuple):
    """What one inversion of every Σ_l = diag(σ²_l) + A Γ Aᴴ yields."""

    noise: Reals  # (F, N, L): the σ² that were used
    z: Complexes  # (F, N, L): Σ_l⁻¹ y_l
    diagonal: Reals  # (F, N, L): the diagonal of Σ_l⁻¹
    scatter: Complexes  # (F, N, N): the sum of z_l z_lᴴ
    precision: Complexes  # (F, N, N): the sum of Σ_l⁻¹


def covariance(A: Complexes, gamma: Reals) -> Complexes:
    """A Γ Aᴴ: (F, N, N)."""
    return (A * gamma) @ A.conj().mT


def invert(signal: Complexes, noise: Reals, Y: Complexes) -> Moments:
    identity = np.eye(Y.shape[1], dtype=noise.dtype)
    inverse = np.linalg.inv(signal[:, None] + noise.mT[..., None] * identity)
    z = (inverse @ Y.mT[..., None])[..., 0].mT
    diagonal = inverse.diagonal(axis1=2, axis2=3).real.mT
    return Moments(noise, z, diagonal, z @ z.conj().mT, inverse.sum(axis=1))


def beam_power(A: Complexes, matrices: Complexes) -> Reals:
    """aᴴ H a for each direction a and each bin's Hermitian H: (F, M)."""
    return np.asarray((A.conj() * (matrices @ A)).real.sum(axis=1))


def match(columns: Complexes, X: Complexes) -> Complexes:
    """Cᴴ X, for `columns` C (F, N, K): (F, K, L)."""
    return columns.conj().mT @ X


def reject(basis: Complexes, X: Complexes) -> Complexes:
    """X − Q Qᴴ X, for a `basis` Q (F, N, K): (F, N, L)."""
    return X - basis @ match(basis, X)


def power(values: Complexes) -> Reals:
    """|values|²."""
    return np.square(np.abs(values))
