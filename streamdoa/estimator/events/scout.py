"""Finds what the tracker misses or misplaces, by searching with a sound's own cells alone.

A short, narrow call has too few cells to start a track, or starts one at an alias. A wave that is
slower than stated lies where the tracker does not look.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import OVERSHOOT
from streamdoa.estimator.events.bearing import MISMATCH, Fit, fit_cells
from streamdoa.estimator.events.cells import F32, OVERLAP, TINY, Cells, Frames, Indices, largest
from streamdoa.estimator.events.claims import Claimer
from streamdoa.estimator.events.kernels import stand_out
from streamdoa.estimator.update import Update
from streamdoa.messages import Layout

LEAST_BINS = 16  # in fewer, nothing stands out
BAND_BINS = 40  # over which a cell stands out
SOME_SENSORS = 4  # tell whether it does
LOUD_DB = 9.0  # over the band's geometric mean, of which noise is 2.5 dB
LOUD_DIPS = 6.0  # times the mean dip below it too, as a hiss from one place flickers more
USUAL_FRAMES = 256  # over which a bin's own level is learnt, so that a hum does not stand out
LEAST_CELLS, MOST_CELLS = 4, 48  # of a search
LONGEST = 24  # frames of one

SLOW_HOP = 0.1  # seconds: where frames are slower than this, all of them can be searched
SLOW_FRAMES = 4  # at a time
SLOWEST = 2.1  # times slower than stated

STEP = 0.9  # beam widths between the directions that are tried
MOST_DIRECTIONS = 4096
MOST_WORK = 1 << 21  # directions × sensors × cells
# On a grid, an alias may stand higher than the source: peaks down to this share are refined too.
PEAK_SHARE, MOST_PEAKS = 0.5, 64
SETTLED = 0.05  # beam widths
MOST_CALLS = 3  # at once
LEAST_EVIDENCE = 12.0  # log likelihood
# A cell is clean if no more lies outside the beam than so many times the noise, and this share.
CLEAN_NOISE, CLEAN_SHARE = 2.5, 0.04
CLEAN = 0.75  # of the cells, or else they are a room's, and best left to the tracker
# So many searches may find nothing, and one more after each that does, or after a rest of frames.
PATIENCE, REST = 4.0, 512
GLANCE = 0.25  # of a search: the cost of finding that known sounds account for the cells


class Sighting(NamedTuple):
    point: Floats
    first: int  # frames
    stop: int
    width: float  # of the beam at its frequencies
    odds: float  # the probability that it is no alias


class Scout:
    def __init__(self, layout: Layout, response: Response, claimer: Claimer) -> None:
        self._response, self._claimer, self._hop = response, claimer, layout.hop
        bins, plane = len(layout.frequencies), isinstance(response, PlaneWave)
        self._able = bins >= LEAST_BINS
        self._slow = plane and response.axes > 1 and layout.hop > SLOW_HOP * layout.rate
        self._edges = np.linspace(0, bins, max(round(bins / BAND_BINS), 1) + 1).astype(np.intp)
        self._usual, self._frames = np.zeros(bins, np.float32), 0
        self._dips = 0.0
        self._gathered: list[Cells] = []
        self._patience = PATIENCE
        self._grid = cache(self._make_grid)

    def look(self, updates: Sequence[Update], known: Sequence[Floats]) -> list[Sighting]:
        """What has turned up by the end of `updates`, given that sounds go on at `known`."""
        count = sum(len(update.bins) for update in updates)
        self._patience = min(self._patience + count / REST, PATIENCE)
        if not self._able or self._patience < 1:
            return []
        stop = updates[0].sample // self._hop + count
        if len(loud := self._loud(updates)):
            self._gathered.append(Frames.of(updates, self._hop).pick(loud))
        if not self._gathered:
            return []
        first, last = self._gathered[0].frames.min(), self._gathered[-1].frames.max()
        ended = last + 2 < stop or stop - first >= (SLOW_FRAMES if self._slow else LONGEST)
        return self.finish(known) if ended else []

    def finish(self, known: Sequence[Floats]) -> list[Sighting]:
        """Search with the cells that have been gathered."""
        gathered, self._gathered = self._gathered, []
        if sum(len(cells.bins) for cells in gathered) < LEAST_CELLS:
            return []
        cells = Cells(*map(np.concatenate, zip(*gathered, strict=True)))
        power = np.vecdot(np.square(np.abs(cells.values)), cells.weights)
        cells = cells.only(largest(power, MOST_CELLS))
        if len(cells.bins) < LEAST_CELLS:
            return []
        return self._waves(cells) if self._slow else self._calls(cells, known)

    def _loud(self, updates: Sequence[Update]) -> Indices:
        """The cells that stand out at all sensors, whatever their gusts, as indices of (T, F)."""
        every = max(self._response.sensors // SOME_SENSORS, 1)
        values = np.concatenate([update.bins[:, ::every] for update in updates])
        levels = np.zeros((len(values), len(self._usual)), np.float32)
        self._frames = min(max(self._frames + len(values), 2 * LONGEST), USUAL_FRAMES)
        rate = 0.0 if self._slow else 1 / self._frames
        dips = stand_out(values.view(np.float32), self._edges, self._usual, rate, levels)
        self._dips += (dips - self._dips) * len(values) * rate if self._dips else dips
        limit = -np.inf if self._slow else max(LOUD_DB, LOUD_DIPS * self._dips)
        return largest(levels, MOST_CELLS, limit)

    def _calls(self, cells: Cells, known: Sequence[Floats]) -> list[Sighting]:
        """The few directions that account for nearly all of `cells`, if there are such."""
        allowed, sightings = (1 - CLEAN) * len(cells.bins), []
        if known:
            fit = fit_cells(cells, np.array(known), self._response, settled=np.inf)
            if (~_clean(fit, cells).any(axis=0)).sum() < max(LEAST_CELLS, allowed / 2):
                self._patience -= GLANCE
                return []
        while len(sightings) < MOST_CALLS and len(cells.bins) >= LEAST_CELLS:
            if (found := self._search(cells)) is None:
                break
            fit, odds = found
            own = _clean(fit, cells)[0]
            if self._evidence(fit, cells)[own].sum() < LEAST_EVIDENCE:
                break
            sightings.append(self._sighting(fit, cells.only(own), odds))
            cells = cells.only(~own)
        if sightings and len(cells.bins) <= allowed:
            self._patience += 1
            return sightings
        self._patience -= 1
        return []

    def _waves(self, cells: Cells) -> list[Sighting]:
        """The one wave in `cells`, if it is where the tracker does not look."""
        if (found := self._search(cells)) is None:
            return []
        fit, odds = found
        outside = np.linalg.norm(fit.points) > OVERSHOOT
        real = self._evidence(fit, cells).sum() > LEAST_EVIDENCE
        return [self._sighting(fit, cells, odds)] if outside and real else []

    def _search(self, cells: Cells) -> tuple[Fit, float] | None:
        """The direction that fits `cells` best, and the probability that it is no alias.

        None if the array is too wide to try every direction.
        """
        bins, places = np.unique(cells.bins, return_inverse=True)
        response = self._response.at(self._response.frequencies[bins])
        cells = cells._replace(bins=places)
        width = float(self._response.beam_width(float(response.frequencies[-1])).min())
        grid = self._grid(math.floor(3 * math.log2(min(width, 0.5))))
        if grid is None or len(grid.points) * cells.values.size > MOST_WORK:
            return None
        vectors = response.steering(grid.points).transpose(2, 0, 1)[places]  # (M, K, N)
        weights = cells.weights / (cells.weights.max(axis=1, keepdims=True) + TINY)
        z = cells.values * np.sqrt(weights)
        z *= np.sqrt(weights) / (np.linalg.norm(z, axis=1, keepdims=True) + TINY)
        norms = np.square(np.abs(vectors)) @ weights[..., None] + TINY
        shares = (np.square(np.abs(vectors @ z.conj()[..., None])) / norms)[..., 0]
        scores = np.square(shares).sum(axis=0)
        summits = scores >= scores[grid.neighbours].max(axis=1)
        peaks = largest(scores * summits, MOST_PEAKS, PEAK_SHARE * scores.max())
        if not len(peaks):
            return None
        fit = fit_cells(cells, grid.points[peaks], response, settled=SETTLED, free=self._slow)
        count = response.sensors
        # The cells of another call have no say: they misfit by more than can count.
        rest = np.minimum(fit.total - fit.beams, np.inf if self._slow else _allowed(fit, count))
        costs = np.log(count + MISMATCH * fit.total + rest).sum(axis=1)
        best = costs.argmin()
        odds = np.exp((costs[best] - costs) * (2 * count - 1) / OVERLAP)
        elsewhere = np.linalg.norm(fit.points - fit.points[best], axis=1) > width
        fit = fit._replace(points=fit.points[[best]], beams=fit.beams[[best]])
        return fit, 1 / (1 + float(odds[elsewhere].sum()))

    def _make_grid(self, thirds: int) -> Grid | None:
        """For a beam that is so many thirds of an octave wide."""
        reach = SLOWEST if self._slow else 1
        step = STEP * 2 ** (thirds / 3) / reach
        grid = self._response.grid(step, MOST_DIRECTIONS)
        return Grid(grid.points * reach, grid.neighbours, step) if grid.step < 1.5 * step else None

    def _evidence(self, fit: Fit, cells: Cells) -> F32:
        return self._claimer.evidence(fit.beams[0], fit.total, self._response.sensors, cells.bins)

    def _sighting(self, fit: Fit, cells: Cells, odds: float) -> Sighting:
        width = self._response.beam_width(float(self._response.frequencies[cells.bins].mean()))
        frames = cells.frames.tolist()
        return Sighting(fit.points[0], min(frames), max(frames) + 1, float(width.min()), odds)


def _allowed(fit: Fit, sensors: int) -> F32:
    """(M,): how much of a clean cell may lie outside the beam."""
    return CLEAN_NOISE * (sensors - 1) + CLEAN_SHARE * fit.total


def _clean(fit: Fit, cells: Cells) -> NDArray[np.bool_]:
    """(K, M)"""
    return fit.total - fit.beams < _allowed(fit, cells.values.shape[1])
