"""The grid's steering vectors A (F, N, M), with `algebra` on them in either of two precisions."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamdoa.jit.lanes import WIDTH, aligned, pack
from streamdoa.solvers import algebra
from streamdoa.solvers.algebra import Complexes, Floats, Indices, Moments, Reals
from streamdoa.solvers.kernels import covariance as kernels
from streamdoa.solvers.kernels import statistics


class FastDictionary:
    """Compiled float32."""

    condition = 1e6  # the largest condition number of Σ_l that the arithmetic can take

    def __init__(self, bins: Iterable[Complexes], shape: tuple[int, ...]) -> None:
        count, sensors, self._size = shape
        self._lanes = aligned(count, sensors, -(-self._size // WIDTH))
        for lanes, steering in zip(self._lanes, bins, strict=True):
            lanes[:] = pack(steering)

    def columns(self, chosen: Indices) -> Complexes:
        parts = self._lanes.mT[:, :, chosen // WIDTH, chosen % WIDTH]
        return np.ascontiguousarray(parts).view(np.complex64)[..., 0]

    def covariance(self, gamma: Floats) -> Complexes:
        return kernels.covariance(self._lanes, gamma)

    def beam_power(self, matrices: Complexes) -> Reals:
        return kernels.beam_power(self._lanes, _single(matrices))[:, : self._size]

    def invert(self, signal: Complexes, noise: Reals, Y: Complexes) -> Moments:
        return kernels.invert(_single(signal), np.ascontiguousarray(noise, np.float32), _single(Y))

    def beam_pair(self, upper: Complexes, lower: Complexes) -> Reals:
        return kernels.beam_pair(self._lanes, _single(upper), _single(lower))[:, : self._size]

    def basis(self, columns: Complexes) -> Complexes:
        return statistics.orthonormal(_single(columns))

    def match(self, columns: Complexes, X: Complexes) -> Complexes:
        return kernels.match(_single(columns), _single(X))

    def reject(self, basis: Complexes, X: Complexes) -> Complexes:
        return kernels.reject(_single(basis), _single(X))


def _single(values: Complexes) -> NDArray[np.complex64]:
    return np.ascontiguousarray(values, np.complex64)


class PreciseDictionary:
    """NumPy float64, for data with almost no noise."""

    condition = 1e12

    def __init__(self, A: Complexes) -> None:
        self._A = A

    def columns(self, chosen: Indices) -> Complexes:
        return self._A[..., chosen]

    def covariance(self, gamma: Floats) -> Complexes:
        return algebra.covariance(self._A, gamma)

    def beam_power(self, matrices: Complexes) -> Reals:
        return algebra.beam_power(self._A, matrices)

    def invert(self, signal: Complexes, noise: Reals, Y: Complexes) -> Moments:
        return algebra.invert(signal, noise, Y)

    def beam_pair(self, upper: Complexes, lower: Complexes) -> Reals:
        return np.array([self.beam_power(matrices).sum(axis=0) for matrices in (upper, lower)])

    def basis(self, columns: Complexes) -> Complexes:
        return np.linalg.qr(columns).Q

    def match(self, columns: Complexes, X: Complexes) -> Complexes:
        return algebra.match(columns, X)

    def reject(self, basis: Complexes, X: Complexes) -> Complexes:
        return algebra.reject(basis, X)


Dictionary = FastDictionary | PreciseDictionary
