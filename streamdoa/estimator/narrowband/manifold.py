"""An array's steering vectors at any direction, for refining peaks off the grid."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.solvers.algebra import Complexes, Indices

# In beam widths at the highest frequency.
LONGEST_STEP = 1.0  # the likelihood is no parabola beyond this
NEAREST_SOURCE = 0.5  # a closer peak is the same source, moving or off the grid
WIDEST_BEAM = 0.5  # in direction coordinates: a tiny array's beam still bounds steps and gaps


class ArrayManifold:
    """Points are in the coordinates of `Directions`."""

    def __init__(self, directions: Directions, frequencies: Floats, live: Indices) -> None:
        self._sphere = directions.dimensions == 3
        self._width = np.minimum(directions.beam_width(frequencies[-1]), WIDEST_BEAM)
        leads = directions.leads[live] - directions.leads[live].mean(axis=0)
        #: (F, N, D): radians of phase for each unit of each coordinate.
        self._rates = (2 * np.pi * frequencies[:, None, None] * leads).astype(np.float32)
        self.beams = float(np.prod(np.sort(2 / self._width)[-2:])) * (1 + self._sphere)

    def steer(self, points: Floats) -> tuple[Complexes, Complexes]:
        u = points.astype(np.float32)
        phases = self._rates @ u.T
        steering = np.cos(phases) + 1j * np.sin(phases)
        rates = self._rates[:, :, None]
        if self._sphere:  # only moves along the sphere change the direction
            rates = rates - phases[..., None] * u
        return steering, 1j * steering[..., None] * rates

    def move(self, points: Floats, steps: Floats) -> Floats:
        reach = np.linalg.norm(steps / self._width, axis=1, keepdims=True) / LONGEST_STEP
        moved = points + steps / np.maximum(reach, 1)
        length = np.linalg.norm(moved, axis=1, keepdims=True)
        return np.asarray(moved / (length if self._sphere else np.maximum(length, 1)))

    def distinct(self, points: Floats, others: Floats) -> NDArray[np.bool_]:
        apart = np.linalg.norm((points[:, None] - others) / self._width, axis=2)
        return np.asarray((apart > NEAREST_SOURCE).all(axis=1))
