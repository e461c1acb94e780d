"""Bird-like chirps on a tetrahedron in gusty wind, and how many of them events get right."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import chirp
from scipy.signal.windows import tukey

from streamdoa.arrays.directions import towards

RATE = 16000
SPEED = 343.0
TETRAHEDRON = 0.2 / 8**0.5 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
BAND = 1500.0, 6000.0
DURATIONS = 0.04, 0.3
GUST_SECONDS, GUST_DB = 0.25, 20.0  # each sensor's wind moves to a new level, within this range

# What a hit must be within. The band's tolerance is this, or a tenth of the sweep if that is more.
START_SECONDS, END_SECONDS, DEGREES, HERTZ = 0.05, 0.1, 3.0, 200.0


@dataclass(frozen=True)
class Chirp:
    start: float
    end: float
    hertz: tuple[float, float]  # at its start and its end
    azimuth: float
    elevation: float


def draw(rng, start):
    end = start + rng.uniform(*DURATIONS)
    elevation = np.degrees(np.arcsin(rng.uniform(-1, 1)))
    return Chirp(start, end, tuple(rng.uniform(*BAND, 2)), rng.uniform(0, 360), elevation)


def scattered(rng, seconds):
    """One chirp at a random time in each second, so that some overlap."""
    return [draw(rng, second + rng.random()) for second in range(1, int(seconds) - 1)]


def in_pairs(rng, seconds):
    """Every two seconds, a chirp and another that starts before it ends, over 30° away."""
    chirps = []
    for second in range(1, int(seconds) - 1, 2):
        first = second_one = draw(rng, second + rng.random() / 2)
        while apart(first, second_one) < 30:
            second_one = draw(rng, rng.uniform(first.start, (first.start + first.end) / 2))
        chirps += [first, second_one]
    return chirps


def wind(rng, seconds):
    """Each sensor's own: falling by 6 dB an octave, with a mean square of 1 in the chirps' band."""
    count = int(seconds * RATE)
    hertz = np.fft.rfftfreq(count, 1 / RATE)
    slope = 1 / np.maximum(hertz, 50)
    slope /= np.sqrt(np.mean(slope**2 * ((BAND[0] <= hertz) & (hertz <= BAND[1]))))
    steady = np.fft.irfft(np.fft.rfft(rng.standard_normal((4, count))) * slope, count)
    knots = rng.uniform(0, GUST_DB, (4, int(seconds / GUST_SECONDS) + 2))
    times = np.arange(count) / RATE / GUST_SECONDS
    gusts = 10 ** (np.array([np.interp(times, np.arange(len(k)), k) for k in knots]) / 20)
    return (steady * gusts / np.sqrt(np.mean(gusts**2))).T


def render(chirps, samples, snr_db):
    """Add `chirps` to `samples`, each with a mean square of `snr_db` while it lasts."""
    for call in chirps:
        first, length = int((call.start - 0.002) * RATE), call.end - call.start
        leads = TETRAHEDRON @ towards(call.azimuth, call.elevation) / SPEED
        times = np.arange(first, first + (length + 0.004) * RATE)[:, None] / RATE
        times = times + leads - call.start
        shape = tukey(1001, 0.25)
        envelope = np.interp(times / length, np.linspace(0, 1, 1001), shape)
        size = 10 ** (snr_db / 20) * np.sqrt(2 / np.mean(shape**2))
        sweep = chirp(times, call.hertz[0], length, call.hertz[1])
        samples[first : first + len(times)] += size * envelope * sweep
    return samples


def apart(first, second):
    """Degrees between two directions."""
    one, other = (towards(x.azimuth, x.elevation) for x in (first, second))
    return float(np.degrees(np.arccos(min(one @ other, 1))))


def misses(event, call):
    """The ways in which `event` is not `call`."""
    low, high = sorted(call.hertz)
    hertz = max(HERTZ, (high - low) / 10)
    tests = {
        "start": abs(event.start - call.start) <= START_SECONDS,
        "end": abs(event.end - call.end) <= END_SECONDS,
        "direction": apart(event, call) <= DEGREES,
        "band": abs(event.low_hz - low) <= hertz and abs(event.high_hz - high) <= hertz,
    }
    return [name for name, passed in tests.items() if not passed]


def hits(events, chirps):
    """The pairs of an event and its chirp, each used once."""
    left, pairs = list(events), []
    for call in chirps:
        if event := next((e for e in left if not misses(e, call)), None):
            left.remove(event)
            pairs.append((event, call))
    return pairs
