"""Y = A X + N in one window: the snapshots, their dictionary, and what all methods ask of them."""

import numpy as np

from streamdoa.solvers.algebra import Complexes, Floats, Indices, Moments, Reals, power
from streamdoa.solvers.dictionary import Dictionary

# Variances, for snapshots of about unit power. Their squares stay within float32.
QUIETEST = 1e-14
MISSING = 1e8  # stands for infinity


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
