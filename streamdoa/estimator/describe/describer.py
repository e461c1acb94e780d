"""From the tracker's targets to the tracks that people read."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from streamdoa.arrays.responses import Response
from streamdoa.estimator.describe.confidence import Credence, confidence
from streamdoa.estimator.describe.kind import Bands, Timbre, decibels
from streamdoa.estimator.finder import Finder
from streamdoa.estimator.tracking.tracker import Target
from streamdoa.estimator.update import Source
from streamdoa.messages import Track

DECIMALS = 4  # of a degree: finer than sigma is at any SNR
# The noise is the least that the sources have left at the typical sensor, in so many looks, so
# many updates apart: 3 s of audio, which hold a pause in which a room's echoes die away.
NOISE_LOOKS, NOISE_UPDATES = 8, 6
MOST_SNR_DB = 120.0


class Describer:
    def __init__(self, response: Response) -> None:
        self._response, self._bands = response, Bands(response.frequencies)
        self.signature_hz = self._bands.edges
        self._known: dict[int, tuple[Timbre, Credence]] = {}  # by id
        self._noises: deque[float] = deque(maxlen=NOISE_LOOKS)
        self._noise_db, self._since = 0.0, 0

    def describe(self, targets: Sequence[Target], finder: Finder) -> tuple[Source, ...]:
        """Call this once in each update."""
        known, self._since = self._known, self._since + 1
        self._known = {t.id: known.get(t.id) or (Timbre(self._bands), Credence()) for t in targets}
        if targets and (self._since >= NOISE_UPDATES or not known):
            if self._since > NOISE_LOOKS * NOISE_UPDATES:
                self._noises.clear()
            noise = sorted(finder.noise.tolist())
            self._noises.append(noise[(len(noise) - 1) // 2] or noise[-1])
            self._noise_db, self._since = decibels(min(self._noises)), 0
        return tuple(map(self._source, targets))

    def _source(self, target: Target) -> Source:
        frame, last = self._response.directions, target.last
        timbre, credence = self._known[target.id]
        direction, variance = target.motion.direction(), target.motion.variance + last.bias
        point = np.array(direction + last.beyond)
        azimuth, elevation = frame.angles(direction)
        sigma, sigma_elevation = frame.errors(direction, variance)
        # Near a pole an azimuth means little, and its error says nothing of the direction's.
        error = sigma * math.cos(math.radians(elevation or 0))
        sure = confidence(credence.cues(target, elevation or 0, error))
        if frame.upright:  # its "azimuth" is the angle from its upper end
            elevation, sigma_elevation = 90 - round(azimuth, DECIMALS), sigma
        signature: tuple[int, ...] = ()
        if target.active and last.spectrum is not None:
            timbre.hear(last.spectrum, last.novelty)
            signature = self._bands.signature(last.spectrum)
        else:
            timbre.pause()
        distance = None
        if last.beyond:
            distance = self._response.range(point, np.array([variance, last.beyond_variance]))
        power_db = decibels(last.power)
        track = Track(
            id=target.id,
            azimuth=round(azimuth, DECIMALS) % 360,
            elevation=None if elevation is None else round(elevation, DECIMALS),
            sigma=_round_up(sigma),
            sigma_elevation=None if elevation is None else _round_up(sigma_elevation),
            power_db=round(power_db, 1),
            active=bool(target.active),
            confidence=round(sure, 3),
            snr_db=round(min(power_db - self._noise_db, MOST_SNR_DB), 1),
            kind=timbre.kind,
            range=round(distance[0], DECIMALS) if distance else None,
            sigma_range=_round_up(distance[1]) if distance else None,
            signature=signature,
        )
        return Source(track, point)


def _round_up(value: float) -> float:
    return float(math.ceil(value * 10**DECIMALS) / 10**DECIMALS)
