"""The twins of `kernels.py` in plain NumPy. In float64 they serve where float32 would fail."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]


def covariance(A: Complexes, gamma: Reals) -> Complexes:
    """A Γ Aᴴ: (F, N, N)."""
    return (A * gamma) @ A.conj().mT


def invert(
    signal: Complexes, noise: Reals, Y: Complexes
) -> tuple[Complexes, Reals, Complexes, Complexes]:
    """z_l = Σ_l⁻¹ y_l, the diagonals of Σ_l⁻¹, Σ_l z_l z_lᴴ and Σ_l Σ_l⁻¹."""
    identity = np.eye(Y.shape[1], dtype=noise.dtype)
    inverse = np.linalg.inv(signal[:, None] + noise.mT[..., None] * identity)
    z = (inverse @ Y.mT[..., None])[..., 0].mT
    return z, inverse.diagonal(axis1=2, axis2=3).real.mT, z @ z.conj().mT, inverse.sum(axis=1)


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
