"""Waves of any shape and speed, which the synthetic scenes do not make."""

import numpy as np

from streamdoa.arrays.directions import towards


def hiss(rng, count, low, high, rate):
    """Noise between two frequencies, with a mean square of 1."""
    hertz = np.fft.rfftfreq(count, 1 / rate)
    spectrum = np.fft.rfft(rng.standard_normal(count)) * ((low <= hertz) & (hertz <= high))
    samples = np.fft.irfft(spectrum, count)
    return samples / samples.std()


def plane_wave(signal, positions, azimuth, elevation=0, rate=16000, speed=343):
    leads = (positions - positions.mean(axis=0)) @ towards(azimuth, elevation) / speed
    turns = np.outer(np.fft.rfftfreq(len(signal), 1 / rate), leads)
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * np.exp(2j * np.pi * turns), len(signal), 0)
