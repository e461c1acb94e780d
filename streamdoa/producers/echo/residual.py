"""Masks the echo that the filter leaves.

Turning a cell down is not enough, because its direction stays as clear as ever. So what is taken
from a cell is replaced by noise at the room's own level, which is different at each sensor and has
no direction. All sensors get the same gain, and so a talker's direction is kept.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamdoa.producers.echo.path import F32, TINY, Cancelled, power, typical

MARGIN = 4.0  # a cell must be this much over the expected residual to be kept
# The residual is a sum of three powers, each with a weight that is learnt between these limits:
# what the filter expects to miss, the loudspeaker's distortion, and a tail too long for it.
LEAST, FIRST, MOST = np.array([[0.1, 1e-3, 1e-3], [1, 0.01, 0.03], [10, 0.1, 1]], "f4")[..., None]
DISTORTION_BINS = 32  # over which distortion spreads the echo's power
DISTORTION_KEEP, TAIL_KEEP = 0.7, 0.975  # from hop to hop: 50 ms and 0.6 s
STEP = 0.1  # nepers in a hop, at most
RISE = 0.3  # of that, upwards: a talker only ever adds power, and should count for little
TALKING = 0.15  # the share of bins that a talker lifts over the residual, and chance does not
HOLD = 10  # hops for which a talker is then taken to go on
FLOOR_RISE = 1.01  # in each hop, 2.7 dB a second: too slow to follow a voice
FLOOR_SMOOTHING, FLOOR_BINS = 0.2, 5  # of the newest hop, and across bins


class Masker:
    """Its output is one hop late."""

    def __init__(self, sensors: int, hop: int) -> None:
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self._last = np.zeros((sensors, hop), np.float32)
        self._change = np.zeros((sensors, hop), np.float32)  # to `_last`, from the frame before
        self._levels: F32 | None = None
        self._floors = np.full((sensors, hop + 1), np.inf, np.float32)
        self._powers = np.zeros((3, hop + 1), np.float32)
        self._weights = np.tile(FIRST, hop + 1)
        self._talking = 0
        self._random = np.random.default_rng(0)

    def mask(self, heard: F32, cancelled: Cancelled | None) -> F32:
        """The hop before `heard`. With no echo to cancel, it is as it came."""
        samples = cancelled.samples if cancelled else heard
        frame = np.concatenate([self._last, samples], axis=1) * self._window
        cells = np.fft.rfft(frame, norm="ortho")
        levels = 2 * power(cells)
        self._follow(levels)
        done, self._last, self._change = self._last + self._change, samples, 0 * samples
        if cancelled is None:
            return done
        level, floor = _blur(typical(levels)), typical(self._floors)
        gain = self._gain(level, floor, self._residual(level, floor, cancelled))
        noise = self._random.standard_normal((*cells.shape, 2), np.float32).view(np.complex64)
        fill = np.sqrt((1 - gain**2) * self._floors / 4)
        change = np.fft.irfft((gain - 1) * cells + fill * noise[..., 0], norm="ortho")
        first, self._change = np.split(change * self._window, 2, axis=1)
        return np.asarray(done + first)

    def _follow(self, levels: F32) -> None:
        """Each sensor's own level is the least of a smoothed one. A dead sensor stays silent."""
        levels = uniform_filter1d(levels, FLOOR_BINS)
        last = levels if self._levels is None else self._levels
        self._levels = last + FLOOR_SMOOTHING * (levels - last)
        # Digital silence, as a device starts, says nothing about the room.
        risen = np.where(self._floors > TINY, FLOOR_RISE * self._floors, np.inf)
        self._floors = np.minimum(risen, self._levels).clip(0)

    def _residual(self, level: F32, floor: F32, cancelled: Cancelled) -> F32:
        missed, distortion, tail = self._powers
        spread = uniform_filter1d(cancelled.echo, DISTORTION_BINS)
        missed[:] = np.maximum(missed / 2, _blur(cancelled.missed))
        distortion[:] = np.maximum(DISTORTION_KEEP * distortion, spread)
        tail += (1 - TAIL_KEEP) * (_blur(cancelled.echo) - tail)
        parts = self._weights * self._powers
        residual: F32 = parts.sum(axis=0)
        expected = residual + 2 * floor + TINY
        steps = parts / expected * (level / expected - 1).clip(max=RISE if self._talking else 2)
        self._weights *= np.exp(STEP * uniform_filter1d(steps, DISTORTION_BINS))
        self._weights.clip(LEAST, MOST, out=self._weights)
        return residual

    def _gain(self, level: F32, floor: F32, residual: F32) -> F32:
        residual = MARGIN * residual
        talking = np.mean(level > residual + 2 * MARGIN * floor) > TALKING
        self._talking = HOLD if talking else max(self._talking - 1, 0)
        kept = level if self._talking else np.minimum(level, 2 * floor)
        return (1 - residual / (kept + TINY)).clip(0)


def _blur(row: F32) -> F32:
    return np.convolve(row, np.float32([0.25, 0.5, 0.25]), "same")
