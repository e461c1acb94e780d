"""Notices loud sound outside the band in use. Only a producer sees the whole spectrum.

Much that is loud out there is no loss: wind, a converter's ultrasonic hiss, rumble, the hiss of
an "s" whose speaker the band hears well. So only waves count, and only those that dwarf what the
band holds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import Layout
from streamdoa.producers.layout import FIRST_BIN

Powers = NDArray[np.float64]  # one for each bin of the whole spectrum

SENSORS = 3  # that are watched: their median outvotes a broken one
SPELL = 32  # frames without overlap, a second of audio, that are judged together
SHORTEST_SPELL = 8  # frames: over fewer, noise looks coherent
MEMORY = 0.9  # what is left of a spell's power after the next: some ten seconds of audio
COHERENT = 0.5  # magnitude-squared coherence, which noise exceeds in one spell of 2³¹
FLUCTUATING = 5.0  # a bin's mean squared power over its squared mean; steady noise has 2
LOUDER = 2.0  # times the power in the band
DENSER = 10.0  # times the band's power per bin, so that broadband sound is not outside
RUMBLE = 10  # bins, 300 Hz of audio: what the band holds below this counts for less and less
HEARD = 0.1  # of the band's power: with that much in waves, the band has a source of its own
SKIRT, LEAKAGE = 3, 1e-5  # bins and power to which a Hann window spreads a tone
TAIL = 0.005  # of the sound, at each end, that the suggested band leaves out
# Spells for which a finding must stand. One is easily a lone consonant; ten are given to a band
# that the user chose, or for sound below it, since the band's own source may yet come.
BRIEFLY, AT_LENGTH = 2, 10


class OutOfBand:
    """Warns once for each side of the band.

    Sound above a default band is worth a warning whenever it prevails. Sound below it, or
    outside a band that was `chosen`, is so only while the band has heard no wave at all. Under
    `lowest` hertz the array could not find a direction anyway.
    """

    def __init__(self, layout: Layout, *, chosen: bool, lowest: float) -> None:
        self._chosen, self._lowest = chosen, lowest
        self._spacing = layout.rate / layout.frame_length
        self._band = layout.frequencies[0], layout.frequencies[-1]
        self._first, self._last = (round(hertz / self._spacing) for hertz in self._band)
        sensors, bins = len(layout.channels), layout.frame_length // 2 + 1
        step = max(sensors // SENSORS, 1)
        self._sensors = slice(0, SENSORS * step, step)
        self._spell = np.empty((SPELL, min(sensors, SENSORS), bins), np.complex64)
        self._count = self._skip = 0  # frames in the spell, and to pass over before the next
        self._power: Powers = np.zeros(bins)
        self._waves: Powers = np.zeros(bins)  # the part of the power that is in waves
        self._heard = False  # whether the band has ever held a wave
        self._standing = {"above": 0, "below": 0}  # spells; a side goes once it has been named

    def watch(self, spectra: NDArray[np.complex64]) -> tuple[str, ...]:
        """The warnings that frames of (frames, sensors, all bins) bring about."""
        if self._heard and (self._chosen or "above" not in self._standing):
            return ()
        fresh = spectra[self._skip :: 2, self._sensors][: SPELL - self._count]
        self._spell[self._count : self._count + len(fresh)] = fresh
        self._count, self._skip = self._count + len(fresh), (self._skip + len(spectra)) % 2
        return self._judge(last=False) if self._count == SPELL else ()

    def finish(self) -> tuple[str, ...]:
        """The warnings that had been waiting for more evidence."""
        return self._judge(last=True)

    def _judge(self, *, last: bool) -> tuple[str, ...]:
        if self._count >= SHORTEST_SPELL:
            self._add(self._spell[: self._count])
        self._count, warnings = 0, []
        for side in list(self._standing):
            prompt = side == "above" and not self._chosen
            span = self._loud_span(side) if prompt or not self._heard else None
            self._standing[side] = self._standing[side] + 1 if span else 0
            if span and (last or self._standing[side] >= (BRIEFLY if prompt else AT_LENGTH)):
                del self._standing[side]
                warnings.append(self._message(side, *span))
        return tuple(warnings)

    def _add(self, spell: NDArray[np.complex64]) -> None:
        # Scaled first, so that fourth powers fit in single precision whatever the file's unit.
        scale = float(np.abs(spell[:, :, FIRST_BIN:].view(np.float32)).max())
        if scale < np.finfo(np.float32).tiny:
            return
        spell = spell * np.float32(1 / scale)
        spell[:, :, :FIRST_BIN] = 0
        powers = spell.real**2 + spell.imag**2
        own = powers.mean(axis=0)
        cross = (spell * np.roll(spell, 1, axis=1).conj()).mean(axis=0)
        shared = cross.real**2 + cross.imag**2 > COHERENT * own * np.roll(own, 1, axis=0)
        waves = shared.any(axis=0)
        # A bat or a bird in a hall is coherent for too short a time, but hiss never fluctuates.
        above = slice(self._last + 1, None)
        calls = np.mean(powers[..., above] ** 2, axis=0) > FLUCTUATING * own[:, above] ** 2
        waves[above] |= calls.all(axis=0)
        power = np.sort(own, axis=0)[(len(own) - 1) // 2].astype(float) * scale**2
        skirt = SKIRT * (self._last - self._first > 4 * SKIRT)
        core = slice(self._first + skirt, self._last + 1 - skirt)
        least = max(HEARD * power[core].sum(), LEAKAGE * power.sum())
        self._heard |= bool(power[core] @ waves[core] > least)
        self._power = MEMORY * self._power + power
        self._waves = MEMORY * self._waves + power * waves

    def _loud_span(self, side: str) -> tuple[float, float] | None:
        """The frequencies of the waves on one side of the band, if they dwarf what it holds."""
        start, stop = (self._last + 1, None) if side == "above" else (0, self._first)
        waves = self._waves[start:stop]
        bins = np.arange(self._first, self._last + 1)
        weights = 1 / (1 + (RUMBLE / bins) ** 4)
        inside = self._power[bins] @ weights
        if (outside := waves.sum()) <= LOUDER * inside:
            return None
        low, high = np.searchsorted(waves.cumsum(), [TAIL * outside, (1 - TAIL) * outside])
        peak, density = int(waves.argmax()), waves @ waves / outside
        if density < DENSER * inside / weights.sum():
            return None
        # Rumble and wind rise all the way down the spectrum, where a source has a lower edge.
        rumble = side == "below" and self._power[FIRST_BIN] > waves[peak] / DENSER
        if rumble or (start + peak) * self._spacing < self._lowest:
            return None
        return (start + low - 0.5) * self._spacing, (start + high + 0.5) * self._spacing

    def _message(self, side: str, low: float, high: float) -> str:
        return (
            f"most of the sound lies {side} the band in use, {self._band[0]:g} to "
            f"{self._band[1]:g} Hz, and is left out: --band {_outwards(low, high)} would hear it"
        )


def _outwards(low: float, high: float) -> str:
    """A band widened to two significant figures."""
    down, up = (10.0 ** (math.floor(math.log10(hertz)) - 1) for hertz in (low, high))
    return f"{math.floor(low / down) * down:.10g} {math.ceil(high / up) * up:.10g}"
