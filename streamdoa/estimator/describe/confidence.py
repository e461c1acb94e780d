"""The probability that a real source is within 10° of a track: a logistic regression."""

import math
from typing import NamedTuple

from streamdoa.estimator.finder import Detection

FADING = 0.97  # of its best strength, each update: it halves in 1.5 s of audio
LEAST_STRENGTH = 0.3
BEAMS = 0.15, 0.5  # radians: a narrower beam is no more suspect, and a wider one no less
SPARE = 1.5  # sensors beyond the array's dimensions, under which a mirror image may fit as well


class Cues(NamedTuple):
    """What speaks for a track, or the weight of each in the log of the odds."""

    prior: float
    strength: float  # the log of its best of late
    error: float  # the log of 1 + its standard error in degrees
    narrowness: float  # of its beam, as a log: at high frequencies it may be an alias
    steepness: float  # |sin elevation|, in a room: the floor and ceiling mirror every source
    shortage: float  # of sensors that can be trusted


WEIGHTS = Cues(9.32, 0.81, -1.36, -5.77, -6.24, -2.73)  # as `tools/fit_confidence.py` prints them


def cues_of(last: Detection, strength: float, elevation: float, sigma: float) -> Cues:
    """For a track with this `last` detection, whose best `strength` of late is given."""
    # Near a pole an azimuth means little, and its error says nothing of the direction's.
    error = sigma * math.cos(math.radians(elevation))
    narrowness = math.log(BEAMS[1] / min(max(last.width, BEAMS[0]), BEAMS[1]))
    steepness = abs(math.sin(math.radians(elevation))) * last.room
    shortage = max(last.dimensions + SPARE - last.sensors, 0.0)
    return Cues(1.0, math.log(strength), math.log1p(error), narrowness, steepness, shortage)


def confidence(cues: Cues) -> float:
    odds = 0.0
    for n in range(len(cues)):
        odds += WEIGHTS[n] * cues[n]
    return (1 + math.tanh(odds / 2)) / 2
