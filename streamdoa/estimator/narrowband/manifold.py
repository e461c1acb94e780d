"""An array's `Response` in the shapes that the off-grid fit wants, for the sensors that live."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.responses import Response
from streamdoa.solvers.algebra import Complexes, Floats, Indices

# In beam widths at the highest frequency.
LONGEST_STEP = 1.0  # the likelihood is no parabola beyond this
NEAREST_SOURCE = 0.5  # a closer peak is the same source, moving or off the grid
WIDEST_BEAM = 0.5  # in direction coordinates: a tiny array's beam still bounds steps and gaps


class ArrayManifold:
    def __init__(self, response: Response, live: Indices) -> None:
        self._response = response
        self._live = slice(None) if len(live) == response.sensors else live
        self._width = np.minimum(response.beam_width(response.frequencies[-1]), WIDEST_BEAM)
        sides = 2 if response.directions.dimensions == 3 else 1
        self.beams = float(np.prod(np.sort(2 / self._width)[-2:])) * sides

    def steer(self, points: Floats) -> tuple[Complexes, Complexes]:
        vectors, slopes = self._response.steer(points)
        vectors, slopes = vectors[:, self._live], slopes[:, :, self._live]
        rows = slopes.reshape(*slopes.shape[:2], -1)
        slopes = (self._response.tangents(points).astype(np.complex64) @ rows).reshape(slopes.shape)
        # A slope's part along its own vector changes only the source's amplitude.
        along = np.einsum("kdnf,knf->kdf", slopes, vectors.conj()) / np.float32(vectors.shape[1])
        slopes -= along[:, :, None] * vectors[:, None]
        return vectors.T.copy(), slopes.transpose(3, 2, 0, 1).copy()

    def move(self, points: Floats, steps: Floats) -> Floats:
        reach = np.linalg.norm(steps / self._width, axis=1, keepdims=True) / LONGEST_STEP
        return self._response.confine(points + steps / np.maximum(reach, 1))

    def distinct(self, points: Floats, others: Floats) -> NDArray[np.bool_]:
        apart = np.linalg.norm((points[:, None] - others) / self._width, axis=2)
        return np.asarray((apart > NEAREST_SOURCE).all(axis=1))
