"""Synthetic speech, and rooms to say it in."""

import io
import subprocess
from functools import cache

import numpy as np
import soundfile
from scipy.signal import fftconvolve, resample_poly

from streamdoa.arrays.load import load_array
from tests.estimator.waves import plane_wave
from tests.scenes import RATE
from tests.support import program
from tools.bodies import simulation

BOARD = "ring:6:0.046"
LINES = (
    (
        "en-us",
        "Please bring the seven boxes of spare parts upstairs before the shop closes tonight",
    ),
    ("en+f3", "A steady wind from the south kept every fishing boat inside the harbour this week"),
)


@cache
def speech(voice, seconds=4):
    """With a mean square of 1."""
    name, words = LINES[voice]
    wav = subprocess.check_output([program("espeak-ng"), "-v", name, "--stdout", words])
    samples, rate = soundfile.read(io.BytesIO(wav))
    samples = np.resize(resample_poly(samples, RATE, rate), seconds * RATE)
    return samples / samples.std()


def outdoors(sound, azimuth, array=BOARD):
    return plane_wave(sound, np.array(load_array(array).positions), azimuth)


def indoors(sound, azimuth, body=None, seed=0):
    """From 1.4 m, with a mean square of 1 at the sensors of `body`, or else of the board."""
    body = body or simulation.bare(np.array(load_array(BOARD).positions))
    response = simulation.Room(np.random.default_rng(seed)).response(
        body, 1.4 * simulation.unit(azimuth)
    )
    heard = fftconvolve(response, sound[:, None], axes=0)[: len(sound)]
    return heard / heard.std()


def recorded(samples):
    """Well under full scale, with the noise of microphones 40 dB down."""
    return 0.03 * (samples + 0.01 * np.random.default_rng(9).standard_normal(samples.shape))


def sdr(output, wanted):
    """Decibels of `wanted`, at its best scale, over all else in `output`."""
    part = wanted * (output @ wanted) / (wanted @ wanted)
    return 10 * np.log10(part @ part / np.sum((output - part) ** 2))
