"""Tells speech, steady sound and the rest apart, from a source's own spectrum in each update.

Vowels and consonants take turns, so the spectrum of speech keeps changing its level and its
balance, and it is wider than a whistle's and narrower than a hiss's. Music may pass for it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.jit.structs import Doubles, Integers, Struct

KINDS = "other", "steady", "speech"
OTHER, STEADY, SPEECH = range(3)
LOWEST_HZ = 250.0  # wind and hum below this would hide a voice's changes
MEMORY = 40  # updates in which it sounds: 2.5 s of audio
FLOOR_DB = -300.0  # stands for digital silence
LEAST_UPDATES = 6  # a call or a knock that is over sooner stays "other"
LARGEST_STEP = 10.0  # decibels: one start or stop must not outweigh the rest


class Traits(NamedTuple):
    """A source's means. Changes, from one update to the next, are averaged as square roots."""

    centroid: float  # of the amplitude spectrum, in octaves from 1 kHz
    bandwidth: float  # that it fills, in octaves from 1 kHz
    level_change: float  # decibels
    centroid_change: float  # octaves
    novelty: float  # `Detection.novelty`


# Speech lies between these. docs/accuracy.md says how often, and what else does.
LEAST_SPEECH = Traits(-1.0, -1.2, 1.2, 0.39, 0.0)
MOST_SPEECH = Traits(1.65, 2.3, math.inf, math.inf, math.inf)
# A steady sound is hardly ever new, or where a method cannot tell that, hardly changes its level.
STEADY_NOVELTY, STEADY_CHANGE = 0.2, 1.15
STEADY_DUTY, DUTY_UPDATES = 0.75, 16  # and it sounds in this share of the last updates


class Octaves(Struct):
    """The O octaves from 1 kHz that a stream's F bins fall in."""

    pitch: Annotated[Doubles, "F"]  # of each bin, in octaves
    firsts: Annotated[Integers, "O+1"]  # bins
    voice: int  # the first bin that tells a voice
    spacing: float  # of the bins, in kilohertz

    def __init__(self, frequencies: Floats) -> None:
        pitch = np.log2(frequencies / 1000)
        whole, firsts = np.unique(np.floor(pitch + 1e-9), return_index=True)
        self.edges = tuple((1000 * 2 ** np.append(whole[0], whole + 1)).tolist())
        super().__init__(
            pitch=pitch,
            firsts=np.append(firsts, len(pitch)).astype(np.int64),
            voice=int(np.searchsorted(frequencies, LOWEST_HZ)),
            spacing=np.diff(frequencies).min() / 1000 if len(pitch) > 1 else 1.0,
        )

    def levels(self, spectrum: Doubles, signature: Integers) -> float:
        """Fill `signature` with the decibels in each. Returns those in all."""
        whole = 0.0
        for n in range(len(signature)):
            power = 0.0
            for f in range(self.firsts[n], self.firsts[n + 1]):
                power += spectrum[f]
            signature[n], whole = round(decibels(power)), whole + power
        return decibels(whole)

    def shape(self, spectrum: Doubles) -> tuple[float, float]:
        """Its centroid and bandwidth, which are no voice's where the band holds none."""
        total = moment = energy = 0.0
        for f in range(self.voice, len(spectrum)):
            amplitude = math.sqrt(spectrum[f])
            total, moment = total + amplitude, moment + amplitude * self.pitch[f]
            energy += spectrum[f]
        if not energy > 0:
            return -10.0, -10.0
        return moment / total, math.log(total**2 / energy * self.spacing) / math.log(2.0)


class Timbre(Struct):
    """What one track has sounded like."""

    octaves: Octaves
    kind: int  # of KINDS
    signature: Annotated[Integers, "O"]  # as it was last heard
    traits: Annotated[Doubles, "5"]
    _heard: int = -1  # updates that the traits rest on
    _level: float  # when it was last heard
    _centroid: float
    _duty: float = 1.0  # the share of recent updates in which it sounded

    def pause(self) -> None:
        self._duty -= self._duty / DUTY_UPDATES

    def hear(self, spectrum: Doubles, novelty: float) -> None:
        level = self.octaves.levels(spectrum, self.signature)
        centroid, bandwidth = self.octaves.shape(spectrum)
        step, shift = min(abs(level - self._level), LARGEST_STEP), abs(centroid - self._centroid)
        self._level, self._centroid, self._heard = level, centroid, min(self._heard + 1, MEMORY)
        self._duty += (1 - self._duty) / DUTY_UPDATES
        known = not math.isnan(novelty)
        now = Traits(
            centroid, bandwidth, math.sqrt(step), math.sqrt(shift), novelty if known else 0.0
        )
        traits, voice = self.traits, True
        for n in range(len(traits) if self._heard else 0):
            traits[n] += (now[n] - traits[n]) / self._heard
            voice &= LEAST_SPEECH[n] <= traits[n] <= MOST_SPEECH[n]
        mean = Traits(traits[0], traits[1], traits[2], traits[3], traits[4])
        old = known and max(novelty, mean.novelty / 2) < STEADY_NOVELTY
        even = self._duty > STEADY_DUTY and (old or mean.level_change < STEADY_CHANGE)
        if self._heard >= LEAST_UPDATES:
            self.kind = SPEECH if voice else STEADY if even else OTHER


def decibels(power: float) -> float:
    return max(10 * math.log10(power), FLOOR_DB) if power > 0 else FLOOR_DB
