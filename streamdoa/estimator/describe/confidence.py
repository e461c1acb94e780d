"""The probability that a real source is within 10° of a track: a logistic regression."""

import math
from typing import NamedTuple

from streamdoa.estimator.tracking.tracker import Target

FADING = 0.97  # of its best figures, each update: they halve in 1.5 s of audio
LEAST_STRENGTH = 0.3
WIDEST_BEAM = 0.5


class Cues(NamedTuple):
    """What speaks for a track, or the weight of each in the log of the odds."""

    prior: float
    strength: float  # the log of its best of late
    share: float  # the same, of its evidence against the strongest source's
    steepness: float  # |sin elevation| in a room, where floor and ceiling mirror every source
    error: float  # the log of 1 + its standard error in degrees
    narrowness: float  # the log of that of its beam: at high frequencies it may be an alias


WEIGHTS = Cues(3.0, 1.4, 0.3, -3.0, -0.5, -1.0)  # as `tools/fit_confidence.py` prints them


class Credence:
    """What has spoken for one track."""

    def __init__(self) -> None:
        self._strength, self._share = LEAST_STRENGTH, 0.01

    def cues(self, target: Target, elevation: float, error: float) -> Cues:
        last = target.last
        self._strength = max(FADING * self._strength, last.strength * target.fresh, LEAST_STRENGTH)
        self._share = max(FADING * self._share, last.share * target.fresh, 0.01)
        return Cues(
            1.0,
            math.log(self._strength),
            math.log(self._share),
            abs(math.sin(math.radians(elevation))) * last.room,
            math.log1p(error),
            math.log(WIDEST_BEAM / min(max(last.width, 0.05), WIDEST_BEAM)) * last.room,
        )


def confidence(cues: Cues) -> float:
    odds = sum(weight * cue for weight, cue in zip(WEIGHTS, cues, strict=True))
    return (1 + math.tanh(odds / 2)) / 2
