"""Proposes new sources from the votes of a few cells on a grid."""

import math
from bisect import bisect_right
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.arrays.responses import PlaneWave, Response, shared
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.rules import Cones, Scene
from streamdoa.jit import compiled, lanes, lengthy
from streamdoa.jit.lanes import WIDTH, highest, maximum, places, power, spread, where
from streamdoa.jit.structs import Doubles, Reals, Shorts, Struct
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
GRID_VALUES = 16_000  # directions times sensors, at most: 16 MB of steering vectors
FEWEST_DIRECTIONS = 1500  # for a response that only a grid can search
LARGEST_SHORT = 32000


@shared
def is_sparse(response: Response) -> bool:
    coherence = np.abs(response.at(response.frequencies[-1:] / 8).diffuse()[0])
    return bool(np.triu(coherence, 1).max() < SPARSE)


class Slate(NamedTuple):
    """The directions that cells vote for."""

    grid: Grid
    steering: Shorts  # as in `Ballots`
    unit: float

    @classmethod
    def on(cls, grid: Grid, response: Response) -> Self:
        hertz = response.frequencies
        fine = bisect_right(hertz, COARSEST, key=lambda f: grid.step / response.beam_width(f).min())
        bins = max(fine, math.ceil(len(hertz) / 4))
        vectors = (response if bins == len(hertz) else response.at(hertz[:bins])).steering(
            grid.points
        )
        unit = float(np.abs(vectors).max()) / LARGEST_SHORT
        steering = lanes.zeros(lanes.SHORT, bins, lanes.blocks(len(vectors)), response.sensors)
        lanes.fill(steering.swapaxes(0, 1), vectors.T / unit)
        return cls(grid, steering, unit)


@shared
def usual_slate(response: Response) -> Slate | None:
    """None for plane waves, if a grid that is fine enough would be too large."""
    widths = SPARSE_STEP if is_sparse(response) else GRID_STEP
    step = min(widths * float(response.beam_width(response.frequencies[-1]).min()), WIDEST_STEP)
    step /= 2 if response.axes == 1 else 1  # a line's grid is even in angle, and cheap
    most, plane = GRID_VALUES // response.sensors, isinstance(response, PlaneWave)
    grid = response.grid(step, most if plane else max(most, min(FEWEST_DIRECTIONS, 4 * most)))
    return None if plane and grid.step > step else Slate.on(grid, response)


class GridSearch(Struct):
    """Its directions lie along M lanes, and the window has U updates."""

    fit: Fit
    ballots: Ballots
    votes: Annotated[Reals, "U 2 M"]  # in each view
    newest: int  # update
    stale: bool  # whether that one's votes are still those of a window ago
    least: float = 1.0  # votes, over those needed, for a place in this update
    size: int  # of the grid
    points: Annotated[Reals, "M D"]  # in beam widths
    best: Annotated[Doubles, "D"]

    def __init__(self, response: Response, slate: Slate, fit: Fit, updates: int) -> None:
        grid, steering, unit = slate
        self.grid = grid
        sizes = fit.whitener.sizes | {"M": steering.shape[1], "U": updates}
        ballots = Ballots(sizes, steering=steering, unit=unit, voter=Cells(sizes | {"C": 1}))
        super().__init__(sizes, fit=fit, ballots=ballots, size=len(grid.points))
        lanes.fill(self.points, (grid.points / fit.beam_width).T)
        self._rivals = RIVALS if is_sparse(response) or Cones.of(response).width else 1

    @property
    def gamma(self) -> NDArray[np.float32]:
        return np.asarray(self.votes["real"].sum(axis=0).max(axis=0).ravel()[: self.size].clip(0))

    def clear(self) -> None:
        self.votes["real"] = 0

    @lengthy
    def vote(self, scene: Scene, turn: int) -> None:
        self._renew()
        whitener, left, bins = self.fit.whitener, self.fit.mixture.left, len(self.ballots.steering)
        for view in range(2):
            cells, stride = whitener.steady if view else whitener.onsets, -(-bins // VOTERS[view])
            beneath = view == STEADY and scene.free_field > 0.5 and turn % 2 == 0
            vote(cells, left, beneath, stride, self.ballots, self.votes[self.newest, view])

    def propose(self, scene: Scene) -> list[Floats]:
        found: list[Floats] = []
        while (best := self._elect(scene, len(found) < self._rivals)) >= 0:
            found.append(self.grid.points[best])
        return found

    @compiled
    def _elect(self, scene: Scene, wanted: bool) -> int:
        """The best direction that is not yet known, if it has the votes. Or −1, and the update
        is over."""
        self._renew()
        onsets, steady = scene.votes_needed()
        while wanted:
            best, most = self._count(onsets, steady)
            if most <= self.least:
                break
            for d in range(len(self.best)):
                self.best[d] = self.points[best // WIDTH, d][best % WIDTH]
            self._spend()
            if not self.fit.knows(self.best):
                self.least = max(self.least, CLOSE * most)
                return best
        self.newest, self.stale, self.least = (self.newest + 1) % len(self.votes), True, 1.0
        return -1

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
            counted = where(places() < self.size - m * WIDTH, maximum(counted, 0), 0)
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
