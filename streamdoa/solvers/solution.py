"""What `solve` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, eq=False)
class Solution:
    """The sources and the noise in one window, in the units of the input."""

    spectrum: NDArray[np.float64]  # (M,): γ, or a beamformer's power
    peaks: NDArray[np.intp]  # (K,): the sources' columns of A, strongest first
    noise: NDArray[np.float64]  # the variance of each sample, in the shape of Y
    iterations: int
    refined: NDArray[np.float64] | None = None  # (K,): `peaks` as fractional columns

    def posterior_mean(self, Y: ArrayLike, A: ArrayLike) -> NDArray[np.complex128]:
        """The source amplitudes Γ Aᴴ Σ_l⁻¹ y_l of an SBL method: (M, L), or (F, M, L)."""
        snapshots, dictionary = np.asarray(Y, complex).reshape(self.noise.shape), np.asarray(A)
        z = np.linalg.solve(self._data_covariance(dictionary), snapshots.mT[..., None])[..., 0]
        return np.asarray(self.spectrum[:, None] * (dictionary.conj().mT @ z.mT))

    def posterior_covariance(self, A: ArrayLike, snapshot: int) -> NDArray[np.complex128]:
        """The covariance of one snapshot's amplitudes about that mean: (M, M), or (F, M, M)."""
        dictionary = np.asarray(A, complex)
        scaled = dictionary * self.spectrum
        sigma = self._data_covariance(dictionary)[..., snapshot, :, :]
        # The Woodbury form of (Aᴴ Σ_n⁻¹ A + Γ⁻¹)⁻¹, which allows γ to be zero.
        return np.asarray(
            np.diag(self.spectrum) - scaled.conj().mT @ np.linalg.solve(sigma, scaled)
        )

    def _data_covariance(self, A: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Σ_l: (L, N, N), or (F, L, N, N)."""
        signal = (A * self.spectrum) @ A.conj().mT
        # Noise-free data would leave Σ_l singular.
        noise = np.maximum(self.noise.mT, 1e-12 * np.abs(signal).max() + np.finfo(float).tiny)
        return np.asarray(signal[..., None, :, :] + noise[..., None] * np.eye(A.shape[-2]))
