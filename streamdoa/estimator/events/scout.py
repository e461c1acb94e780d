"""Finds what the tracker misses or misplaces, by searching with a sound's own cells alone.

A short, narrow call has too few cells to start a track, or starts one at an alias. A wave that is
slower than stated lies where the tracker does not look.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.base import OVERSHOOT
from streamdoa.estimator.events.bearing import fit_cells
from streamdoa.estimator.events.cells import F32, Cells, Frames, largest
from streamdoa.estimator.events.claims import Claimer
from streamdoa.estimator.events.prominence import Prominence
from streamdoa.estimator.events.search import Found, Search, clean
from streamdoa.estimator.health.slow import SLOW_HOP
from streamdoa.estimator.update import Source
from streamdoa.messages import Layout

LEAST_BINS = 8  # in fewer, nothing stands out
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
    def __init__(self, layout: Layout, response: Response, claimer: Claimer, frames: int) -> None:
        self._response, self._claimer = response, claimer
        self._search, bins = Search(response), len(layout.frequencies)
        self._able = bins >= LEAST_BINS
        self._plane = isinstance(response, PlaneWave) and response.axes > 1
        self._slow = self._plane and layout.hop > SLOW_HOP * layout.rate
        top = layout.frequencies[0] * response.beam_width(layout.frequencies[0]).min() / SLOW_BEAM
        self._low_bins = max(int(np.searchsorted(layout.frequencies, top)), LEAST_BINS)
        self._prominence = Prominence(frames, bins)
        self._gathered: list[Cells] = []
        self._patience = PATIENCE

    def look(
        self, frames: Frames, sources: Sequence[Source], known: Sequence[Floats]
    ) -> list[Sighting]:
        """What has turned up by the end of `frames`, given that sounds go on at `known`."""
        self._patience = min(self._patience + frames.count / REST, PATIENCE)
        if not self._able or self._patience < 1:
            return []
        slow = self._slow or (self._plane and any(map(_pressed, sources)))
        prominence = self._prominence
        if prominence.measure(frames) or slow:
            levels, limit = prominence.levels[: frames.count], prominence.limit
            if slow:
                levels[:, self._low_bins :] = limit = float(levels.min()) - 1
            if len((loud := frames.pick(levels, MOST_CELLS, limit)).bins):
                self._gathered.append(loud)
        if not self._gathered:
            return []
        stop = frames.first + frames.count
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


def _pressed(source: Source) -> bool:
    """Whether a flat array's track is held at the edge of where the tracker looks."""
    return source.track.active and math.hypot(*source.place) ** 2 > OVERSHOOT
