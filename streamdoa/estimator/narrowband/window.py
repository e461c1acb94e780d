"""The sliding window of snapshots, and which parts of it can be trusted."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.messages import Layout
from streamdoa.solvers.algebra import Indices

DEAD = 1e-3  # of the median sensor's power: a sensor this quiet would seem the most trustworthy
FEWEST_SAMPLES = 16  # of a sensor: fewer could be that quiet by chance
FAINTEST_BIN = 1e-10  # of the loudest bin's power: one this faint holds only rounding
# A bin must have this many times the power that others leak into it. What leaks has the phases
# of another frequency, and so points the wrong way.
OVER_LEAKAGE = 4.0
# The shares of their noise that Hann-windowed bins have in common, one and two bins apart.
SHARED_NOISE = (2 / 3) ** 2, (1 / 6) ** 2


class Window:
    """The newest `length` frames of a stream, or all of them while there are fewer."""

    def __init__(self, layout: Layout, length: int) -> None:
        self._length, self._shape = length, (len(layout.frequencies), len(layout.positions))
        self._leakage = np.zeros(1)
        #: Cells for each independent one: overlapping frames, and their bins, share noise.
        self.redundancy = 1.0
        #: (F,): the variance of a tone's frequency within each bin, relative to the bin's own.
        self.detuning = np.zeros(len(layout.frequencies))
        if layout.frame_length > 1:
            gaps = np.rint(np.diff(layout.frequencies) * layout.frame_length / layout.rate)
            self._leakage = _leakage(len(gaps), gaps.min(initial=layout.frame_length))
            self.redundancy = _frame_redundancy(layout) * _bin_redundancy(gaps)
            self.detuning += (
                layout.rate / layout.frame_length / np.array(layout.frequencies)
            ) ** 2 / 12
        self.clear()

    def clear(self) -> None:
        self._snapshots = np.zeros((*self._shape, 0), np.complex64)
        #: (F, N, L)
        self.power: Floats = np.zeros(self._snapshots.shape)

    def slide(self, bins: NDArray[np.complex64]) -> None:
        """Take in `bins` (frames, N, F)."""
        joined = np.concatenate([self._snapshots, bins.T], axis=2)
        self._snapshots = joined[..., -self._length :]
        self.power = np.square(np.abs(self._snapshots), dtype=float)

    def live_sensors(self) -> Indices:
        energy = self.power.sum(axis=(0, 2))
        heard = np.sort(energy[energy > 0])
        judged = len(heard) and self.power[:, 0].size >= FEWEST_SAMPLES
        return np.flatnonzero(energy > (DEAD * heard[(len(heard) - 1) // 2] if judged else 0))

    def levelled(self, live: Indices) -> tuple[NDArray[np.complex64], Floats]:
        """The live sensors' snapshots (F, N, L), and the powers (F, 1, 1) they were divided by.

        Every bin gets unit power, so that all share one γ on equal terms, or else is zeroed.
        """
        levels = self.power.mean(axis=2)[:, live].mean(axis=1)
        leaked = np.convolve(levels, self._leakage)[len(self._leakage) // 2 :][: len(levels)]
        least = np.maximum(OVER_LEAKAGE * leaked, FAINTEST_BIN * levels.max())
        usable, levels = levels > least, np.maximum(levels, least)
        Y = self._snapshots[:, live] * (usable / np.sqrt(levels))[:, None, None]
        return Y.astype(np.complex64, order="C"), levels[:, None, None]


def _leakage(reach: int, stride: float) -> Floats:
    """The most of a tone's power that a Hann window puts in each bin outside its main lobe."""
    offsets = np.abs(np.arange(-reach, reach + 1)) * stride - 0.5
    return np.asarray((offsets > 1) / (np.pi * offsets * (offsets**2 - 1)) ** 2)


def _frame_redundancy(layout: Layout) -> float:
    taper = np.hanning(layout.frame_length + 1)[:-1]
    later = taper[layout.hop :]
    return float(1 + 2 * (later @ taper[: len(later)] / (taper @ taper)) ** 2)


def _bin_redundancy(gaps: Floats) -> float:
    shared = np.sum(gaps == 1) * SHARED_NOISE[0] + np.sum(gaps <= 2) * SHARED_NOISE[1]
    return float(1 + 2 * shared / (len(gaps) + 1))
