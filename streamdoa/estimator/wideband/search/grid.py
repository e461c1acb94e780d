"""Proposes new sources from the votes of a few cells on a grid."""

import math
from bisect import bisect_right

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses import Response
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.rules import Cones
from streamdoa.estimator.wideband.whitener import Whitener, padded, split
from streamdoa.solvers.kernels.jit import fixed
from streamdoa.solvers.kernels.wide.records import F32
from streamdoa.solvers.kernels.wide.vote import Ballots, count, vote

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


class GridSearch:
    def __init__(
        self, response: Response, grid: Grid, whitener: Whitener, fit: Fit, updates: int
    ) -> None:
        self.grid, self._whitener, self._fit = grid, whitener, fit
        hertz, size, sensors = response.frequencies, padded(len(grid.points)), response.sensors
        fine = bisect_right(hertz, COARSEST, key=lambda f: grid.step / response.beam_width(f).min())
        bins = max(fine, math.ceil(len(hertz) / 4))
        voters = response if bins == len(hertz) else response.at(hertz[:bins])
        self._ballots = Ballots(
            split(voters.steering(grid.points).T, np.zeros((bins, sensors, 2, size), "f4")),
            np.zeros((updates, 2, size), "f4"),
            np.zeros((sensors + 1, 2, size), "f4"),
            np.zeros((2, size), "f4"),
        )
        self._rivals = RIVALS if is_sparse(response) or Cones.of(response) else 1
        self._vote, self._count = fixed(vote), fixed(count)
        self._strides = [math.ceil(bins / most) for most in VOTERS]
        self._points, self._newest = grid.points / fit.beam_width, 0

    @property
    def votes(self) -> F32:
        return np.asarray(self._ballots.votes.sum(axis=0).max(axis=0)[: len(self._points)].clip(0))

    def clear(self) -> None:
        self._ballots.votes.fill(0)

    def slide(self) -> None:
        self._newest = (self._newest + 1) % len(self._ballots.votes)
        self._ballots.votes[self._newest] = 0

    def vote(self, *, beneath: bool) -> None:
        whitener, left = self._whitener, self._fit.sources.left
        for cells, stride in zip(whitener.views, self._strides, strict=True):
            self._vote(
                cells, whitener.freedom(cells), left, beneath, stride, self._ballots, self._newest
            )

    def propose(self, needed: tuple[float, float]) -> list[Floats]:
        points, fit, least, found = self._points, self._fit, 1.0, list[Floats]()
        while len(found) < self._rivals:
            best, votes = self._count(self._ballots, len(points), needed)
            if votes <= least:
                break
            gaps = points - points[best]
            self._ballots.votes[..., np.flatnonzero(np.vecdot(gaps, gaps) < SPENT**2)] = 0
            if not fit.knows(self.grid.points[best, None])[0]:
                found.append(self.grid.points[best])
                least = max(least, CLOSE * votes)
        return found
