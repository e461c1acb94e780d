"""Weighted prediction error (Nakatani and others, 2010), learnt block by block.

A room's tail is the part of a frame that earlier frames predict. The prediction is fitted by
least squares with each cell weighted by the inverse of its power, so it is learnt in the decays.
"""

import numpy as np
from scipy.linalg.lapack import cposv
from scipy.ndimage import uniform_filter1d

from streamdoa.estimator.audio.hermitian import F32
from streamdoa.estimator.audio.kernels import C64

BINS = 256  # the lowest, up to 4 kHz: above that, air and walls soon absorb the tail
REGRESSORS = 32  # sensors times frames; the cost goes with its square
MOST_TAPS = 6  # frames
BLOCK = 16  # frames between fits: half a second
MEMORY = 500  # frames: 16 s, as people seldom change places faster
PRIOR = 30.0  # cells' worth of belief that there is no tail, against overfitting the first words
LOADING = 1e-3  # of the diagonal, for single precision
DEEPEST = 1e-3  # of the power before it: a cell that is quieter than this weighs no more
STEADY = 0.9  # the correlation of frames a frame apart that marks a tone: predictable, but no tail
TRUST_BINS = 16  # the bins that judge a prediction together
TRUST_KEEP = 0.7  # of that judgement, from one block to the next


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
        self._record = np.zeros((2, self._bins), np.float32)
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
        block = self._frames[:, self._taps :]
        left = _power(block - self._trust * self._tails)
        lagged = np.vecdot(block[:, 2:], block[:, :-2]).sum(axis=1)
        changing = np.abs(lagged) <= STEADY * _power(block[:, 1:-1]).sum(axis=(1, 2))
        before = _power(self._frames[:, self._taps - 1 : -1])
        power = uniform_filter1d(_middle(left + DEEPEST * before), 3, axis=0)
        self._learn(changing[:, None] / np.sqrt(np.maximum(power, 1e-30)))
        weights = 1 / np.maximum(uniform_filter1d(left, TRUST_BINS, axis=0), 1e-30)
        weighted = (self._tails * weights).reshape(self._bins, -1)
        sums = [np.vecdot(weighted, z.reshape(self._bins, -1)).real for z in (block, self._tails)]
        self._record = TRUST_KEEP * self._record + changing * np.array(sums)
        met, predicted = uniform_filter1d(self._record, TRUST_BINS)
        self._trust[:, 0, 0] = changing * (met / (predicted + 1)).clip(0, 1)

    def _learn(self, scales: F32) -> None:
        size = self._filters.shape[1]
        rows = self._rows * scales[..., None]
        self._moments *= np.float32(np.exp(-BLOCK / MEMORY))
        self._moments += rows[..., :size].conj().mT @ rows
        normal = self._moments[..., :size].copy()
        diagonal = normal.reshape(self._bins, -1)[:, :: size + 1]
        diagonal += LOADING * diagonal + PRIOR
        for f, (matrix, right) in enumerate(zip(normal, self._moments[..., size:], strict=True)):
            _, solution, failed = cposv(matrix, right, lower=True)
            self._filters[f] = 0 if failed else solution


def _power(cells: C64) -> F32:
    return cells.real**2 + cells.imag**2


def _middle(power: F32) -> F32:
    """The middle sensor's, which no burst or broken sensor sets."""
    return np.sort(power)[..., power.shape[-1] // 2]
