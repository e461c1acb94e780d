"""Finds sensors that are wired the wrong way round, and turns their sign.

A sensor that opposes its neighbours is only a suspect: a slow wave makes good sensors do that too.
Signs are changed only if one wave then explains a group of sensors, and no wave does as they are.
The same test undoes a repair, and loud frames count most in it.
"""

from collections import deque
from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.health.phases import TINY, phases_of
from streamdoa.estimator.health.waves import MOST_WAVES, SLOWEST, in_chunks, low_bins, waves

GROUP = 8  # a suspect and its neighbours, whose signs are tried in every combination
FRAMES = 24  # of the latest looks
NEIGHBOURLY = 0.3  # coherence in a diffuse field, above which two sensors are expected to agree

OPPOSED = -0.15  # mean cosine of a suspect's phase against its neighbours'; noise gives 0
EXPLAINED = 0.25  # the mean cosine that one wave must reach with the new signs
# No wave may come nearer to that with the old signs than this share of what wrong signs would
# cost it, or than so many standard errors.
LEAST_GAIN, STANDARD_ERRORS = 0.4, 4.0
LONGEST_PAUSE = 64  # looks after a trial that changes nothing; the pause doubles up to this
STRONG = 0.8  # of the latest frames' loudness: a look that holds so much ends the pause


class Polarity:
    def __init__(self, response: Response) -> None:
        self.signs = np.ones(response.sensors, np.float32)
        self.inverted: tuple[int, ...] = ()  # sensors, not channels
        hertz = response.frequencies
        bins = low_bins(response)
        self._able, self._bins = bins is not None, np.arange(1) if bins is None else bins
        self._response = response.at(hertz[self._bins])
        coherence = self._response.diffuse().real
        nearness = coherence[0] + 2 * response.sensors * np.eye(response.sensors)
        self._groups = np.argsort(-nearness, axis=1, kind="stable")[:, :GROUP]  # itself first
        near = np.take_along_axis(coherence, self._groups[None, :, 1:], axis=2).transpose(1, 2, 0)
        self._diffuse = near * (near > NEIGHBOURLY)  # (N, GROUP − 1, F)
        self._frames: deque[tuple[Vectors, float]] = deque(maxlen=FRAMES)
        self._pause = self._left = 0

    @property
    def alert(self) -> bool:
        return self._pause > 0 or bool(self.inverted)

    def corrected(self, bins: Vectors) -> Vectors:
        return bins * self.signs[:, None] if self.inverted else bins

    def observe(self, bins: Vectors, points: Sequence[Floats]) -> None:
        """Look at `bins`, already corrected, in which the tracker hears sources at `points`."""
        if not self._able:
            return
        bins = bins[-FRAMES // 3 :]
        phases = phases_of(bins)[..., self._bins] * self.signs[:, None]
        middle = np.sort(np.abs(bins[..., self._bins]).sum(axis=2))[:, (len(self.signs) - 1) // 2]
        self._frames.extend(zip(phases, middle.tolist(), strict=True))
        self._left -= 1
        if self._left >= 0 and middle.sum() <= STRONG * sum(size for _, size in self._frames):
            return
        frames, loudness = map(np.array, zip(*self._frames, strict=True))
        loudness /= loudness.sum() + TINY
        frames *= (np.sqrt(loudness)[:, None] * self.signs)[..., None]
        error = float(np.sqrt(np.vecdot(loudness, loudness) / len(self._bins)))  # of one pair
        suspect = self._suspect(frames, points, error)
        if suspect is None:
            self._pause = max(self._pause - 1, 0)
        elif self._try_signs(self._groups[suspect], frames, error):
            self._left = self._pause = 0
        else:
            self._left = self._pause = min(2 * self._pause + 1, LONGEST_PAUSE)

    def _suspect(self, frames: Vectors, points: Sequence[Floats], error: float) -> int | None:
        """The sensor most opposed to what a diffuse field or the first source makes of it."""
        others = self._groups[:, 1:]
        pairs = np.sum(frames[:, :, None] * frames[:, others].conj(), axis=0)
        expected = [self._diffuse]
        if len(points):
            a = self._response.steering(points[0][None])[0]
            expected.append(a[:, None] * a[others].conj())
        for model in expected:
            agreement = np.vecdot(model, pairs).real.sum(axis=1)
            agreement /= np.abs(model).sum(axis=(1, 2)) + TINY
            if agreement.min() < min(OPPOSED, -2 * error):
                return int(agreement.argmin())
        return None

    def _try_signs(self, group: NDArray[np.intp], frames: Vectors, error: float) -> bool:
        """Change the signs of `group` if others are clearly better."""
        first, second = np.triu_indices(len(group), 1)
        pairs = np.sum(frames[:, group[first]] * frames[:, group[second]].conj(), axis=0)
        patterns = np.array([(1, *rest) for rest in product((1, -1), repeat=len(group) - 1)], "f4")
        products = patterns[:, first] * patterns[:, second]
        fits = np.zeros(len(patterns))
        for vectors in in_chunks(self._response, waves(self._response, SLOWEST, MOST_WAVES)):
            a = phases_of(vectors[:, group])
            agreement = np.vecdot(a[:, first] * a[:, second].conj(), pairs).real
            fits = np.maximum(fits, (agreement @ products.T).max(axis=0) / pairs.size)
        best = int(fits.argmax())
        cost = min(2 * np.mean(products[best] < 0), 1)
        chance = STANDARD_ERRORS * error * np.sqrt(2 * cost / len(first))
        if fits[best] < EXPLAINED or fits[best] - fits[0] <= max(
            LEAST_GAIN * cost * fits[best], chance
        ):
            return False
        # Only differences show, so blame the fewer.
        self.signs = self.signs.copy()
        self.signs[group] *= patterns[best] * (1 if patterns[best].sum() > 0 else -1)
        if self.signs.sum() < 0 or self.signs.sum() == 0 > self.signs[0]:
            self.signs *= -1
        self.inverted = tuple(np.flatnonzero(self.signs < 0).tolist())
        return True
