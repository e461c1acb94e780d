"""The echo's path, as a partitioned-block Kalman filter (Kuech, Mabande and Enzner, 2014).

The filter knows how unsure it is of each partition in each bin. It learns fast while it is unsure
and barely at all from a cell that a talker fills, so it needs no detector of double talk. All
sensors hear the same reference, and share that uncertainty.
"""

import numpy as np
from numpy.typing import NDArray

F32 = NDArray[np.float32]
C64 = NDArray[np.complex64]

PARTITIONS = 24  # hops, 0.38 s: the delay of the playback and the tail of a room
DECAY = 0.75  # of a room's power from one partition to the next, before any is measured
DRIFT = 1e-4  # of the path's power in each hop: air and people move
FIRST_HOPS = 24  # of playback, in which all that the sensors hear may be echo
RECENT = 0.95  # the memory of the test for a path that has changed: 20 hops
CHANCE = 2.5  # voices are correlated from hop to hop, and agree this much more than noise would
CONSTRAINED = 4  # partitions are cut back to their own length in turn, one in this many at a time
SILENT = 1e-7  # the mean square of a reference that plays nothing: −70 dB
TINY = np.float32(1e-20)


class EchoPath:
    def __init__(self, references: int, sensors: int, hop: int) -> None:
        self._hop, shape = hop, (PARTITIONS, references, hop + 1)
        self._played = np.zeros((references, 2 * hop), np.float32)
        self._spectra = np.zeros(shape, np.complex64)  # of the reference, the newest first
        self._filters = np.zeros((sensors, *shape), np.complex64)
        self._unsure = np.zeros(shape, np.float32)  # the variance of each of their entries
        self._near = np.zeros(hop + 1, np.float32)  # the power of all that is not echo
        self._trend = np.zeros_like(self._filters)  # of the gradient
        self._trend_sums = np.zeros((2, *shape), np.float32)  # its weight, and its power by chance
        self._first = np.zeros(2)  # the sensors' and the reference's energy in the first hops
        self._hops = 0  # of playback
        self._quiet = PARTITIONS  # hops since the last of those

    def forget(self) -> None:
        """After a gap. The room is still the same."""
        self._played.fill(0)
        self._spectra.fill(0)

    def subtract(self, heard: F32, played: F32) -> tuple[F32, F32, F32] | None:
        """One hop of `heard` (N, hop) without the echo of `played`, or None if there is none.

        Also gives two powers in each bin of that hop: the echo's, and what may be left of it.
        """
        hop = self._hop
        self._played = np.concatenate([self._played[:, hop:], played], axis=1)
        self._quiet = 0 if played.var(axis=1).max() > SILENT else self._quiet + 1
        if self._quiet > PARTITIONS:
            return None
        self._spectra[1:] = self._spectra[:-1]
        self._spectra[0] = np.fft.rfft(self._played, norm="ortho")
        self._hops += 1
        if self._hops <= FIRST_HOPS:
            self._expect(heard, played)
        echo = (self._filters * self._spectra).sum(axis=(1, 2))
        left = heard - np.fft.irfft(echo, norm="ortho")[:, hop:]
        error = np.fft.rfft(np.concatenate([0 * left, left], axis=1), norm="ortho")
        missed = self._learn(error)
        return left, power(echo).mean(axis=0), missed

    def _expect(self, heard: F32, played: F32) -> None:
        """The path is at most as strong as what is heard, over what is played."""
        before = self._first[0] / (self._first[1] + TINY)
        self._first += heard.var(axis=1).mean(), played.var(axis=1).sum()
        coupling = self._first[0] / (self._first[1] + TINY)
        if before:
            self._unsure *= np.float32(coupling / before)
        else:
            self._unsure[:] = (coupling * DECAY ** np.arange(PARTITIONS))[:, None, None]

    def _learn(self, error: C64) -> F32:
        played, left = power(self._spectra), power(error).mean(axis=0)
        missed = (self._unsure * played).sum(axis=(0, 1))
        self._near += np.float32(0.5) * (left - self._near)
        # The error fills half of its transform, and so has half of the power.
        weight = 1 / (missed + 2 * self._near + TINY)
        gradient = self._spectra.conj() * (error * weight)[:, None, None]
        self._filters += self._unsure * gradient
        self._unsure *= 1 - self._unsure * played * weight / 2
        self._trend *= np.float32(RECENT)
        self._trend += gradient
        self._trend_sums[0] = RECENT * self._trend_sums[0] + played * weight / 2
        self._trend_sums[1] = RECENT**2 * self._trend_sums[1] + played * weight * (left * weight)
        turn = slice(self._hops % CONSTRAINED, None, CONSTRAINED)
        taps = np.fft.irfft(self._filters[:, turn], norm="ortho")[..., : self._hop]
        self._filters[:, turn] = np.fft.rfft(taps, 2 * self._hop, norm="ortho")
        if not turn.start:
            self._doubt()
        return np.asarray(missed)

    def _doubt(self) -> None:
        """Grow less sure with time, and at once where the gradient keeps pointing one way."""
        self._unsure += CONSTRAINED * DRIFT * power(self._filters).mean(axis=0)
        weights, chance = self._trend_sums
        excess = (power(self._trend).mean(axis=0) - CHANCE * chance) / (chance + TINY)
        wrong = excess.mean(axis=-1) / ((weights**2 / (chance + TINY)).mean(axis=-1) + TINY)
        for partition in range(1, PARTITIONS):
            wrong[partition] = np.maximum(wrong[partition], DECAY * wrong[partition - 1])
        np.maximum(self._unsure, wrong[..., None], out=self._unsure)


def power(cells: C64) -> F32:
    return cells.real**2 + cells.imag**2
