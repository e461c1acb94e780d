"""Finds sensors that are wired the wrong way round, and turns their sign.

Sensors less than a quarter of a wavelength apart are less than 90° out of phase, wherever a
wave comes from. One that keeps opposing such neighbours is inverted.
"""

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import Layout

BINS = 8  # the lowest ones: enough evidence, at next to no cost
MEMORY = 0.98  # of the evidence kept at each look, so that a repair is noticed too
OPPOSED = -0.25  # mean cosine of the phase difference; noise gives 0, and any sound more
STANDARD_ERRORS = 5.0  # by which the mean must lie below 0; overlapping frames overstate them


class Polarity:
    def __init__(self, layout: Layout) -> None:
        positions = np.array(layout.positions)
        apart = np.linalg.norm(positions[:, None] - positions, axis=-1)
        quarter = layout.speed / np.array(layout.frequencies[:BINS]) / 4
        self._close = (apart > 0) & (apart < quarter[:, None, None])  # (bins, N, N)
        self._cosines, self._looks = np.zeros(apart.shape), np.zeros(apart.shape)
        self.signs = np.ones(len(positions), np.float32)
        self.inverted: tuple[int, ...] = ()  # sensors, not channels

    def observe(self, bins: NDArray[np.complex64]) -> None:
        low = bins[..., :BINS].transpose(2, 1, 0).astype(complex)
        phases = low / np.maximum(np.abs(low), 1e-300)
        cosines = (phases @ phases.conj().transpose(0, 2, 1)).real
        self._cosines = MEMORY * self._cosines + (cosines * self._close).sum(axis=0)
        self._looks = MEMORY * self._looks + len(bins) * self._close.sum(axis=0)
        looks = np.maximum(self._looks.sum(axis=1), 1)
        agreement = self.signs * (self._cosines @ self.signs) / looks
        worst = int(np.argmin(agreement))
        if agreement[worst] < min(OPPOSED, -STANDARD_ERRORS / np.sqrt(2 * looks[worst])):
            self.signs[worst] *= -1
            if self.signs.sum() < 0:  # only differences show, so blame the fewer
                self.signs *= -1
            self.inverted = tuple(np.flatnonzero(self.signs < 0).tolist())

    def corrected(self, bins: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return bins * self.signs[:, None] if self.inverted else bins
