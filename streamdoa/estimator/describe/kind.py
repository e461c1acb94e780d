"""Tells speech, steady sound and the rest apart, from a source's own spectrum in each update.

Vowels and consonants take turns, so the spectrum of speech keeps changing its level and its
balance, and it is wider than a whistle's and narrower than a hiss's. Music may pass for it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats

LOWEST_HZ = 250.0  # wind and hum below this would hide a voice's changes
MEMORY = 40  # updates in which it sounds: 2.5 s of audio
FLOOR_DB = -300.0  # stands for digital silence
LEAST_UPDATES = 6  # a call or a knock that is over sooner stays "other"
LARGEST_STEP = 10.0  # decibels: one start or stop must not outweigh the rest


class Traits(NamedTuple):
    """A source's means. Changes, from one update to the next, are averaged as square roots."""

    centroid: float = 0.0  # of the amplitude spectrum, in octaves from 1 kHz
    bandwidth: float = 0.0  # that it fills, in octaves from 1 kHz
    level_change: float = 0.0  # decibels
    centroid_change: float = 0.0  # octaves
    novelty: float = 0.0  # `Detection.novelty`


# Speech lies between these. docs/accuracy.md says how often, and what else does.
LEAST_SPEECH = Traits(-1.0, -1.2, 1.2, 0.39, 0.0)
MOST_SPEECH = Traits(1.65, 2.3, math.inf, math.inf, math.inf)
# A steady sound is hardly ever new, or where a method cannot tell that, hardly changes its level.
STEADY_NOVELTY, STEADY_CHANGE = 0.2, 1.15
STEADY_DUTY, DUTY_UPDATES = 0.75, 16  # and it sounds in this share of the last updates


class Bands:
    """The octaves from 1 kHz that a stream's bins fall in."""

    def __init__(self, frequencies: Floats) -> None:
        octaves = np.log2(frequencies / 1000)
        whole, self._firsts = np.unique(np.floor(octaves + 1e-9), return_index=True)
        self.edges = tuple((1000 * 2 ** np.append(whole[0], whole + 1)).tolist())
        self._voice = int(np.searchsorted(frequencies, LOWEST_HZ))
        self._moments = np.array([np.ones_like(octaves), octaves])[:, self._voice :]
        self._spacing = min((b - a for a, b in pairwise(frequencies.tolist())), default=1000.0)

    def signature(self, spectrum: Floats) -> tuple[int, ...]:
        powers = np.add.reduceat(spectrum, self._firsts).tolist()
        return tuple(round(decibels(power)) for power in powers)

    def shape(self, spectrum: Floats) -> tuple[float, float]:
        """Its centroid and bandwidth, which are no voice's where the band holds none."""
        amplitudes = np.sqrt(spectrum[self._voice :])
        total, moment = (self._moments @ amplitudes).tolist()
        if not (energy := float(amplitudes @ amplitudes)) > 0:
            return -10.0, -10.0
        return moment / total, math.log2(total**2 / energy * self._spacing / 1000)


class Timbre:
    """What one track has sounded like."""

    def __init__(self, bands: Bands) -> None:
        self._bands, self._heard = bands, 0
        self._last: tuple[float, float] | None = None  # its level and centroid
        self._duty = 1.0  # the share of recent updates in which it sounded
        self.traits, self.kind = Traits(), "other"

    def pause(self) -> None:
        self._duty -= self._duty / DUTY_UPDATES

    def hear(self, spectrum: Floats, novelty: float | None) -> None:
        level, (centroid, bandwidth) = decibels(spectrum.sum()), self._bands.shape(spectrum)
        last, self._last = self._last, (level, centroid)
        self._duty += (1 - self._duty) / DUTY_UPDATES
        if last is None:
            return
        step, shift = min(abs(level - last[0]), LARGEST_STEP), abs(centroid - last[1])
        now = centroid, bandwidth, math.sqrt(step), math.sqrt(shift), novelty or 0.0
        self._heard = count = min(self._heard + 1, MEMORY)
        pairs = zip(self.traits, now, strict=True)
        self.traits = traits = Traits._make(mean + (new - mean) / count for mean, new in pairs)
        limits = zip(LEAST_SPEECH, traits, MOST_SPEECH, strict=True)
        old = novelty is not None and max(novelty, traits.novelty / 2) < STEADY_NOVELTY
        even = self._duty > STEADY_DUTY and (old or traits.level_change < STEADY_CHANGE)
        if count >= LEAST_UPDATES:
            voice = all(least <= value <= most for least, value, most in limits)
            self.kind = "speech" if voice else "steady" if even else "other"


def decibels(power: float) -> float:
    return max(10 * math.log10(power), FLOOR_DB) if power > 0 else FLOOR_DB
