"""The echo's path, as a partitioned-block Kalman filter (Kuech, Mabande and Enzner, 2014).

The filter knows how unsure it is of each partition in each bin. It learns fast while it is unsure
and barely at all from a cell that a talker fills, so it needs no detector of double talk. All
sensors hear the same reference, and share that uncertainty.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from streamdoa.producers.echo.cells import C64, F32, TINY, by_band, power, typical, unit

PARTITIONS = 24  # hops, 0.38 s: the delay of the playback and the tail of a room
RINGING = 48  # hops for which a room may ring on after the playback
DECAY = 0.8  # of a room's power from one partition to the next, before any is measured
DRIFT = 2e-4  # of the path's power in each hop: air and people move
LEARNT = 0.35  # the share of a hop that is news: a half for noise, and less for a voice
EMPHASIS = 0.95  # it learns from differences, or an offset or hum would leak into every bin
FIRST_HOPS = 12  # of playback, in which all that the sensors hear may be echo
COUPLING_KEEP = 0.995  # the memory of what is heard over what is played: 3 s
PEAK_KEEP = 0.999  # the memory of the reference's peak: 16 s
TREND_KEEP = 0.97  # the memory of the test for a path that has changed: half a second
CHANCE = 1.7  # voices are correlated from hop to hop, and agree this much more than noise would
ALARM = 5.0  # the error that the test finds is only what stands over chance: scale it up
LATE = 3  # partitions after the direct sound, by when the room's comes from all round
TURNS = 4  # partitions are cut back to their own length in turn, one in this many at each hop
SILENT = 1e-7  # the mean square of a reference that plays nothing: −70 dB


class Cancelled(NamedTuple):
    samples: F32  # (N, hop), without the echo
    echo: F32  # the power in each bin of what was taken out
    missed: F32  # of what the filter expects to have missed
    distortion: F32  # and of the echo of the reference's cube, which a loudspeaker adds
    direct: C64  # (R, N, F): unit vectors, how the sensors hear each loudspeaker's direct sound
    chance: F32  # (R, F): how well the rest of the room matches those, from 0 to 1


class EchoPath:
    def __init__(self, references: int, sensors: int, hop: int) -> None:
        self._hop, shape = hop, (PARTITIONS, references, hop + 1)
        self._played = np.zeros((references, 2 * hop + 1), np.float32)
        self._left = np.zeros((sensors, hop + 1), np.float32)
        # Of the reference, its differences and its cube, the newest first.
        self._spectra = np.zeros((3, *shape), np.complex64)
        self._filters = np.zeros((sensors, *shape), np.complex64)
        self._unsure = np.zeros(shape, np.float32)  # the variance of each of their entries
        self._near = np.zeros(hop + 1, np.float32)  # the power of all that is not echo
        self._trend = np.zeros_like(self._filters)  # of the gradient
        self._trend_sums = np.zeros((2, *shape), np.float32)  # its weight, and its power by chance
        self._energies = np.zeros((2, hop + 1), np.float32)  # heard, and played
        self._tilt = power(1 - EMPHASIS * np.exp(1j * np.linspace(0, np.pi, hop + 1))).astype("f4")
        self._strength = np.zeros(shape, np.float32)  # the filters' mean power
        self._bearings = self._find_loudspeakers()
        self._peak = TINY  # of the reference's square
        self._hops = 0  # of playback
        self._quiet = RINGING  # hops since the last of those

    def forget(self) -> None:
        """After a gap. The room is still the same."""
        self._played.fill(0)
        self._spectra.fill(0)

    def subtract(self, heard: F32, played: F32) -> Cancelled | None:
        """One hop of `heard` (N, hop) without the echo of `played`, or None if there is none."""
        hop = self._hop
        self._played = np.concatenate([self._played[:, hop:], played], axis=1)
        self._quiet = 0 if played.var(axis=1).max() > SILENT else self._quiet + 1
        if self._quiet > RINGING:
            return None
        self._hops += 1
        self._remember(self._played)
        echo = (self._filters * self._spectra[0]).sum(axis=(1, 2))
        left = heard - irfft(echo, norm="ortho")[:, hop:]
        self._left = np.concatenate([self._left[:, -1:], left], axis=1)
        error = rfft(np.concatenate([0 * left, _differences(self._left)], axis=1), norm="ortho")
        echo_power = typical(power(echo))
        missed = self._learn(error, echo_power * self._tilt)
        self._constrain(slice(self._hops % TURNS, None, TURNS))
        if self._hops % TURNS == 0:
            self._doubt()
            self._bearings = self._find_loudspeakers()
        distortion = (self._strength * power(self._spectra[2])).sum(axis=(0, 1))
        return Cancelled(left, echo_power, missed / self._tilt, distortion, *self._bearings)

    def _remember(self, played: F32) -> None:
        plain = played[:, 1:]
        self._peak = max(PEAK_KEEP * self._peak, np.square(plain).max(), TINY)
        self._spectra[:, 1:] = self._spectra[:, :-1]
        versions = [plain, _differences(played), plain * (plain * plain / self._peak)]
        self._spectra[:, 0] = rfft(versions, norm="ortho")

    def _learn(self, error: C64, echo: F32) -> F32:
        """The error fills half of its transform, and so has half of the power."""
        played, left = power(self._spectra[1]), typical(power(error))
        self._bound(2 * left + echo, played[0].sum(axis=0))
        missed: F32 = (self._unsure * played).sum(axis=(0, 1))
        self._near = (self._near + left) / 2
        weight = 1 / (missed + self._near + TINY)
        gradient = self._spectra[1].conj() * (error * weight)[:, None, None]
        self._filters += self._unsure * gradient
        told = played * weight
        self._unsure *= 1 - LEARNT * self._unsure * told
        self._trend *= np.float32(TREND_KEEP)
        self._trend += gradient
        self._trend_sums[0] = TREND_KEEP * self._trend_sums[0] + told / 2
        self._trend_sums[1] = TREND_KEEP**2 * self._trend_sums[1] + told * (left * weight)
        return missed

    def _bound(self, heard: F32, played: F32) -> None:
        """The path is at most as strong as what is heard, over what is played."""
        self._energies = COUPLING_KEEP * self._energies + np.array([heard, played])
        heard, played = by_band(self._energies)
        coupling = heard / (played + TINY)
        if self._hops <= FIRST_HOPS:
            self._unsure[:] = coupling * DECAY ** np.arange(PARTITIONS)[:, None, None]
        np.minimum(self._unsure, coupling, out=self._unsure)

    def _constrain(self, partitions: slice) -> None:
        taps = irfft(self._filters[:, partitions])[..., : self._hop]
        self._filters[:, partitions] = rfft(taps, 2 * self._hop)

    def _doubt(self) -> None:
        """Grow less sure with time, and at once where the gradient keeps pointing one way."""
        self._strength = power(self._filters).mean(axis=0)
        self._unsure += TURNS * DRIFT * self._strength
        weights, chance = self._trend_sums[0], self._trend_sums[1] + TINY
        excess = by_band(power(self._trend).mean(axis=0) / chance) - CHANCE
        wrong = ALARM * excess / (by_band(weights**2 / chance) + TINY)
        for partition in range(1, PARTITIONS):
            wrong[partition] = np.maximum(wrong[partition], DECAY * wrong[partition - 1])
        np.maximum(self._unsure, wrong, out=self._unsure)

    def _find_loudspeakers(self) -> tuple[C64, F32]:
        """The strongest partition holds the direct sound, and later ones the room's."""
        references = np.arange(self._strength.shape[1])
        first = self._strength.sum(axis=-1).argmax(axis=0)
        direct, late = (
            unit(self._filters[:, partition, references].swapaxes(0, 1))
            for partition in (first, (first + LATE) % PARTITIONS)
        )
        return direct, by_band(power(np.vecdot(direct.mT, late.mT)))


def _differences(samples: F32) -> F32:
    return samples[:, 1:] - EMPHASIS * samples[:, :-1]
