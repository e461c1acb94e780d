"""Time-frequency cells, weighed by how likely each is to hold direct sound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]

DECAY = 0.7  # of a bin's power from frame to frame: about what a room's tail keeps
QUIET = 0.1  # the quantile of a bin's power that is taken as its noise floor
STEADY = 0.05  # the weight of a cell that is no onset: a take of noise has no other kind
OVER_CHANCE = 2.5  # overlapping frames alone give noise about 1.1
TINY = 1e-30


class Cells(NamedTuple):
    vectors: NDArray[np.complex64]  # (F, N, T), each of unit length
    weights: NDArray[np.float32]  # (F, T): high at onsets, which come before their echoes

    def during(self, frames: slice) -> "Cells":
        return Cells(self.vectors[..., frames], self.weights[..., frames])

    def cross_spectra(self) -> Complexes:
        """(F, N, N), of the phases alone."""
        phases = self.vectors / (np.abs(self.vectors) + TINY)
        spectra = (phases * self.weights[:, None]) @ phases.conj().mT
        return np.asarray(spectra / (self.weights.sum() + TINY), complex)

    def coherent(self) -> bool:
        """Whether the sensors' phases agree far more than those of unrelated noise would."""
        pairs = np.triu_indices(self.vectors.shape[1], 1)
        chance = np.sum(self.weights**2) / (self.weights.sum() + TINY) ** 2
        agreement = np.sum(np.abs(self.cross_spectra()[:, *pairs]) ** 2, axis=0).mean()
        return bool(agreement > OVER_CHANCE * chance)


def cells_of(bins: NDArray[np.complex64]) -> Cells:
    """From frames (T, N, F)."""
    power = np.mean(np.abs(bins) ** 2, axis=1) + TINY
    tail, before = np.empty_like(power), power[0]
    for frame, now in enumerate(power):
        tail[frame], before = before, np.maximum(DECAY * before, now)
    audible = power / (power + 20 * np.quantile(power, QUIET, axis=0))
    onset = np.maximum(1 - tail / power, 0) ** 2
    vectors = bins / np.sqrt(bins.shape[1] * power)[:, None]
    weights = (audible * (onset + STEADY)).astype(np.float32)
    return Cells(np.ascontiguousarray(vectors.T, np.complex64), weights.T)
