"""Finds what the tracker misses or misplaces, by searching with a sound's own cells alone.

A short, narrow call has too few cells to start a track, or starts one at an alias. A wave that is
slower than stated lies where the tracker does not look.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import OVERSHOOT
from streamdoa.estimator.events.bearing import fit_cells
from streamdoa.estimator.events.cells import F32, Cells, Frames, largest
from streamdoa.estimator.events.claims import Claimer
from streamdoa.estimator.events.kernels import stand_out
from streamdoa.estimator.events.search import Found, Search, clean
from streamdoa.estimator.health.slow import SLOW_HOP
from streamdoa.estimator.update import Update
from streamdoa.messages import Layout

LEAST_BINS = 8  # in fewer, nothing stands out
BAND_BINS = 40  # over which a cell stands out
SOME_SENSORS = 4  # tell whether it does
LOUD_DB = 9.0  # over the band's geometric mean, of which noise is 2.5 dB
LOUD_DIPS = 6.0  # times the mean dip below it too, as a hiss from one place flickers more
USUAL_FRAMES = 256  # over which a bin's own level is learnt, so that a hum does not stand out
LEAST_CELLS, MOST_CELLS = 4, 48  # of a search
LONGEST = 24  # frames of one
MOST_CALLS = 3  # at once
LEAST_EVIDENCE = 12.0  # log likelihood
CLEAN = 0.75  # of the cells, or else they are a room's, and best left to the tracker
# So many searches may find nothing, and one more after each that does, or after a rest of frames.
PATIENCE, REST = 4.0, 512
GLANCE = 0.25  # of a search: the cost of finding that known sounds account for the cells

SLOW_FRAMES = 4  # at a time: where frames are slow, slow waves are sought in them all
SLOW_BEAM = 0.2  # they are sought in the bins whose beams are this wide, or the lowest few
COHERENT = 0.2  # of the power that chance leaves outside a beam, which a wave must bring into it


class Sighting(NamedTuple):
    point: Floats
    first: int  # frames
    stop: int
    width: float  # of the beam at its frequencies
    odds: float  # the probability that it is no alias


class Scout:
    def __init__(self, layout: Layout, response: Response, claimer: Claimer) -> None:
        self._response, self._claimer, self._hop = response, claimer, layout.hop
        self._search, bins = Search(response), len(layout.frequencies)
        self._able = bins >= LEAST_BINS
        self._plane = isinstance(response, PlaneWave) and response.axes > 1
        self._slow = self._plane and layout.hop > SLOW_HOP * layout.rate
        top = layout.frequencies[0] * response.beam_width(layout.frequencies[0]).min() / SLOW_BEAM
        self._low_bins = max(int(np.searchsorted(layout.frequencies, top)), LEAST_BINS)
        self._edges = np.linspace(0, bins, max(round(bins / BAND_BINS), 1) + 1).astype(np.intp)
        self._usual, self._dips, self._frames = np.zeros(bins, np.float32), 0.0, 0
        self._gathered: list[Cells] = []
        self._patience = PATIENCE

    def look(self, updates: Sequence[Update], known: Sequence[Floats]) -> list[Sighting]:
        """What has turned up by the end of `updates`, given that sounds go on at `known`."""
        count = sum(len(update.bins) for update in updates)
        self._patience = min(self._patience + count / REST, PATIENCE)
        if not self._able or self._patience < 1:
            return []
        slow = self._slow or (self._plane and _pressed(updates[-1]))
        levels, limit = self._levels(updates)
        if slow:
            levels[:, self._low_bins :] = limit = -np.inf
        if len(loud := largest(levels, MOST_CELLS, limit)):
            self._gathered.append(Frames.of(updates, self._hop).pick(loud))
        if not self._gathered:
            return []
        stop = updates[0].sample // self._hop + count
        first, last = self._gathered[0].frames.min(), self._gathered[-1].frames.max()
        if slow:
            return self._waves(self._take()) if stop - first >= SLOW_FRAMES else []
        ended = last + 2 < stop or stop - first >= LONGEST
        return self._calls(self._take(), known) if ended else []

    def finish(self, known: Sequence[Floats]) -> list[Sighting]:
        """Search with the cells that have been gathered."""
        if not self._gathered:
            return []
        return self._waves(self._take()) if self._slow else self._calls(self._take(), known)

    def _levels(self, updates: Sequence[Update]) -> tuple[F32, float]:
        """By how many decibels each cell stands out, and by how many a call's would."""
        every = max(self._response.sensors // SOME_SENSORS, 1)
        values = np.concatenate([update.bins[:, ::every] for update in updates])
        levels = np.zeros((len(values), len(self._usual)), np.float32)
        self._frames = min(max(self._frames + len(values), 2 * LONGEST), USUAL_FRAMES)
        dips = stand_out(
            values.view(np.float32), self._edges, self._usual, 1 / self._frames, levels
        )
        # A loud call raises its band, so the latest dips may only lower the limit quickly.
        rate = len(values) / (USUAL_FRAMES if dips > self._dips > 0 else self._frames)
        self._dips += (dips - self._dips) * rate if self._dips else dips
        return levels, max(LOUD_DB, LOUD_DIPS * self._dips)

    def _take(self) -> Cells:
        cells, self._gathered = Cells.join(self._gathered), []
        power = np.vecdot(np.square(np.abs(cells.values)), cells.weights)
        return cells.only(largest(power, MOST_CELLS))

    def _calls(self, cells: Cells, known: Sequence[Floats]) -> list[Sighting]:
        """The few directions that account for nearly all of `cells`, if there are such."""
        if len(cells.bins) < LEAST_CELLS:
            return []
        allowed, sightings = (1 - CLEAN) * len(cells.bins), list[Sighting]()
        if known:
            fit = fit_cells(cells, np.array(known), self._response, settled=np.inf)
            left = ~clean(fit, self._response.sensors).any(axis=0)
            if left.sum() < max(LEAST_CELLS, allowed / 2):
                self._patience -= GLANCE
                return []
        while len(sightings) < MOST_CALLS and len(cells.bins) >= LEAST_CELLS:
            found = self._search.best(cells, slow=False)
            if found is None or self._evidence(found, cells)[found.clean].sum() < LEAST_EVIDENCE:
                break
            sightings.append(self._sighting(found, cells.only(found.clean)))
            cells = cells.only(~found.clean)
        if sightings and len(cells.bins) <= allowed:
            self._patience += 1
            return sightings
        self._patience -= 1
        return []

    def _waves(self, cells: Cells) -> list[Sighting]:
        """The one wave in `cells`, if it is where the tracker does not look."""
        chance = 1 / self._response.sensors
        least = chance + COHERENT * (1 - chance)
        found = self._search.best(cells, slow=True, least=least) if len(cells.bins) else None
        if found is None or np.linalg.norm(found.point) < OVERSHOOT:
            self._patience -= not self._slow
            return []
        real = self._evidence(found, cells).sum() > LEAST_EVIDENCE
        return [self._sighting(found, cells)] if real else []

    def _evidence(self, found: Found, cells: Cells) -> F32:
        return self._claimer.evidence(found.beams, found.total, self._response.sensors, cells.bins)

    def _sighting(self, found: Found, cells: Cells) -> Sighting:
        width = self._response.beam_width(float(self._response.frequencies[cells.bins].mean()))
        frames = cells.frames.tolist()
        return Sighting(found.point, min(frames), max(frames) + 1, float(width.min()), found.odds)


def _pressed(update: Update) -> bool:
    """Whether a flat array's track is held at the edge of where the tracker looks."""
    return any(s.track.active and s.point @ s.point > OVERSHOOT for s in update.sources)
