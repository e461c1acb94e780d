"""Channels that carry the same samples as another, as when a mono input is opened as stereo."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.health.phases import TINY

REMAINDER = 1e-5  # of the power: two microphones differ by more, through their own noise alone
ALIKE = 0.02  # the remainder between two sensors' responses, below which a source explains a copy
CELLS = 64  # in a look; with fewer bins, looks are gathered until there are as many
LOOKS = 2  # in a row that must agree


class Copies:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._gathered: list[Vectors] = []
        self._seen: dict[int, int] = {}
        self._times = 0
        #: Each sensor that repeats an earlier one, at any gain, and that one.
        self.found: dict[int, int] = {}

    @property
    def alert(self) -> bool:
        return self._seen != self.found

    def observe(self, bins: Vectors, points: Sequence[Floats]) -> None:
        self._gathered.append(bins[-1, :, :: max(bins.shape[2] // CELLS, 1)])
        if len(self._gathered) * self._gathered[0].shape[1] < CELLS:
            return
        cells, self._gathered = np.hstack(self._gathered, dtype=complex), []
        if not cells.any():
            return
        # Whitened, since neighbours disagree least where sound is usually loudest.
        same = np.triu(_remainders(cells / (np.abs(cells).max(axis=0) + TINY)) < REMAINDER, 1)
        if same.any():
            same &= ~self._natural(points, distinct=int(np.sum(~same.any(axis=0))))
        seen = {later: earlier for earlier, later in np.argwhere(same)[::-1].tolist()}
        self._seen, self._times = seen, self._times + 1 if seen == self._seen else 1
        if self._times >= LOOKS:
            self.found = seen

    def _natural(self, points: Sequence[Floats], distinct: int) -> NDArray[np.bool_]:
        """(N, N): the pairs that a source with no noise would make the same, as in a simulation."""
        response = self._response
        if not isinstance(response, PlaneWave):
            # Sensors at one place differ only in gain, wherever a source is.
            some = response.steering(response.grid(0.01, 16).points)
            return np.asarray(np.max([_remainders(a) for a in some], axis=0) < ALIKE)
        # With few sensors left, some direction explains any copy.
        if distinct <= response.directions.dimensions + 1 or not len(points):
            return np.zeros((response.sensors,) * 2, bool)
        return _remainders(response.steering(points[0][None])[0]) < ALIKE


def _remainders(cells: NDArray[np.complexfloating]) -> Floats:
    """(N, N): the share of one row of `cells` that no real multiple of another explains."""
    products = (cells @ cells.conj().T).real.astype(float)
    power = products.diagonal()
    return np.asarray(1 - products**2 / (np.outer(power, power) + TINY))
