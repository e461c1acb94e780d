"""How much of each cell is echo that the filter has left."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamdoa.producers.echo.cells import C64, F32, TINY, blur, by_band, power, unit
from streamdoa.producers.echo.path import PARTITIONS, RINGING, Cancelled

MARGIN = 4.0  # a cell is taken for echo up to this much over what is expected
KEEP = 0.5  # of the last hop's residual, which shares the frame
# The residual is a sum of three powers, each with a weight that is learnt between these limits:
# what the filter expects to miss, the loudspeaker's distortion, and a tail too long for the filter.
LEAST, FIRST, MOST = np.array([[0.1, 1e-3, 1e-3], [1, 0.3, 0.03], [10, 10, 3]], "f4")[..., None]
# The nepers by which a weight may fall and rise in a hop. They follow the peaks of an echo that
# is alone, and the troughs under a talker, who only ever adds power.
STEP, STEPS_ALONE, STEPS_TALKING = 0.1, (-0.3, 2), (-1, 0.2)
# How far towards a perfect match with the loudspeaker's direction, from the room's match, a frame
# must lie to be its echo; and, under a talker, a single cell.
HOME, HOME_CELL = 0.35, 0.7
LEAK = 10.0  # times the echo's power: what a path that has just changed can leave


class Residual:
    def __init__(self, bins: int) -> None:
        self._powers = np.zeros((3, bins), np.float32)
        self._weights = np.tile(FIRST, bins)
        self._echoes = np.zeros((RINGING, bins), np.float32)  # the newest first

    def most(self, cells: C64, level: F32, floor: F32, echo: Cancelled, *, talking: bool) -> F32:
        """The power up to which each bin of `cells` may be echo.

        `level` is their power, and `floor` the least that the room's own noise has had.
        """
        most = MARGIN * self._expected(level, floor, echo, talking)
        loud = level > most + MARGIN * floor
        match = power(np.vecdot(echo.direct.mT, unit(cells).mT)) - echo.chance
        if np.any(match @ loud > HOME * (1 - echo.chance) @ loud):  # more came than was expected
            leaks = np.any(match > HOME_CELL * (1 - echo.chance), axis=0) | (not talking)
            possible = echo.echo + echo.distortion + self._powers[2]
            most += leaks * (LEAK * np.maximum(possible, by_band(possible)))
        return most

    def _expected(self, level: F32, floor: F32, echo: Cancelled, talking: bool) -> F32:
        self._echoes[1:], self._echoes[0] = self._echoes[:-1], blur(echo.echo)
        missed, distortion, tail = self._powers
        np.maximum(KEEP * missed, blur(echo.missed), out=missed)
        np.maximum(KEEP * distortion, blur(echo.distortion), out=distortion)
        self._echoes[PARTITIONS:].mean(axis=0, out=tail)
        parts = self._weights * self._powers
        residual: F32 = parts.sum(axis=0)
        expected = residual + 2 * floor + TINY
        surprise = (level / expected - 1).clip(*(STEPS_TALKING if talking else STEPS_ALONE))
        self._weights *= np.exp(STEP * uniform_filter1d(parts / expected * surprise, 3))
        self._weights.clip(LEAST, MOST, out=self._weights)
        return residual
