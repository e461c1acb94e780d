"""Weighted prediction error (Nakatani and others, 2010), learnt block by block.

A room's tail is the part of a frame that earlier frames predict. The prediction is fitted by
least squares with each cell weighted by the inverse of its power, so it is learnt in the decays.
"""

import numpy as np
from scipy.linalg.lapack import cposv

from streamdoa.estimator.audio.kernels import C64

BINS = 256  # the lowest, up to 4 kHz: above that, air and walls soon absorb the tail
REGRESSORS = 32  # sensors times frames; the cost goes with its square
MOST_TAPS = 6  # frames
BLOCK = 16  # frames between fits: half a second
MEMORY = 500  # frames: 16 s, as people seldom change places faster
PRIOR = 30.0  # cells' worth of belief that there is no tail, against overfitting the first words
LOADING = 1e-3  # of the diagonal, for single precision
DEEPEST = 1e-3  # of the power before it: a cell that is quieter than this weighs no more
# A tone is predictable too, and must stay. A room leaves more of a bin's power than the second
# of these, and a tone less than the first.
TONE, ROOM = 0.05, 0.2


class Dereverberator:
    def __init__(self, sensors: int, bins: int) -> None:
        self._bins, self._taps = min(bins, BINS), min(max(REGRESSORS // sensors, 1), MOST_TAPS)
        size = self._taps * sensors
        # The block so far, after the frames that came before it.
        self._frames = np.zeros((self._bins, self._taps + BLOCK, sensors), np.complex64)
        self._count = 0
        # Row t of this view is frame t of the block, after the frames that predict it.
        flat = self._frames.reshape(self._bins, -1)
        self._rows = np.lib.stride_tricks.sliding_window_view(flat, size + sensors, 1)[:, ::sensors]
        self._tails = np.zeros((self._bins, BLOCK, sensors), np.complex64)
        self._moments = np.zeros((self._bins, size, size + sensors), np.complex64)
        self._filters = np.zeros((self._bins, size, sensors), np.complex64)
        self._powers = np.zeros((2, self._bins))  # with the tail, and without
        self._trust = np.zeros((self._bins, 1, 1), np.float32)

    def clean(self, frames: C64) -> None:
        """Take the tail out of `frames` (T, N, F), in place."""
        while len(frames):
            start, count = self._count, min(len(frames), BLOCK - self._count)
            now, frames = frames[:count, :, : self._bins].transpose(2, 0, 1), frames[count:]
            self._count = stop = start + count
            self._frames[:, self._taps + start : self._taps + stop] = now
            past = np.ascontiguousarray(self._rows[:, start:stop, : self._filters.shape[1]])
            self._tails[:, start:stop] = tails = past @ self._filters
            now -= self._trust * tails
            if stop == BLOCK:
                self._fit()
                self._frames[:, : self._taps], self._count = self._frames[:, BLOCK:], 0

    def _fit(self) -> None:
        size, keep = self._filters.shape[1], np.float32(np.exp(-BLOCK / MEMORY))
        heard = _typical(self._frames)
        left = _typical(self._frames[:, self._taps :] - self._tails)
        power = left + DEEPEST * heard[:, self._taps - 1 : -1]
        power[1:-1] = (power[:-2] + power[1:-1] + power[2:]) / 3
        rows = self._rows / np.sqrt(power + np.float32(1e-30))[..., None]
        self._moments *= keep
        self._moments += rows[..., :size].conj().mT @ rows
        normal = self._moments[..., :size].copy()
        diagonal = normal.reshape(self._bins, -1)[:, :: size + 1]
        diagonal += LOADING * diagonal + PRIOR
        for f, (matrix, right) in enumerate(zip(normal, self._moments[..., size:], strict=True)):
            _, solution, failed = cposv(matrix, right, lower=True)
            self._filters[f] = 0 if failed else solution
        after = _typical(
            self._frames[:, self._taps :]
            - np.ascontiguousarray(self._rows[..., :size]) @ self._filters
        )
        self._powers = keep * self._powers + [heard[:, self._taps :].sum(1), after.sum(1)]
        share = self._powers[1] / (self._powers[0] + 1e-30)
        self._trust[:, 0, 0] = np.interp(share, (TONE, ROOM), (0, 1))


def _typical(frames: C64) -> np.ndarray:
    """The power of the middle sensor, which no burst or broken sensor sets."""
    return np.sort(frames.real**2 + frames.imag**2)[..., frames.shape[-1] // 2]
