"""Masks the echo that the filter leaves.

Turning a cell down is not enough, because its direction stays as clear as ever. So what is taken
from a cell is replaced by noise at the room's own level, which is different at each sensor and has
no direction. All sensors get the same gain, and so a talker's direction is kept.
"""

import numpy as np

from streamdoa.producers.echo.path import F32, TINY, power

MARGIN = 4.0  # a cell must be this much over the expected residual to be kept
DISTORTION = 3e-3  # of the echo's power, −25 dB: a small loudspeaker's, which no filter predicts
TAIL = 0.8  # of that from hop to hop, as in a room with a reverberation time of a second
TALKING = 0.15  # the share of bins that a talker lifts over the residual, and chance does not
HOLD = 10  # hops for which a talker is then taken to go on
FLOOR_RISE = 1.01  # in each hop, 2.7 dB a second: too slow to follow a voice
FLOOR_SMOOTHING = 0.2


class Masker:
    """Its output is one hop late."""

    def __init__(self, sensors: int, hop: int) -> None:
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self._last = np.zeros((sensors, hop), np.float32)
        self._change = np.zeros((sensors, hop), np.float32)  # to `_last`, from the frame before
        self._level: F32 | None = None
        self._floor = np.full(hop + 1, np.inf, np.float32)
        self._unpredicted = np.zeros(hop + 1, np.float32)
        self._missed = np.zeros(hop + 1, np.float32)
        self._talking = 0
        self._random = np.random.default_rng(0)

    def mask(self, samples: F32, powers: tuple[F32, F32] | None) -> F32:
        """The hop before `samples`, given the power of the echo in them and of what is left."""
        frame = np.concatenate([self._last, samples], axis=1) * self._window
        cells = np.fft.rfft(frame, norm="ortho")
        level = 2 * power(cells).mean(axis=0)
        self._follow(level)
        done, self._last, self._change = self._last + self._change, samples, 0 * samples
        if powers is None:
            return done
        gain = self._gain(_blur(level), *powers)
        noise = self._random.standard_normal((*cells.shape, 2), np.float32).view(np.complex64)
        fill = np.sqrt((1 - gain**2) * np.minimum(self._floor, level) / 4)
        change = np.fft.irfft((gain - 1) * cells + fill * noise[..., 0], norm="ortho")
        first, self._change = np.split(change * self._window, 2, axis=1)
        return np.asarray(done + first)

    def _follow(self, level: F32) -> None:
        """The room's own level is the least of a smoothed one."""
        last = level if self._level is None else self._level
        self._level = last + FLOOR_SMOOTHING * (_blur(level) - last)
        self._floor = np.minimum(FLOOR_RISE * self._floor + TINY, self._level)

    def _gain(self, level: F32, echo: F32, missed: F32) -> F32:
        self._unpredicted = np.maximum(TAIL * self._unpredicted, DISTORTION * _blur(echo))
        residual = MARGIN * (_blur(missed + self._missed) / 2 + self._unpredicted)
        self._missed = missed
        talking = np.mean(level > residual + 2 * MARGIN * self._floor) > TALKING
        self._talking = HOLD if talking else max(self._talking - 1, 0)
        kept = level if self._talking else np.minimum(level, 2 * self._floor)
        return (1 - residual / (kept + TINY)).clip(0)


def _blur(row: F32) -> F32:
    return np.convolve(row, np.float32([0.25, 0.5, 0.25]), "same")
