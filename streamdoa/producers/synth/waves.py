"""Waveforms of mean square 1 that can be read at any instant, so that any delay is exact."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft

from streamdoa.arrays.directions import Floats

Samples = NDArray[np.float32]
Wave = Callable[[Floats], Samples]  # from instants, in samples, to the values there

# Table entries a sample. A cubic through them errs by under -65 dB up to half the rate.
OVERSAMPLING = 8
GRAIN_HOP = 2048  # samples: long enough for band edges as sharp as 0.05 % of the rate


def tone(frequency: float, phase: float) -> Wave:
    """A sine wave. `frequency` is in cycles a sample, and `phase` in cycles."""

    def wave(instants: Floats) -> Samples:
        cycles = frequency * instants + phase
        angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        return np.asarray(math.sqrt(2) * np.cos(angles), np.float32)

    return wave


class Broadband:
    """Gaussian noise, flat between two frequencies in cycles a sample.

    It is a sum of half-overlapping grains. Each is seeded by its place in time, so any stretch
    can be made without those before it.
    """

    def __init__(self, low: float, high: float, random: Callable[[int], np.random.Generator]):
        first = min(max(round(low * 2 * GRAIN_HOP), 1), GRAIN_HOP - 1)
        self._bins = range(first, max(round(high * 2 * GRAIN_HOP), first + 1))
        self._random = random
        length = 2 * GRAIN_HOP * OVERSAMPLING
        # The squares of overlapping sine windows add to 1, which keeps the power steady.
        window = np.sin(np.pi * np.arange(length) / length)
        self._taper = (window * length / (2 * math.sqrt(len(self._bins)))).astype(np.float32)
        self._grains: dict[int, Samples] = {}

    def __call__(self, instants: Floats) -> Samples:
        first = math.floor((instants.min() - 1) / GRAIN_HOP)
        last = math.floor((instants.max() + 1) / GRAIN_HOP)
        self._grains = {index: self._grain(index) for index in range(first, last + 2)}
        halves = np.array(list(self._grains.values())).reshape(len(self._grains), 2, -1)
        table = (halves[:-1, 1] + halves[1:, 0]).ravel()
        return _cubic(table, (instants - first * GRAIN_HOP) * OVERSAMPLING)

    def _grain(self, index: int) -> Samples:
        """The grain that is centred on sample `index * GRAIN_HOP`."""
        if index in self._grains:
            return self._grains[index]
        # Sensors that hear a sound early need it before time 0, and seeds cannot be negative.
        parts = self._random(index % 2**64).standard_normal(2 * len(self._bins), np.float32)
        spectrum = np.pad(parts.view(np.complex64), (self._bins.start, 0))
        return np.asarray(irfft(spectrum, len(self._taper)) * self._taper, np.float32)


def _cubic(table: Samples, places: Floats) -> Samples:
    """`table` between its entries, by the polynomial through the four nearest."""
    index = places.astype(np.intp)
    x = (places - index).astype(np.float32)
    before, left, right, after = (table[shift:].take(index - 1) for shift in range(4))
    square = (before + right) / 2 - left
    cube = (after - before) / 6 + (left - right) / 2
    return np.asarray(left + x * (right - left - square - cube + x * (square + x * cube)))
