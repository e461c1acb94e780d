"""One window of snapshots with its dictionary, and the linear algebra that all methods share.

Shapes throughout: F bins, N sensors, L snapshots, M directions, K sources.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers import cells, plain
from streamdoa.solvers.kernels import covariance as kernels
from streamdoa.solvers.lanes import WIDTH, aligned, pack
from streamdoa.solvers.plain import Complexes, Reals, power

Indices = NDArray[np.intp]
Floats = NDArray[np.float64]

# Variances, for snapshots of about unit power. Their squares stay within float32.
QUIETEST = 1e-14
MISSING = 1e8  # stands for infinity


class Moments(NamedTuple):
    """What one inversion of every Σ_l = diag(σ²_l) + A Γ Aᴴ yields."""

    noise: Reals  # (F, N, L): the σ² that were used
    z: Complexes  # (F, N, L): Σ_l⁻¹ y_l
    diagonal: Reals  # (F, N, L): the diagonal of Σ_l⁻¹
    scatter: Complexes  # (F, N, N): the sum of z_l z_lᴴ
    precision: Complexes  # (F, N, N): the sum of Σ_l⁻¹


class Dictionary(Protocol):
    """Steering vectors (F, N, M) with entries of about unit modulus, and a way to compute."""

    @property
    def condition(self) -> float:
        """The largest condition number of Σ_l that the arithmetic can take."""

    def columns(self, chosen: Indices) -> Complexes: ...

    def covariance(self, gamma: Floats) -> Complexes: ...

    def beam_power(self, matrices: Complexes) -> Reals: ...

    def invert(self, signal: Complexes, noise: Reals, Y: Complexes) -> Moments: ...

    def beam_pair(self, upper: Complexes, lower: Complexes) -> Reals: ...

    def basis(self, columns: Complexes) -> Complexes: ...

    def match(self, columns: Complexes, X: Complexes) -> Complexes: ...

    def reject(self, basis: Complexes, X: Complexes) -> Complexes: ...


class FastDictionary:
    """Compiled float32."""

    condition = 1e6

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
        noise = np.ascontiguousarray(noise, np.float32)
        return Moments(noise, *kernels.invert(_single(signal), noise, _single(Y)))

    def beam_pair(self, upper: Complexes, lower: Complexes) -> Reals:
        return kernels.beam_pair(self._lanes, _single(upper), _single(lower))[:, : self._size]

    def basis(self, columns: Complexes) -> Complexes:
        return cells.orthonormal(_single(columns))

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
        return plain.covariance(self._A, gamma)

    def beam_power(self, matrices: Complexes) -> Reals:
        return plain.beam_power(self._A, matrices)

    def invert(self, signal: Complexes, noise: Reals, Y: Complexes) -> Moments:
        return Moments(noise, *plain.invert(signal, noise, Y))

    def beam_pair(self, upper: Complexes, lower: Complexes) -> Reals:
        return np.array([self.beam_power(matrices).sum(axis=0) for matrices in (upper, lower)])

    def basis(self, columns: Complexes) -> Complexes:
        return np.linalg.qr(columns).Q

    def match(self, columns: Complexes, X: Complexes) -> Complexes:
        return plain.match(columns, X)

    def reject(self, basis: Complexes, X: Complexes) -> Complexes:
        return plain.reject(basis, X)


class Problem:
    """Snapshots Y (F, N, L) of about unit power. A sample of exactly zero counts as missing."""

    def __init__(self, Y: Complexes, dictionary: Dictionary, neighbours: Indices) -> None:
        self.Y, self.dictionary = Y, dictionary
        self.bins, self.sensors, self.snapshots = Y.shape
        self.power = power(Y)
        self.missing = None if self.power.all() else self.power == 0
        self._around = np.ascontiguousarray(neighbours.T)
        self._projected: tuple[list[int], Reals] = [], self.power

    def moments(self, signal: Complexes, noise: Reals) -> Moments:
        """Invert `signal` (F, N, N) plus `noise`, which must broadcast to (F, N, L)."""
        floor = np.einsum("fnn->f", signal.real) / self.dictionary.condition + QUIETEST
        floored = np.maximum(noise, floor[:, None, None], out=np.empty_like(self.power))
        if self.missing is not None:
            floored[self.missing] = MISSING
        return self.dictionary.invert(signal, floored, self.Y)

    def beam(self, matrices: Complexes) -> Floats:
        """aᴴ H a for each direction, summed over the bins' matrices H. Always positive."""
        beam: Floats = self.dictionary.beam_power(matrices).sum(axis=0, dtype=np.float64)
        return np.maximum(beam, QUIETEST**2, out=beam)

    def ratio(self, moments: Moments) -> Floats:
        """The paper's factor on each γ, before its exponent: two `beam`s, one over the other."""
        beams = self.dictionary.beam_pair(moments.scatter, moments.precision)
        beams = np.maximum(beams, QUIETEST**2, dtype=np.float64)
        return np.asarray(beams[0] / beams[1])

    def peaks(self, spectrum: Floats, count: int) -> Indices:
        """The `count` largest local maxima, largest first; if too few, other large values next."""
        tops: Indices = (spectrum >= spectrum[self._around].max(axis=0)).nonzero()[0]
        tops = tops[(-spectrum[tops]).argsort()[:count]]
        if len(tops) == count:
            return tops
        rest = np.argsort(-spectrum)
        return np.concatenate([tops, rest[~np.isin(rest, tops)]])[:count]

    def residual(self, peaks: Indices) -> Reals:
        """|(I − P) y|² of each sample, where P projects on the steering vectors of `peaks`."""
        # Peaks seldom move between iterations.
        if (key := sorted(peaks.tolist())) != self._projected[0]:
            basis = self.dictionary.basis(self.dictionary.columns(peaks))
            self._projected = key, power(self.dictionary.reject(basis, self.Y))
        return self._projected[1]


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """How a method runs. The defaults are those of the paper's table."""

    sources: int
    iterations: int = 100
    tolerance: float = 1e-3
    exponent: float | None = None  # b; None for the method's own
    initial: str | None = None  # "cbf" or "phase"; None for the method's own


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """What a method finds, on the scale of its `Problem`, and what it can start from."""

    spectrum: Floats  # (M,)
    peaks: Indices
    noise: Reals  # broadcasts to (F, N, L), or to the oldest snapshots if a window has slid since
    iterations: int = 0
