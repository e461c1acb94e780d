"""sbl-wide's sliding window: the best cells of each update, and their votes on the grid."""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.grid import make_grid
from streamdoa.errors import InputError
from streamdoa.limits import MAX_STREAM_BYTES
from streamdoa.messages import Layout
from streamdoa.solvers.wide import cells
from streamdoa.solvers.wide.fastmath import F32, F64
from streamdoa.solvers.wide.levels import LevelFollower
from streamdoa.solvers.wide.model import explain
from streamdoa.solvers.wide.refine import TINY, aim
from streamdoa.solvers.wide.residual import residual_noise
from streamdoa.solvers.wide.vote import free_peak, peel, tally, vote

CELLS = 256  # kept from each update: the rest weigh little, and cost as much
VOTERS = 96  # the weightiest of them, which search the grid for new sources
SIMD_LANES = 32

# The grid only has to land a new source inside its beam; the fit does the rest.
GRID_STEP = 0.6  # of the narrowest beam width
WIDEST_STEP = 0.15  # radians, more or less: finer than this costs little and displays better
MOST_DIRECTIONS = 4096
NOISE_BINS = 16  # spread over the band, from which `noise` takes the sources out


class CellWindow:
    def __init__(self, layout: Layout, directions: Directions, length: int) -> None:
        self._directions = directions
        self._frequencies = np.array(layout.frequencies)
        top, sensors, bins = layout.frequencies[-1], len(layout.positions), len(layout.frequencies)
        self._group = min(layout.frames_per_update, length)
        updates = math.ceil(length / self._group)
        count = min(CELLS, math.ceil(self._group * bins / SIMD_LANES) * SIMD_LANES)
        self.beam_width = directions.beam_width(top)
        step = min(GRID_STEP * self.beam_width.min(), WIDEST_STEP)
        # A line's grid is even in angle, so three times as fine is needed, and cheap.
        step /= 3 if directions.dimensions == 1 else 1
        self.grid = make_grid(directions.dimensions, step, MOST_DIRECTIONS)
        if 4 * updates * (count * 3 * sensors + len(self.grid.points)) > MAX_STREAM_BYTES:
            raise InputError(f"a window of {length} is too long for {sensors} sensors: shorten it")

        cycles = directions.leads * top
        #: For each axis, the standard deviation of the sensors' leads in cycles of the top bin.
        self.spread: Floats = cycles.std(axis=0)
        self.leads = (cycles / self.spread).astype(f32)
        self._grid_delays = (self.grid.points @ cycles.T).astype(f32)
        self._follower = LevelFollower(sensors, bins)
        self._picker = cells.CellPicker(
            (self._frequencies / top).astype(f32),
            np.linalg.norm(cycles[:, None] - cycles, axis=-1).astype(f32),
            self.leads,
            self._follower.edges,
            common=directions.dimensions == 3,
        )
        self.z = np.zeros((updates, 3, sensors, count), f32)
        self.facts = np.zeros((updates, cells.FACTS, count), f32)
        self.units = np.zeros(updates)
        self._votes = np.zeros((updates, len(self.grid.points)), f32)
        self.clear()

    def clear(self) -> None:
        self.facts.fill(0)
        self.facts[:, cells.LIVE] = 1
        self._votes.fill(0)
        #: The votes of the whole window, blurred by a grid step so that they cover a moving source.
        self.votes: F32 = self._votes.sum(axis=0)
        self.updates = 0

    @property
    def newest(self) -> int:
        return (self.updates - 1) % len(self.z)

    @property
    def frames(self) -> int:
        return min(self.updates, len(self.z)) * self._group

    def add(self, bins: NDArray[np.complex64]) -> None:
        """Replace the oldest update by `bins`."""
        self.updates += 1
        self._bins, self._levels = bins, self._follower.follow(bins)
        z, facts = self.z[self.newest], self.facts[self.newest]
        self.facts[:, cells.AGE] += len(bins)
        self._picker.pick(bins, self._levels, z, facts)
        # The cells that were kept stand for all the update's power.
        kept = float(facts[cells.POWER].sum()) + TINY
        self.units[self.newest] = self._levels.unit * float(self._levels.power.sum()) / kept
        self._votes[self.newest] = 0

    def search(self, points: F64, rho: F64, shares: F64, *, beneath: bool) -> None:
        """Let the newest cells vote on the grid for what the known sources leave unexplained.

        With `beneath`, those sources are first taken out of the cells that they dominate.
        """
        z, facts = self.z[self.newest], self.facts[self.newest]
        table = np.empty((2 * len(points) + 2 + cells.NULLS, z.shape[-1]), f32)
        delays, _ = aim(points, self.leads, self.spread)
        a, _, mean, _, rest = explain(z, facts, delays, rho.astype(f32), table)
        if beneath:
            z = peel(z, a, mean, rest, table)
        voters, grid = min(VOTERS, z.shape[-1]), self._grid_delays
        self._votes[self.newest] = vote(z, facts, voters, grid, self.votes, table, shares)
        self.votes = tally(self._votes, self.grid.neighbours)

    def best_peak(self, known: Floats) -> Floats:
        """The direction at which the votes peak highest, over a beam width from all `known`."""
        points, around = self.grid.points, self.grid.neighbours
        return np.asarray(points[free_peak(self.votes, around, points, known, self.beam_width)])

    def levels(self) -> F32:
        by_band = self._levels.noise.transpose(0, 2, 1).astype(float) * self._levels.unit
        return np.repeat(by_band.clip(1e-30, 1e30).astype(f32), np.diff(self._follower.edges), 2)

    def noise(self, points: Floats) -> Floats:
        """Each sensor's power in the newest update, less that of sources at `points`."""
        live, count = ~self._levels.dead, len(self._frequencies)
        power = np.mean(np.square(np.abs(self._bins), dtype=float), axis=(0, 2))
        points = points[: max(np.count_nonzero(live) - 2, 0)]
        if len(points):
            some = slice(count // NOISE_BINS // 2, None, max(count // NOISE_BINS, 1))
            Y = self._bins[:, live, some].T.astype(complex)
            A = self._directions.steering(points, self._frequencies[some])[:, live].astype(complex)
            power[live] = residual_noise(Y, A, power[live])
        return np.asarray(power * count)
