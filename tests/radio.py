"""Captures from a ring of antennas like the KrakenSDR's."""

import numpy as np

from streamdoa.arrays.load import load_array

RING = "ring:5:0.25"
CARRIER, RATE = 433.92e6, 250_000.0
LIGHT = 299_792_458.0


def capture(*transmitters, seconds=0.2, rate=RATE, noise=0.02, seed=0):
    """Complex samples of FM transmitters, each an azimuth and its hertz above the carrier."""
    rng, count = np.random.default_rng(seed), round(seconds * rate)
    positions = np.array(load_array(RING).positions)
    samples = noise * rng.standard_normal((count, 10)).view(complex) / np.sqrt(2)
    for azimuth, offset in transmitters:
        wander = np.repeat(rng.uniform(-3000, 3000, count // 100 + 1), 100)[:count]
        wave = 0.1 * np.exp(2j * np.pi * np.cumsum(offset + wander) / rate)
        ahead = positions[:, :2] @ [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]
        samples += np.outer(wave, np.exp(2j * np.pi * (CARRIER + offset) * ahead / LIGHT))
    return samples.astype(np.complex64)
