"""From the tracker's targets to the tracks that people read."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from streamdoa.arrays.compass import Compass
from streamdoa.arrays.responses import Response
from streamdoa.estimator.describe.confidence import FADING, LEAST_STRENGTH, confidence, cues_of
from streamdoa.estimator.describe.kind import KINDS, Octaves, Timbre, decibels
from streamdoa.estimator.finder import Detection, Finder
from streamdoa.estimator.tracking.motion import Motion
from streamdoa.estimator.tracking.tracker import Target
from streamdoa.estimator.update import Source
from streamdoa.jit import compiled
from streamdoa.jit.structs import Doubles, Struct
from streamdoa.messages import Track

FINE = 10_000  # parts of a degree: finer than sigma is at any SNR
# The noise is the least that the sources have left at the typical sensor, in so many looks, so
# many updates apart: 3 s of audio, which hold a pause in which a room's echoes die away.
NOISE_LOOKS, NOISE_UPDATES = 8, 6
MOST_SNR_DB = 120.0
SILENT = np.zeros(0)  # a spectrum


class Portrait(Struct):
    """What is known of one track."""

    motion: Motion
    compass: Compass
    timbre: Timbre
    strength: float  # its best of late

    @compiled
    def draw(
        self, last: Detection, fresh: bool, spectrum: Annotated[Doubles, "F"], noise_db: float
    ) -> tuple[float, float, float, float, float, float, float, int]:
        """Its `Track`'s azimuth, elevation, their sigmas, confidence, power_db, snr_db and kind."""
        if len(spectrum):
            self.timbre.hear(spectrum, last.novelty)
        else:
            self.timbre.pause()
        direction, compass = self.motion.position, self.compass
        azimuth, elevation = compass.angles(direction)
        elevation *= compass.dimensions > 1
        sigma, sigma_elevation = compass.errors(direction, self.motion.variance + last.bias)
        self.strength = max(max(FADING * self.strength, last.strength * fresh), LEAST_STRENGTH)
        cues, power_db = cues_of(last, self.strength, elevation, sigma), decibels(last.power)
        if compass.upright:  # its "azimuth" is the angle from its upper end
            elevation, sigma_elevation = 90 - rounded(azimuth, FINE), sigma
        return (
            rounded(azimuth, FINE) % 360,
            rounded(elevation, FINE),
            sigma,
            sigma_elevation,
            rounded(confidence(cues), 1000),
            rounded(power_db, 10),
            rounded(min(power_db - noise_db, MOST_SNR_DB), 10),
            self.timbre.kind,
        )


class Describer:
    def __init__(self, response: Response) -> None:
        self._response, self._octaves = response, Octaves(response.frequencies)
        self._frame, self.signature_hz = response.directions, self._octaves.edges
        self._near = response.axes > self._frame.dimensions
        self._known: dict[int, Portrait] = {}  # by id
        self._noises: deque[float] = deque(maxlen=NOISE_LOOKS)
        self._noise_db, self._since = 0.0, 0

    def describe(self, targets: Sequence[Target], finder: Finder) -> tuple[Source, ...]:
        """Call this once in each update."""
        known, self._known, self._since = self._known, {}, self._since + 1
        for target in targets:
            self._known[target.id] = known.get(target.id) or self._portrait(target)
        if targets and (self._since >= NOISE_UPDATES or not known):
            if self._since > NOISE_LOOKS * NOISE_UPDATES:
                self._noises.clear()
            noise = sorted(finder.noise.tolist())
            self._noises.append(noise[(len(noise) - 1) // 2] or noise[-1])
            self._noise_db, self._since = decibels(min(self._noises)), 0
        return tuple(map(self._source, targets))

    def _portrait(self, target: Target) -> Portrait:
        timbre = Timbre({"O": len(self.signature_hz) - 1}, octaves=self._octaves)
        return Portrait(motion=target.motion, compass=self._frame.compass, timbre=timbre)

    def _source(self, target: Target) -> Source:
        frame, last, portrait = self._frame, target.last, self._known[target.id]
        spectrum = last.spectrum if target.active and last.spectrum is not None else SILENT
        drawn = portrait.draw(last, target.fresh, spectrum, self._noise_db)
        azimuth, elevation, sigma, sigma_elevation, sure, power_db, snr_db, kind = drawn
        has_elevation = frame.dimensions > 1 or frame.upright
        place, distance = target.motion.position[: frame.dimensions], None
        if self._near:
            place = (*place, last.beyond)
            variances = np.array([target.motion.variance + last.bias, last.beyond_variance])
            distance = self._response.range(np.array(place), variances)
        track = Track(
            id=target.id,
            azimuth=azimuth,
            elevation=elevation if has_elevation else None,
            sigma=_round_up(sigma),
            sigma_elevation=_round_up(sigma_elevation) if has_elevation else None,
            power_db=power_db,
            active=target.active,
            confidence=sure,
            snr_db=snr_db,
            kind=KINDS[kind],
            range=rounded(distance[0], FINE) if distance else None,
            sigma_range=_round_up(distance[1]) if distance else None,
            signature=tuple(portrait.timbre.signature.tolist()) if len(spectrum) else (),
        )
        return Source(track, place, last.room)


def rounded(value: float, parts: int) -> float:
    """To so many parts of 1. `round(value, 6)` goes by way of decimal digits, and is far slower."""
    return round(value * parts) / parts


def _round_up(value: float) -> float:
    return math.ceil(value * FINE) / FINE
