"""Notices an array that is not as it was described.

One clear source gives each pair of sensors one clear delay. A room blurs those delays and does not
move them, so if no direction accounts for them, the fault lies with the description.
"""

from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.health.phases import TINY, phases_of
from streamdoa.estimator.health.waves import STEP, in_chunks

LEAST_BINS = 24  # fewer give no clear delay
MOST_SENSORS = 8  # of a larger array, so many are compared
FRAMES = 4  # in one look; where updates are shorter, they are gathered
PADDING = 2  # delays are tried this many times more finely than the band resolves them
FULL = 0.25  # of the cells must be more than leakage: a tone has no delay
CLEAR = 0.5  # the mean coherence at the pairs' own delays, from which there is one clear source
CHANCE = 4.0  # standard errors that it must reach too; the best delay of noise has under 3
FITS = 0.85  # of that coherence, which its direction must reach
LOOKS = 15  # with a clear source, of which the median counts; 7 s of audio at the least
MOST_DIRECTIONS, SEARCH_BINS = 4096, 32
REST = 8  # once they have fitted, only one look in so many is taken, until one does not
UNTRACKED = 4  # directions that are remembered


class _Look(NamedTuple):
    fit: float  # of the best known direction, as a share of that of the pairs' own delays
    sensors: NDArray[np.intp]
    pairs: Vectors


class Misfit:
    def __init__(self, response: Response) -> None:
        self._response = response
        steps = np.diff(response.frequencies)
        self._able = len(steps) >= LEAST_BINS and np.allclose(steps, steps[0])
        self._gathered: list[Vectors] = []
        self._looks: deque[_Look] = deque(maxlen=LOOKS)
        self._untracked: deque[Floats] = deque(maxlen=UNTRACKED)  # such as those in `ignore`
        self.found, self._turn = False, 0

    @property
    def alert(self) -> bool:
        return bool(self._gathered) or (bool(self._looks) and self._looks[-1].fit < FITS)

    def observe(self, bins: Vectors, points: Sequence[Floats], bad: Collection[int]) -> None:
        """Look at `bins`, in which the tracker hears sources at `points`, without `bad` sensors."""
        self._turn += 1
        resting = len(self._looks) == LOOKS and not self.alert and self._turn % REST
        if resting or self.found or not self._able:
            return
        good = np.array([n for n in range(self._response.sensors) if n not in bad])
        if len(good) < 2:
            return
        self._gathered.append(bins[-FRAMES:])
        if sum(map(len, self._gathered)) < FRAMES:
            return
        bins, self._gathered = np.concatenate(self._gathered), []
        some = good[np.linspace(0, len(good) - 1, min(len(good), MOST_SENSORS)).astype(int)]
        phases = phases_of(bins[:, some])
        if np.count_nonzero(phases) < FULL * phases.size:
            return
        pairs = _pairs(phases).sum(axis=0)
        pairs *= np.square(np.abs(pairs))  # bins count by how steady their phases are
        pairs /= np.abs(pairs).sum() + TINY
        delays = np.fft.ifft(pairs, 1 << (PADDING * pairs.shape[1]).bit_length(), norm="forward")
        clear = float(np.abs(delays).max(axis=1).sum())
        if clear < max(CLEAR, CHANCE * float(np.linalg.norm(pairs, axis=1).sum())):
            return
        # What reaches all sensors at once is a room's tail or electrical, and says nothing.
        fit = pairs.real.sum()
        if known := [*points, *self._untracked]:
            fit = max(fit, _fits(self._response.steering(np.array(known))[:, some], pairs).max())
        self._looks.append(_Look(float(fit / clear), some, pairs / clear))
        if len(self._looks) == LOOKS and (typical := _middle(self._looks)).fit < FITS:
            self._looks.clear()
            point = self._search(typical.sensors, typical.pairs)
            vectors = self._response.steering(point[None])[:, typical.sensors]
            self.found = bool(_fits(vectors, typical.pairs)[0] < FITS)
            self._untracked.append(point)

    def _search(self, sensors: NDArray[np.intp], pairs: Vectors) -> Floats:
        """The direction that fits `pairs` best."""
        hertz = self._response.frequencies
        some = slice(None, None, max(len(hertz) // SEARCH_BINS, 1))
        response = self._response.at(hertz[some])
        step = STEP * float(response.beam_width(hertz[-1]).min())
        points = response.grid(step, MOST_DIRECTIONS).points
        fits = [_fits(a[:, sensors], pairs[:, some]) for a in in_chunks(response, points)]
        return np.asarray(points[np.concatenate(fits).argmax()])


def _middle(looks: Collection[_Look]) -> _Look:
    return sorted(looks, key=lambda look: look.fit)[len(looks) // 2]


def _pairs(phases: Vectors) -> Vectors:
    """Each sensor of `phases` (..., N, F) against the next but one, or the next if they are few."""
    return phases * np.roll(phases, 1 + (phases.shape[-2] > 4), axis=-2).conj()


def _fits(vectors: Vectors, pairs: Vectors) -> Floats:
    """The coherence of `pairs` (N, F) with each of the steering `vectors` (K, N, F)."""
    return np.asarray(np.vecdot(_pairs(phases_of(vectors)), pairs).real.sum(axis=1))
