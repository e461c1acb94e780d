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
LONGEST_FRAME = 1 << 16  # samples that are watched: a spell of such frames takes 25 MB
SHORTEST_SPELL = 8  # frames: over fewer, noise looks coherent
MEMORY = 0.9  # what is left of a spell's power after the next: some ten seconds of audio
COHERENT = 0.5  # magnitude-squared coherence, which noise exceeds in one spell of 2³¹
FLUCTUATING = 5.0  # a bin's kurtosis; that of steady noise is 2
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
        self._weights = 1 / (1 + (RUMBLE / np.arange(self._first, self._last + 1)) ** 4)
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
        parts = spell.view(np.float32)
        squares = np.einsum("tsf,tsf->sf", parts, parts, dtype=float) / len(spell)
        own = squares[:, ::2] + squares[:, 1::2]
        own[:, :FIRST_BIN] = 0
        power = np.sort(own, axis=0)[(len(own) - 1) // 2]
        self._power, self._waves = MEMORY * self._power + power, MEMORY * self._waves
        # Telling waves from noise is most of the cost, and mostly there is no call for it.
        if self._heard and not self._dwarfs(power[self._last + 1 :], power):
            return
        waves = power * self._are_waves(spell, own)
        self._waves += waves
        skirt = SKIRT * (self._last - self._first > 4 * SKIRT)
        core = slice(self._first + skirt, self._last + 1 - skirt)
        least = max(HEARD * power[core].sum(), LEAKAGE * power.sum())
        self._heard |= bool(waves[core].sum() > least)

    def _are_waves(self, spell: NDArray[np.complex64], own: Powers) -> NDArray[np.bool_]:
        """For each bin, whether two sensors agree on it, or all hear it come and go."""
        with np.errstate(over="ignore"):
            gains = np.divide(1, np.sqrt(own), where=own > 0, out=np.zeros_like(own))
            unit = spell * np.nan_to_num(gains.astype(np.float32), posinf=0)
        cross = np.mean(unit * np.roll(unit, 1, axis=1).conj(), axis=0)
        waves: NDArray[np.bool_] = np.any(cross.real**2 + cross.imag**2 > COHERENT, axis=0)
        # A bat, or a bird in a hall, is coherent for too short a time; but hiss never fluctuates.
        above = unit[..., self._last + 1 :]
        kurtosis = np.mean((above.real**2 + above.imag**2) ** 2, axis=0)
        waves[self._last + 1 :] |= np.all(kurtosis > FLUCTUATING, axis=0)
        return waves

    def _dwarfs(self, outside: Powers, power: Powers) -> bool:
        """Whether some bins `outside` the band have far more than its share of `power`."""
        inside, total = power[self._first : self._last + 1] @ self._weights, outside.sum()
        louder = total > LOUDER * inside
        return bool(louder and outside @ outside / total > DENSER * inside / self._weights.sum())

    def _loud_span(self, side: str) -> tuple[float, float] | None:
        """The frequencies of the waves on one side of the band, if they dwarf what it holds."""
        start, stop = (self._last + 1, None) if side == "above" else (0, self._first)
        if not self._dwarfs(waves := self._waves[start:stop], self._power):
            return None
        # Rumble and wind rise all the way down the spectrum, where a source has a lower edge.
        rumble = side == "below" and self._power[FIRST_BIN] > waves.max() / DENSER
        if rumble or (start + waves.argmax()) * self._spacing < self._lowest:
            return None
        low, high = start + np.searchsorted(waves.cumsum() / waves.sum(), [TAIL, 1 - TAIL])
        return (low - 0.5) * self._spacing, (high + 0.5) * self._spacing

    def _message(self, side: str, low: float, high: float) -> str:
        return (
            f"most of the sound lies {side} the band in use, {self._band[0]:g} to "
            f"{self._band[1]:g} Hz, and is left out: --band {_outwards(low, high)} would hear it"
        )


def _outwards(low: float, high: float) -> str:
    """A band widened to two significant figures."""
    down, up = (10.0 ** (math.floor(math.log10(hertz)) - 1) for hertz in (low, high))
    return f"{math.floor(low / down) * down:.10g} {math.ceil(high / up) * up:.10g}"
