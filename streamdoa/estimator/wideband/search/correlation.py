"""Proposes plane waves on an array that is many wavelengths across, where no grid would do.

The steered power in a direction is a sum of cross-correlations, each at its pair's delay. Over a
patch of directions it is at most the sum of their maxima in the delays that the patch spans. So
the best patches are split again and again, until they are finer than the beam.
"""

import math
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import PlaneWave
from streamdoa.estimator.wideband.fit import KNOWN, Fit
from streamdoa.estimator.wideband.rules import Scene
from streamdoa.estimator.wideband.search.grid import WIDEST_STEP
from streamdoa.jit import lanes
from streamdoa.solvers.wide.constants import STEADY_WEIGHT

F32 = NDArray[np.float32]

PAIRS = 48  # at most: a sample of them has sidelobes 17 dB down
PER_CYCLE = 8  # delays, at the highest frequency
PATCHES = 160  # that are split at each level
FINEST = 0.25  # beam widths: half the side of the last patches
FIRST_SIDE = {1: 256, 2: 24, 3: 16}  # patches along an axis, by dimensions
SIGNIFICANT = 4.0  # standard deviations of the steered power, from which a peak is worth a try


class CorrelationSearch:
    def __init__(self, response: PlaneWave, fit: Fit, updates: int) -> None:
        self._response, self._fit = response, fit
        self.grid = response.grid(WIDEST_STEP, 500)  # only for displays
        self.gamma: F32 = np.zeros(len(self.grid.points), "f4")
        pairs = np.array(list(combinations(range(response.sensors), 2)))
        self._first, self._second = np.random.default_rng(0).permutation(pairs)[:PAIRS].T
        leads, hertz = response.directions.leads, response.frequencies
        self._baselines = leads[self._first] - leads[self._second]  # (P, D), seconds
        self._tick = 1 / (PER_CYCLE * hertz[-1])
        # Delays reach past the longest, since the corners of the patches lie outside the sphere.
        self._reach = math.ceil(1.3 * np.linalg.norm(self._baselines, axis=1).max() / self._tick)
        delays = np.arange(-self._reach, self._reach + 1) * self._tick
        turns = np.exp(2j * np.pi * np.outer(delays, hertz)).astype(np.complex64)
        self._transform = turns.view("f4").T.copy()  # (2F, delays): bins need not be even
        self._cross = np.zeros((len(self._first), len(hertz)), np.complex64)
        self._decay = np.float32(1 - 2 / (updates + 1))
        side, axes = FIRST_SIDE[response.axes], response.axes
        self._centres = np.array(list(product((np.arange(side) + 0.5) * 2 / side - 1, repeat=axes)))
        self._half, self._corners = 1 / side, np.array(list(product((-1, 1), repeat=axes)))

    def clear(self) -> None:
        self._cross.fill(0)

    def vote(self, scene: Scene, turn: int) -> None:
        """What the sources leave of a cell counts by its size, so it always looks beneath them."""
        whitener, bins = self._fit.whitener, self._cross.shape[1]
        onsets, steady = (lanes.numbers(v.weight, bins) for v in (whitener.onsets, whitener.steady))
        z = lanes.numbers(self._fit.mixture.left, bins)
        self._cross += z[self._first] * ((onsets + STEADY_WEIGHT * steady) * z[self._second].conj())

    def propose(self, scene: Scene) -> list[Floats]:
        """This judges a peak by the correlations' own spread, not by its votes."""
        found = self._peak()
        # Twice after a find, or what came before it was known would propose it again.
        self._cross *= self._decay ** (1 + len(found))
        return found

    def _peak(self) -> list[Floats]:
        correlations = self._cross.view("f4") @ self._transform
        noise = math.sqrt(np.vecdot(self._cross, self._cross).real.sum() / 2)
        if correlations.max(axis=1).sum() <= SIGNIFICANT * noise:
            return []
        points, powers = self._climb(correlations)
        for source in self._fit.mixture.sources:
            gaps = points / self._fit.beam_width - source.point
            powers[np.vecdot(gaps, gaps) < KNOWN**2] = 0
        return [points[powers.argmax()]] if powers.max() > SIGNIFICANT * noise else []

    def _climb(self, correlations: F32) -> tuple[Floats, F32]:
        """The best points, and the steered power at each."""
        maxima = [correlations]  # the i-th over 2 ** i delays, from each one on
        while 2 ** len(maxima) < correlations.shape[1]:
            last, shift = maxima[-1], 2 ** (len(maxima) - 1)
            maxima.append(last.copy())
            np.maximum(last[:, :-shift], last[:, shift:], out=maxima[-1][:, :-shift])
        table, points, half = np.array(maxima), self._centres, self._half
        finest = FINEST * self._fit.beam_width.min()
        while half > finest:
            radii = np.sqrt(np.vecdot(points, points))
            outside = np.abs(radii - 1) if points.shape[1] == 3 else radii - 1
            points = points[outside <= half * math.sqrt(points.shape[1])]
            if len(points) > PATCHES:
                points = points[
                    np.argpartition(-self._bound(table, points, half), PATCHES)[:PATCHES]
                ]
            half /= 2
            points = (points[:, None] + half * self._corners).reshape(-1, points.shape[1])
        points = self._response.confine(points)
        return points, self._bound(table, points, 0.0)

    def _bound(self, table: F32, points: Floats, half: float) -> F32:
        """The most that the steered power can be, within `half` a side of each of `points`."""
        middles = points @ self._baselines.T / self._tick + self._reach + 0.5
        spans = half * np.abs(self._baselines).sum(axis=1) / self._tick
        levels = np.minimum(np.log2(2 * spans + 1).astype(np.intp), len(table) - 1)
        rows = (levels * table.shape[1] + np.arange(len(levels))) * table.shape[2]
        starts = np.array([middles - spans, middles + spans - 2**levels + 1])
        found = table.take(rows + starts.clip(0, table.shape[2] - 1).astype(np.intp))
        return np.asarray(found.max(axis=0).sum(axis=1))
