"""What audio and snapshots share: where each sound is, when it is on, and how loud the noise is."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.geometry import Array
from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.settings.scene import USUAL_LEVEL, SceneSettings, Sound

AUDIO_RATE = 16000.0  # hertz
SNAPSHOT_RATE = 100.0  # a second: the default window then spans a third of a second
MEAN_VARIANCE = (10**2 - 10**-2) / (4 * math.log(10))  # E[σ²] where log₁₀ σ ~ U(−1, 1)

# Each use of chance draws from its own generator, so adding a sound changes nothing else.
NOISE, NOISE_LEVELS, FIRST_SOUND = range(3)


class Scene:
    """Sounds around an array. Azimuths include the array's rotation, as those in reports do."""

    def __init__(self, settings: SceneSettings, array: Array | None = None) -> None:
        self.settings = settings
        self.array = array or load_array(settings.array)
        if self.array.response is not None:
            raise InputError(
                f"a scene is made for bare sensors, and {settings.array} has a response of its own"
            )
        self.sounds = settings.sounds
        self.rate = settings.rate or (SNAPSHOT_RATE if settings.snapshots else AUDIO_RATE)
        #: Samples in all; None if the scene is endless.
        self.length = None if settings.seconds is None else round(settings.seconds * self.rate)
        self._centred = np.array(self.array.positions) - np.mean(self.array.positions, axis=0)
        signal = sum(power(sound.level) for sound in self.sounds) or power(USUAL_LEVEL)
        self._noise_power = 0.0 if settings.noise == "none" else signal / power(settings.snr)

    def truth(self, time: float) -> list[tuple[float, float]]:
        """The azimuth and elevation of each sound that is on at `time`."""
        return [
            ((sound.azimuth + sound.turn * time) % 360, sound.elevation)
            for sound in self.sounds
            if time_inside(sound, np.array(time)) >= 0
        ]

    def leads(self, sound: Sound, times: Floats) -> Floats:
        """Seconds by which each sensor hears `sound` before the array's centre: (times, N)."""
        when = times if sound.turn else times[:1]
        around = np.radians(sound.azimuth + sound.turn * when - self.array.rotation)
        up = math.radians(sound.elevation)
        level = np.column_stack([np.cos(around), np.sin(around)]) @ self._centred[:, :2].T
        leads = (math.cos(up) * level + math.sin(up) * self._centred[:, 2]) / self.array.speed
        return np.broadcast_to(leads, (len(times), len(self._centred)))

    def noise_deviations(self, span: range, usual_burst: int) -> NDArray[np.float32]:
        """The paper's σ for the samples in `span`, in a shape that broadcasts to (samples, N)."""
        if self.settings.noise not in ("II", "III"):
            return np.full((1, 1), math.sqrt(self._noise_power), np.float32)
        burst = self.settings.burst
        held = max(round(burst * self.rate), 1) if burst else usual_burst
        width = len(self._centred) if self.settings.noise == "III" else 1
        bursts = np.arange(span.start, span.stop) // held
        # One draw takes one step, so skipping ahead finds any burst's level without a history.
        steps = np.random.PCG64([self.settings.seed, NOISE_LEVELS]).advance(int(bursts[0]) * width)
        decades = np.random.Generator(steps).uniform(-1, 1, (bursts[-1] - bursts[0] + 1, width))
        deviations = 10**decades * math.sqrt(self._noise_power / MEAN_VARIANCE)
        return np.asarray(deviations[bursts - bursts[0]], np.float32)

    def random(self, *use: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, *use])

    def spans(self, size: int) -> Iterator[range]:
        """The samples of the scene, `size` at a time."""
        if self.length is None:
            return (range(start, start + size) for start in itertools.count(0, size))
        return (range(self.length)[start : start + size] for start in range(0, self.length, size))


def time_inside(sound: Sound, times: Floats) -> Floats:
    """Seconds from each of `times` to the nearest switch: positive while on, negative while off."""
    if sound.on is None:
        return np.full(times.shape, np.inf)
    start, stop = sound.on
    if sound.every:
        turns = np.maximum(np.rint((times - (start + stop) / 2) / sound.every), 0)
        times = times - turns * sound.every
    return np.minimum(times - start, stop - times)


def power(level: float) -> float:
    """The mean square at a level in decibels."""
    return math.pow(10, level / 10)
