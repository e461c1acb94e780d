"""Proposes new sources from the votes of a few cells on a grid."""

import math
from bisect import bisect_right
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses import Response
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.rules import Cones
from streamdoa.jit import compiled, lanes
from streamdoa.jit.lanes import WIDTH, highest, maximum, places, power, spread, where
from streamdoa.jit.structs import Doubles, Reals, Struct
from streamdoa.solvers.kernels.wide.records import ONSETS, STEADY, Cells
from streamdoa.solvers.kernels.wide.vote import Ballots, vote

GRID_STEP = 0.75  # of the narrowest beam width: a new source has only to land inside its beam
COARSEST = 1.5  # beam widths: a bin in which the grid's step is more than this does not vote
WIDEST_STEP = 0.17  # radians, more or less: finer than this costs little and displays better
VOTERS = (40, 32)  # in each view, at most
SPENT = 1.4  # beam widths round a proposal, whose votes were cast before it was known
# Where sensors are wavelengths apart, a few cells cannot tell a direction from its aliases. So up
# to so many are tried together, if they have this share of the best one's votes.
RIVALS, CLOSE = 4, 0.3
SPARSE_STEP = 0.55  # and the grid is finer, so that it favours none of them
SPARSE = 0.3  # the diffuse coherence of such sensors, at an eighth of the highest frequency


def is_sparse(response: Response) -> bool:
    coherence = np.abs(response.at(response.frequencies[-1:] / 8).diffuse()[0])
    return bool(np.triu(coherence, 1).max() < SPARSE)


def grid_step(response: Response) -> float:
    widths = SPARSE_STEP if is_sparse(response) else GRID_STEP
    step = min(widths * float(response.beam_width(response.frequencies[-1]).min()), WIDEST_STEP)
    return step / (2 if response.axes == 1 else 1)  # a line's grid is even in angle, and cheap


class GridSearch(Struct):
    """Its directions lie along M lanes, and the window has U updates."""

    fit: Fit
    ballots: Ballots
    votes: Annotated[Reals, "U 2 M"]  # in each view
    newest: int  # update
    stale: bool  # whether that one's votes are still those of a window ago
    size: int  # of the grid
    points: Annotated[Reals, "M D"]  # in beam widths
    best: Annotated[Doubles, "D"]

    def __init__(self, response: Response, grid: Grid, fit: Fit, updates: int) -> None:
        hertz, self.grid = response.frequencies, grid
        fine = bisect_right(hertz, COARSEST, key=lambda f: grid.step / response.beam_width(f).min())
        bins = max(fine, math.ceil(len(hertz) / 4))
        voters = response if bins == len(hertz) else response.at(hertz[:bins])
        sizes = fit.whitener.sizes | {"F": bins, "M": lanes.blocks(len(grid.points)), "U": updates}
        ballots = Ballots(sizes, voter=Cells(sizes | {"C": 1}))
        super().__init__(sizes, fit=fit, ballots=ballots, size=len(grid.points))
        lanes.fill(ballots.steering.swapaxes(0, 1), voters.steering(grid.points).T)
        lanes.fill(self.points, (grid.points / fit.beam_width).T)
        self._rivals = RIVALS if is_sparse(response) or Cones.of(response).width else 1

    @property
    def gamma(self) -> NDArray[np.float32]:
        return np.asarray(self.votes["real"].sum(axis=0).max(axis=0).ravel()[: self.size].clip(0))

    def clear(self) -> None:
        self.votes["real"] = 0

    @compiled
    def vote(self, beneath: bool) -> None:
        self._renew()
        whitener, left, bins = self.fit.whitener, self.fit.mixture.left, len(self.ballots.steering)
        for view in range(2):
            cells, stride = whitener.steady if view else whitener.onsets, -(-bins // VOTERS[view])
            votes = self.votes[self.newest, view]
            vote(cells, left, beneath and view == STEADY, stride, self.ballots, votes)

    def propose(self, onsets: float, steady: float) -> list[Floats]:
        least, found = 1.0, list[Floats]()
        while len(found) < self._rivals:
            best, votes = self._elect(onsets, steady, least)
            if votes <= least:
                break
            found.append(self.grid.points[best])
            least = max(least, CLOSE * votes)
        self.newest, self.stale = (self.newest + 1) % len(self.votes), True
        return found

    @compiled
    def _elect(self, onsets: float, steady: float, least: float) -> tuple[int, float]:
        """The best direction that is not yet known, and its votes over those needed."""
        self._renew()
        while True:
            best, most = self._count(onsets, steady)
            if most <= least:
                return best, most
            for d in range(len(self.best)):
                self.best[d] = self.points[best // WIDTH, d][best % WIDTH]
            self._spend()
            if not self.fit.knows(self.best):
                return best, most

    def _renew(self) -> None:
        for view in range(2 * self.stale):
            for m in range(len(self.points)):
                self.votes[self.newest, view, m] = 0
        self.stale = False

    def _count(self, onsets: float, steady: float) -> tuple[int, float]:
        best, most = 0, 0.0
        for m in range(len(self.points)):
            fresh, lasting = spread(0), spread(0)
            for votes in self.votes:
                # An update with no onset from there says nothing against one in another.
                fresh, lasting = fresh + maximum(votes[ONSETS, m], 0), lasting + votes[STEADY, m]
            counted = maximum(fresh / onsets, lasting / steady)
            counted = where(places() < self.size - m * WIDTH, counted, 0)
            top = highest(counted)
            if top > most:
                best, most = m * WIDTH - int(highest(where(counted < top, -WIDTH, -places()))), top
        return best, most

    def _spend(self) -> None:
        for m in range(len(self.points)):
            square = spread(0)
            for d in range(len(self.best)):
                square += power(self.points[m, d] - self.best[d])
            for votes in self.votes:
                for view in range(2):
                    votes[view, m] = where(square < SPENT**2, 0, votes[view, m])
