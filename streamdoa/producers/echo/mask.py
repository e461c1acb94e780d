"""Masks the echo that the filter leaves.

Turning a cell down is not enough, because its direction stays as clear as ever. So what is taken
from a cell is replaced by noise at the room's own level, which is different at each sensor and has
no direction. All sensors get the same gain, and so a talker's direction is kept.
"""

import numpy as np
from scipy.fft import irfft, rfft
from scipy.ndimage import uniform_filter1d

from streamdoa.producers.echo.cells import F32, TINY, blur, power, typical
from streamdoa.producers.echo.path import Cancelled
from streamdoa.producers.echo.residual import MARGIN, Residual

VOICE_BINS = 128  # up to 4 kHz
TALKING = 0.12  # the share of those that a talker lifts over the residual, and chance does not
HOLD = 20  # hops for which a talker is then taken to go on
LENIENCE = 0.4  # of the margin, while someone talks: their words matter more than a faint echo
FLOOR_RISE = 1.01  # in each hop, 2.7 dB a second: too slow to follow a voice
FLOOR_SMOOTHING, FLOOR_BINS = 0.2, 5  # the newest hop's share, and the bins that are averaged


class Masker:
    """Its output is one hop late."""

    def __init__(self, sensors: int, hop: int) -> None:
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self._last = np.zeros((sensors, hop), np.float32)
        self._change = np.zeros((sensors, hop), np.float32)  # to `_last`, from the frame before
        self._levels: F32 | None = None
        self._floors = np.zeros((sensors, hop + 1), np.float32)
        self._rise = np.full(hop + 1, FLOOR_RISE, np.float32)  # 1 where echo hides the floors
        self._residual = Residual(hop + 1)
        self._talking = 0  # hops
        self._random = np.random.default_rng(0)

    def mask(self, heard: F32, cancelled: Cancelled | None) -> F32:
        """The hop before `heard`. With no echo to cancel, it is as it came."""
        samples = cancelled.samples if cancelled else heard
        cells = rfft(np.concatenate([self._last, samples], axis=1) * self._window, norm="ortho")
        levels = 2 * power(cells)
        self._follow(levels)
        done, self._last, self._change = self._last + self._change, samples, 0 * samples
        if cancelled is None:
            self._rise.fill(FLOOR_RISE)
            return done
        level, floor = blur(typical(levels)), typical(self._floors)
        most = self._residual.most(cells, level, floor, cancelled, talking=self._talking > 0)
        self._rise[:] = np.where(most > MARGIN * floor, 1, FLOOR_RISE)
        gain = self._gain(level, floor, most)
        noise = self._random.standard_normal((len(cells), 2 * len(gain)), np.float32)
        fill = noise.view(np.complex64) * np.sqrt((1 - gain**2) * self._floors / 4)
        change = irfft((gain - 1) * cells + fill, norm="ortho") * self._window
        first, self._change = np.split(change, 2, axis=1)
        return np.asarray(done + first)

    def _follow(self, levels: F32) -> None:
        """Each sensor's floor is the least of its smoothed level, so a dead one stays silent."""
        levels = uniform_filter1d(levels, FLOOR_BINS).clip(0)
        last = levels if self._levels is None else self._levels
        self._levels = last + FLOOR_SMOOTHING * (levels - last)
        # Digital silence, as a device starts, says nothing about the room.
        risen = np.where(self._floors > TINY, self._rise * self._floors, self._levels)
        self._floors = np.minimum(risen, self._levels)

    def _gain(self, level: F32, floor: F32, most: F32) -> F32:
        """With nobody talking, a cell that stands out is echo too, however well it got through."""
        talking = np.mean((level > most + 2 * MARGIN * floor)[:VOICE_BINS]) > TALKING
        self._talking = HOLD if talking else max(self._talking - 1, 0)
        wanted = level / LENIENCE if self._talking else np.minimum(level, 2 * floor)
        return (1 - most / (wanted + TINY)).clip(0)
