"""Notices waves that cross a station's array more slowly than its stated speed allows.

No direction fits such a wave, so the tracker finds only its aliases. Surface waves do this to a
seismic array whose speed is set for P waves.
"""

import numpy as np

from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.health.phases import phases_of
from streamdoa.estimator.health.waves import MOST_WAVES, SLOWEST, in_chunks, low_bins, waves

SLOW_HOP = 0.1  # seconds: with quicker frames it is sound in air, whose speed is known
MOST_SENSORS = 24  # of a larger array, so many are compared
FRAMES = 12  # that are judged together
TOO_SLOW = 1.25  # times the stated slowness; weather does less
COHERENT, BETTER = 0.2, 1.5  # the mean cosine that it must reach, and times that of any direction

WARNING = (
    "a wave crosses the array at about {:g} m/s, slower than --speed, and so gives false tracks: "
    "give that speed to follow it, or a --band without it"
)


class SlowWaves:
    def __init__(self, response: Response, hop_seconds: float) -> None:
        able = hop_seconds > SLOW_HOP and isinstance(response, PlaneWave) and response.sensors > 3
        self._bins = low_bins(response) if able else None
        self._response, self._gathered = response, list[Vectors]()

    def observe(self, bins: Vectors) -> str | None:
        """Take in an update's `bins` (T, N, F). Returns the warning, once."""
        if self._bins is None:
            return None
        self._gathered.extend(phases_of(bins[:, :MOST_SENSORS])[..., self._bins])
        if len(self._gathered) < FRAMES:
            return None
        cells, self._gathered = np.transpose(self._gathered), []  # (F, N, T)
        response = self._response.at(self._response.frequencies[self._bins])
        points, count = waves(response, SLOWEST, MOST_WAVES), cells.shape[1]
        beams = (
            a[:, :count].transpose(2, 0, 1).conj() @ cells for a in in_chunks(response, points)
        )
        powers = np.concatenate([np.mean(np.abs(beam) ** 2, axis=(0, 2)) for beam in beams])
        fits, slowness = (powers - count) / (count * (count - 1)), np.linalg.norm(points, axis=1)
        best = int(fits.argmax())
        if fits[best] < max(COHERENT, BETTER * fits[slowness < TOO_SLOW].max()):
            return None
        self._bins = None
        return WARNING.format(float(f"{response.directions.speed / slowness[best]:.2g}"))
