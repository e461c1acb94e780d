"""Events wait here until every array has had time to report the same sound."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.fusion.geometry import Bearings, crossings
from streamdoa.fusion.pairing import likeness
from streamdoa.fusion.pairing.search import SLACK, Group, Moment, pair
from streamdoa.messages import Event

WAIT = 48  # updates, 3 s of audio: for an array that hears an end later, and then reports it
ONSET_DOUBT = 2.0  # updates by which two arrays differ on when one sound began
LENGTH_DOUBT = 0.1  # and this share of its length, since a far array misses a faint beginning
SPEED_DOUBT = 0.08  # share by which a travel time is off: far sound takes a longer path
OTHER_TIME = -8.0  # the log of the odds of one sound, where the onsets do not fit at all
# Octaves by which two events differ if they are one sound, and if they are not.
PITCH = 0.5, 1.5  # in the middle of their bands
LENGTH = 0.7, 1.5
MOST_WEIGHED = 96  # events at once; the earliest come first


class Sound(NamedTuple):
    array: int
    start: float  # on the site's time line
    event: Event

    @property
    def length(self) -> float:
        return max(self.event.end - self.event.start, 0)


class Events:
    def __init__(self, speed: float, span: float, step: float) -> None:
        self._speed, self._step = speed, step
        self._travel = span / speed * (1 + 3 * SPEED_DOUBT)
        self._waiting: list[Sound] = []

    def add(self, sound: Sound) -> None:
        self._waiting.append(sound)

    def due(
        self,
        time: float,
        listeners: dict[int, Floats],
        bearings: Callable[[list[tuple[int, Event]]], Bearings],
        trusted: Callable[[Moment], Moment],
    ) -> Iterator[tuple[list[Sound], Moment, list[Group]]]:
        """The sounds that nothing more will be heard of by `time`, and how they pair up."""
        while ripe := [sound for sound in self._waiting if self._deadline(sound) <= time]:
            first = min(ripe, key=lambda sound: sound.start)
            nearest = sorted(
                self._waiting, key=lambda s: (s is not first, abs(s.start - first.start))
            )
            sounds = [s for s in nearest[:MOST_WEIGHED] if self._may_compete(first, s)]
            moment = self._moment(sounds, bearings([(s.array, s.event) for s in sounds]), listeners)
            groups = [group for group in pair(trusted(moment)) if 0 in group.members]
            done = [first, *(sounds[member] for group in groups for member in group.members)]
            self._waiting = [sound for sound in self._waiting if sound not in done]
            yield sounds, moment, groups

    def _deadline(self, sound: Sound) -> float:
        return sound.start + 1.5 * sound.length + self._travel + WAIT * self._step

    def _may_compete(self, first: Sound, other: Sound) -> bool:
        slack = 4 * ONSET_DOUBT * self._step + first.length / 2
        return abs(other.start - first.start) <= 2 * self._travel + slack

    def _moment(self, sounds: list[Sound], heard: Bearings, listeners: dict[int, Floats]) -> Moment:
        arrays = np.array([sound.array for sound in sounds])
        met = crossings(heard, arrays)
        facts = np.array([self._facts(sound) for sound in sounds])
        first, second = facts[met.first].T, facts[met.second].T
        start, length, pitch, power = first - second

        travel = (met.ranges[:, 0] - met.ranges[:, 1]) / self._speed
        # Bearings that face each other leave the place between them, and so the delay, unsure.
        blur = np.hypot(heard.sigma[met.first, 0], SLACK) * np.tan(met.angle / 2)
        doubt = np.linalg.norm(
            [
                np.hypot(
                    ONSET_DOUBT * self._step, LENGTH_DOUBT * 2 ** np.minimum(first[1], second[1])
                ),
                SPEED_DOUBT * travel,
                blur * met.ranges.sum(axis=1) / self._speed,
            ],
            axis=0,
        )
        on_time = np.log1p(self._travel / doubt) - ((start - travel) / doubt) ** 2 / 2
        odds = np.logaddexp(on_time, OTHER_TIME) + likeness.of_loudness(power, met)
        odds += likeness.ratio(length**2, LENGTH) + likeness.ratio(pitch**2, PITCH)
        odds += likeness.of_kinds([sound.event.kind for sound in sounds], met)
        likeness.enter(matrix := np.zeros((len(sounds), len(sounds))), odds, met)
        # However they point, two onsets further apart than their arrays are not one sound's.
        apart = np.linalg.norm(heard.origin[:, None] - heard.origin, axis=2) / self._speed
        late = np.abs(facts[:, None, 0] - facts[:, 0]) - apart * (1 + 3 * SPEED_DOUBT)
        matrix[late > 4 * ONSET_DOUBT * self._step + 2 ** facts[:, 1].max() / 2] = OTHER_TIME
        return Moment(arrays, heard, met, matrix, listeners, lambda rows, _: heard[rows])

    def _facts(self, sound: Sound) -> tuple[float, float, float, float]:
        """Its start; its length and pitch, in octaves; and its power."""
        event = sound.event
        pitch = math.log2(max(event.low_hz * event.high_hz, 1e-12)) / 2
        return sound.start, math.log2(sound.length + self._step), pitch, event.power_db
