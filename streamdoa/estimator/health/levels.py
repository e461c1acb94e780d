"""Sensors that are far noisier or far quieter than the rest, for longer than gusts explain."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response, shared
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.health.phases import TINY

# Decibels from the typical sensor. Sound ones differ by up to 8 dB in gain.
NOISY_DB = 12.0
SILENT_DB = 15.0
RECOVERY_DB = 3.0  # a bad sensor must come back this far inside the limit, so warnings do not flap
DEEPEST_SHADOW_DB = 30.0  # that a body or a null is taken to cast: rooms and noise fill the rest
FARTHEST_DB = 60.0  # so that one look in digital silence does not outweigh the rest

# A sensor's noise is heard in its quietest cells: this share lie below it. What a fit leaves over
# would not do, since a sensor with another gain leaves as much.
QUIET = 0.25

# Levels are averaged over each of these numbers of looks. In still air the shortest tells, and
# among gusts only the longest.
SPANS = (6, 18, 54)
GUST_LOOKS = 4  # for which a gust is taken to hold its level
CONFIDENCE = 3.0  # standard errors of an average, by which it must pass the limit
TERCILE = 0.43  # the lower one of |x|, for a standard normal x
SOME_DIRECTIONS, SOME_BINS = 64, 8


class Levels:
    def __init__(self, response: Response) -> None:
        self._limits = np.array([[NOISY_DB], [SILENT_DB]]) + by_nature(response)
        self._looks: deque[Floats] = deque(maxlen=SPANS[-1])
        self._bad = np.zeros(self._limits.shape, bool)
        self.alert = False  # whether a sensor is bad, or was near its limit at the last look

    def observe(self, bins: Vectors, absent: NDArray[np.bool_]) -> None:
        """Note the levels of `bins`. Sensors that are `absent` from them pass as typical."""
        power = np.square(np.abs(bins), dtype=float).transpose(1, 0, 2).reshape(bins.shape[1], -1)
        quiet = int(QUIET * power.shape[1])
        levels = [np.partition(power, quiet)[:, quiet], power.mean(axis=1)]
        look = np.log10(np.array(levels, float) + TINY) * [[10], [-10]]
        # Each against the lower middle: up to half of the sensors may be bad either way.
        present = np.sort(look[:, ~absent])
        self._looks.append((look - present[:, (present.shape[1] - 1) // 2, None]) * ~absent)
        self.alert = bool((self._bad | (self._looks[-1] > self._limits - RECOVERY_DB)).any())

    def judge(self) -> tuple[dict[int, float], set[int]]:
        """The noisy sensors, with their excess in decibels, and the silent ones."""
        if not self.alert or len(self._looks) < SPANS[0]:
            return {}, set()
        looks = np.array(self._looks)  # (looks, 2, N)
        latest = looks[-SPANS[0] :]
        held = latest.min(axis=0) > self._limits - RECOVERY_DB
        if not (self._bad | held).any():
            return {}, set()
        scatter = np.array([[_scatter(looks[:, row])] for row in range(2)])
        sure, cleared = np.zeros_like(self._bad), np.zeros_like(self._bad)
        for span in SPANS:
            some = looks[-span:]
            excess = (some - self._limits).clip(-FARTHEST_DB, FARTHEST_DB).mean(axis=0)
            margin = CONFIDENCE * scatter / np.sqrt(max(len(some) / GUST_LOOKS, 1))
            sure |= excess > margin
            cleared |= excess < -RECOVERY_DB - margin * (span < SPANS[-1])
        self._bad = (self._bad | (sure & held)) & ~cleared
        noisy, silent = (np.flatnonzero(bad).tolist() for bad in self._bad)
        return {n: float(latest[:, 0, n].mean()) for n in noisy if n not in silent}, set(silent)


def _scatter(excess: Floats) -> float:
    """How far gusts take a sound sensor from the typical one, given `excess` (looks, N)."""
    excess = excess.clip(-FARTHEST_DB, FARTHEST_DB)
    lag = min(SPANS[0], len(excess) // 2)
    # The nearest to the typical sensor is that one itself, and the farthest may be at fault.
    across = np.sort(np.abs(excess))[:, 1:-1]
    along = np.sort(np.abs(excess[lag:] - excess[:-lag]))[:, 1:] / np.sqrt(2)
    return max(float(np.quantile(x, 1 / 3)) for x in (across, along) if x.size) / TERCILE


@shared
def by_nature(response: Response) -> Floats:
    """(2, N): how many decibels louder and quieter than the typical one a sound sensor may be."""
    hertz = response.frequencies
    few = response.at(np.unique(np.linspace(hertz[0], hertz[-1], SOME_BINS)))
    vectors = few.steering(few.grid(0.01, SOME_DIRECTIONS).points)
    gains = 20 * np.log10(np.abs(vectors) + 1e-6)
    both = np.array([gains, -gains])  # (2, directions, N, F)
    excess = both - np.sort(both, axis=2)[:, :, (response.sensors - 1) // 2, None]
    return np.asarray(excess.max(axis=(1, 3)).clip(0, DEEPEST_SHADOW_DB), float)
