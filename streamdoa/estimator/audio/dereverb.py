"""Weighted prediction error (Nakatani and others, 2010), learnt block by block.

A room's tail is the part of a frame that earlier frames predict. The prediction is fitted by
least squares with each cell weighted by the inverse of its power, so it is learnt in the decays.
"""

import math

import numpy as np

from streamdoa.estimator.audio.kernels import C64, F32
from streamdoa.estimator.audio.kernels.prediction import accumulate, predict, solve
from streamdoa.jit.lanes import WIDTH, aligned

BINS = 256  # the lowest, up to 4 kHz: above that, air and walls soon absorb the tail
REGRESSORS = 32  # sensors times frames; the cost goes with its square
MOST_TAPS = 6  # frames
BLOCK = 16  # frames between fits: half a second
MEMORY = 500  # frames: 16 s, as people seldom change places faster
PRIOR = 30.0  # cells' worth of belief that there is no tail, against overfitting the first words
LOADING = 1e-3  # of the diagonal, for single precision
DEEPEST = 1e-3  # of the power before it: a cell that is quieter than this weighs no more
RANGE = 1e-6  # of a bin's most power in a block: the same, for digital silence and dead sensors
STEADY = 0.9  # the correlation of frames a frame apart that marks a tone: predictable, but no tail
TRUST_KEEP = 0.7  # of a band's record of good predictions, from one block to the next
TINY = np.float32(1e-30)


class Dereverberator:
    """`bins` is a multiple of WIDTH."""

    def __init__(self, sensors: int, bins: int) -> None:
        self._bins, self._taps = min(bins, BINS), min(max(REGRESSORS // sensors, 1), MOST_TAPS)
        bands, size = self._bins // WIDTH, self._taps * sensors
        # The block so far, after the frames that came before it.
        self._frames = np.zeros((self._taps + BLOCK, sensors, self._bins), np.complex64)
        self._count = 0
        self._tails = np.zeros_like(self._frames[:BLOCK])
        self._moments = aligned(bands, size + sensors, size)
        self._filters = aligned(bands, sensors, size)
        self._rows, self._matrix = aligned(size + sensors, BLOCK), aligned(size + sensors, size)
        self._record = np.zeros((2, bands), np.float32)
        self._trust = np.zeros(self._bins, np.float32)  # the share of a tail that is taken out

    def clean(self, frames: C64) -> None:
        """Take the tail out of `frames` (T, N, F), in place."""
        while len(frames):
            start, count = self._count, min(len(frames), BLOCK - self._count)
            now, frames = frames[:count, :, : self._bins], frames[count:]
            self._count = stop = start + count
            self._frames[self._taps + start : self._taps + stop] = now
            predict(self._frames[start:], self._filters, tails := self._tails[start:stop])
            now -= self._trust * tails
            if stop == BLOCK:
                self._fit()
                self._frames[: self._taps], self._count = self._frames[BLOCK:], 0

    def _fit(self) -> None:
        block, powers = self._frames[self._taps :], _power(self._frames)
        left = _power(block - self._trust * self._tails) + RANGE * powers.max(axis=(0, 1)) + TINY
        lagged = (block[2:] * block[:-2].conj()).sum(axis=0)
        changing = np.abs(lagged.sum(axis=0)) <= STEADY * powers[self._taps + 1 : -1].sum((0, 1))
        middle = _middle(left + DEEPEST * powers[self._taps - 1 : -1])
        scales = changing / np.sqrt(_blurred(middle))
        accumulate(self._frames, scales, math.exp(-BLOCK / MEMORY), self._rows, self._moments)
        solve(self._moments, LOADING, PRIOR, self._matrix, self._filters)
        self._judge(block, left, changing)

    def _judge(self, block: C64, left: F32, changing: np.ndarray) -> None:
        """Trust the prediction as far as it came true on frames that it was not fitted to."""
        bands = (*left.shape[:2], -1, WIDTH)
        tails = (self._tails * changing).reshape(bands)
        weights = 1 / (left.reshape(bands) @ np.full(WIDTH, 1 / WIDTH, np.float32))
        sums = [np.vecdot(tails, z).real * weights for z in (block.reshape(bands), tails)]
        self._record = TRUST_KEEP * self._record + np.sum(sums, axis=(1, 2))
        met, predicted = self._record
        self._trust = changing * (met / (predicted + WIDTH)).clip(0, 1).repeat(WIDTH)


def _power(cells: C64) -> F32:
    return cells.real**2 + cells.imag**2


def _middle(power: F32) -> F32:
    """(T, F): the middle sensor's, which no burst or broken sensor sets."""
    return np.sort(power, axis=1)[:, power.shape[1] // 2]


def _blurred(power: F32) -> F32:
    """The mean of each bin and its neighbours."""
    padded = np.concatenate([power[:, :1], power, power[:, -1:]], axis=1)
    return np.asarray((padded[:, :-2] + power + padded[:, 2:]) / np.float32(3))
