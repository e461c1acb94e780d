"""γ against azimuth, for displays."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import Grid
from streamdoa.estimator.finder import Detection

SPECTRUM_STEP = 2.0  # degrees


class AzimuthProfile:
    """Flattens γ, on a grid and off it, to evenly spaced azimuths."""

    def __init__(self, directions: Directions, grid: Grid) -> None:
        self.start, extent = directions.span
        self.step = SPECTRUM_STEP / (2 if directions.dimensions == 1 else 1)
        count = round(extent / self.step) + (extent < 360)
        azimuths, elevations = np.array([directions.angles(u) for u in grid.points], float).T
        self._directions, self._azimuths = directions, self.start + self.step * np.arange(count)
        self._reach = max(math.degrees(grid.step), 2 * self.step)
        offsets = self._azimuths - azimuths[:, None]
        # A grid point stands for the azimuths within a step of it, and more of them near a pole.
        upright = np.cos(np.radians(np.nan_to_num(elevations)))
        reach = np.maximum(np.degrees(grid.step) / np.maximum(upright, grid.step), self.step)
        nearness = 1 - np.abs((offsets + 180) % 360 - 180) / reach[:, None]
        columns, self._points = np.nonzero((nearness > 0).T | (nearness == nearness.max(0)).T)
        self._nearness = nearness[self._points, columns].clip(0)
        self._firsts = np.searchsorted(columns, np.arange(count))

    def __call__(
        self, gamma: NDArray[np.floating], off_grid: Mapping[Detection, float]
    ) -> tuple[float, ...]:
        profile: Floats = np.maximum.reduceat(gamma[self._points] * self._nearness, self._firsts)
        for detection, height in off_grid.items():
            azimuth, _ = self._directions.angles(detection.direction)
            apart = np.abs((self._azimuths - (azimuth - 180)) % 360 - 180)
            profile += height * np.maximum(1 - apart / self._reach, 0)
        return tuple((profile / (profile.max() or 1)).round(4).tolist())
