"""Notices a source whose wavefront is too curved to pass for a plane wave."""

import math
from collections import deque
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses.base import Response, Vectors, shared
from streamdoa.arrays.responses.near import NearField
from streamdoa.arrays.responses.plane import PlaneWave

BINS, POINTS = 12, {1: 300, 2: 1800, 3: 1800}  # at most, by dimensions: they bound a look's cost
VALUES = 1 << 16  # points times sensors, at most
STEP = 0.9  # of the grid, in beam widths at the highest of those bins
TELLING = 2.0  # beam widths of curvature: an array that cannot see as much is never misled
# Updates from one look to the next: at first, and once the sound has seemed far for a while.
SOON, LATER, PATIENCE = 3, 48, 32
# A look speaks for a near source if that explains this share of the sound, and this many times
# what any far one does. So many of the last looks must put it in one place.
EXPLAINED, BETTER = 0.3, 1.6
AGREEING, LOOKS = 3, 6


class _Trials:
    """The points, near and far, that are compared in some bins."""

    def __init__(self, near: NearField, grid: Grid, bins: NDArray[np.intp]) -> None:
        self.near, self.grid, self.bins = near, grid, bins

    @cached_property
    def conjugates(self) -> Vectors:
        """(F, M, N), phases alone."""
        vectors = self.near.steering(self.grid.points).transpose(2, 0, 1)
        return np.ascontiguousarray(vectors.conj() / np.abs(vectors))


@shared
def _trials(response: Response) -> _Trials | None:
    # With fewer sensors, curvature could be fitted to any error in their positions.
    if not isinstance(response, PlaneWave) or response.sensors < response.axes + 3:
        return None
    hertz = response.frequencies
    near = NearField(response.directions, hertz[-1:])
    finest = float(near.beam_width(hertz[-1]).min())
    if near.most_curvature < TELLING * finest:
        return None
    grid = near.grid(STEP * finest, min(POINTS[response.axes], VALUES // response.sensors))
    width = max(grid.step / STEP, finest)
    count = np.searchsorted(hertz, hertz[-1] * finest / width, "right")
    if not count or near.most_curvature < TELLING * width:
        return None
    bins = np.unique(np.linspace(count // 3, count - 1, BINS).astype(int))
    return _Trials(near.at(hertz[bins]), grid, bins)


class TooClose:
    """Now and then compares the best near source with the best far one. It warns once."""

    def __init__(self, response: Response) -> None:
        self._trials, self._due, self._calm = _trials(response), SOON, 0
        self._recent: deque[int] = deque(maxlen=LOOKS)  # grid points; 0, a far one, for none

    def observe(self, bins: Vectors) -> str | None:
        """Take in an update's `bins` (T, N, F). Returns the warning, when it is time."""
        self._due -= 1
        if (trials := self._trials) is None or self._due > 0:
            return None
        cells = bins[..., trials.bins].T
        steered = np.abs(trials.conjugates @ (cells / (np.abs(cells) + np.float32(1e-30)))) ** 2
        shares = steered.mean(axis=(0, 2)) / trials.near.sensors**2
        points, best = trials.grid.points, int(shares.argmax())
        chance = 1 / trials.near.sensors
        heard = shares[best] > chance + EXPLAINED * (1 - chance)
        near = heard and shares[best] > BETTER * shares[points[:, -1] == 0].max()
        self._calm = 0 if near else self._calm + (AGREEING if heard else 1)
        self._due = SOON if self._calm < PATIENCE else LATER
        if heard:
            self._recent.append(best if near else 0)
        alike = [
            k
            for k in self._recent
            if k and math.dist(points[k], points[best]) < 2 * trials.grid.step
        ]
        if not near or len(alike) < AGREEING:
            return None
        metres, self._trials = trials.near.metres(float(points[alike, -1].mean())), None
        return (
            f"a source is too close for plane waves, roughly {float(f'{metres:.1g}'):g} m away, so "
            "its bearing may be wrong or split in two: use --near, which also gives its range"
        )
