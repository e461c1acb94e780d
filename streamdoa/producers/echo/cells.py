"""Small sums on spectra, whose last axis is the bins."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

F32 = NDArray[np.float32]
C64 = NDArray[np.complex64]

TINY = np.float32(1e-20)
BAND = 32  # bins that are judged together: 1 kHz
BROKEN = 10.0  # times the middle sensor's power: a louder one has no say in the powers
NEIGHBOURS = np.array([0.25, 0.5, 0.25], np.float32)


def power(cells: C64) -> F32:
    return cells.real**2 + cells.imag**2


def unit(vectors: C64) -> C64:
    """Each bin's vector, along the last axis but one, at length 1."""
    return np.asarray(vectors * (power(vectors).sum(axis=-2, keepdims=True) + TINY) ** -0.5)


def typical(powers: F32) -> F32:
    """The mean of `powers` (N, F) over the sensors, without any that drown the rest."""
    totals = powers.sum(axis=1)
    sound = totals <= BROKEN * np.sort(totals)[len(totals) // 2]
    return np.asarray(sound @ powers / np.float32(np.count_nonzero(sound) or 1))


def blur(row: F32) -> F32:
    return np.convolve(row, NEIGHBOURS, "same")


def by_band(powers: F32) -> F32:
    return np.asarray(uniform_filter1d(powers, BAND).clip(0))
