"""sbl-wide on a stream: a few sources off the grid, refitted to the window at each update."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.estimator.finder import Detection
from streamdoa.estimator.wideband_evidence import DIFFUSE, Judge
from streamdoa.estimator.wideband_window import CellWindow
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.wide import cells, fit
from streamdoa.solvers.wide.fastmath import F32, F64

USUAL_SOURCES = 6  # fitted at most, unless more are asked for: cost grows with their square
KEPT_STRENGTH = 0.15  # a weaker source gives up its place
NEW_SHARE, NEW_SNR = 0.02, 0.3  # where a new source starts
RESEED = 0.01  # added to every share at each update, so that any can grow again at once
LEAST_SNR, MOST_SNR = 1e-3, 30.0  # at a sensor: a better fit than 15 dB is not to be relied on

ITERATIONS = 3  # at most; from a warm start, one is usual
SHARE_ITERATIONS = 3  # in each of those: they cost little
SETTLED = 0.03  # beam widths: a mean step below this ends the iterations
LEAST_CURVATURE = 0.4  # of its value with no doubt: bounds a Newton step where evidence is thin
# A flat array's disc and a line's ends may be overshot, or a source there would be biased inwards.
OVERSHOOT = 1.05

WIDEST_BEAM = 0.5
RESOLUTION = 0.7  # of the beam width at the frequencies where two sources sound
OVERLAP = 1.25  # tapered frames overlap in time and frequency, so this many cells count as one
# Reverberation bends a direction in ways that do not average out within a window: by this share
# of a beam width when it claims as many cells as the source.
ROOM_ERROR = 0.1
SOUNDING = 0.2  # of a source's mean evidence, in the newest update
ROUNDING = 2e-5**2  # the variance that the kernels' own precision adds
TINY = 1e-9


@dataclass(frozen=True, slots=True)
class _Sources:
    """The warm start."""

    points: Floats  # (K, D)
    rho: F64  # (K,): array SNR when all sound together
    shares: F64  # (K + 1 + NULLS,)

    def only(self, kept: list[int]) -> "_Sources":
        rest = range(len(self.points), len(self.shares))
        return _Sources(self.points[kept], self.rho[kept], self.shares[[*kept, *rest]])


class WidebandFinder:
    def __init__(self, layout: Layout, directions: Directions, settings: EstimatorSettings) -> None:
        self._window = CellWindow(layout, directions, settings.window)
        self.grid = self._window.grid
        self._sensors, self._axes = directions.leads.shape
        self._most = max(USUAL_SOURCES, settings.sources or 0)
        self._kept_strength = KEPT_STRENGTH / max(settings.sensitivity, 1)
        self._mean_inverse_spread = float(np.mean(self._window.spread**-2.0))
        self._judge = Judge()
        self.clear()

    def clear(self) -> None:
        self._window.clear()
        shares = np.full(1 + cells.NULLS, 1 / (1 + cells.NULLS))
        self._sources = _Sources(np.zeros((0, self._axes)), np.zeros(0), shares)
        self._masses = np.zeros(0)

    @property
    def gamma(self) -> F32:
        """The votes for what is unexplained, plus each source's cells at its nearest point."""
        gamma = self._window.votes.copy()
        for point, mass in zip(self._sources.points, self._masses, strict=True):
            gamma[np.square(self.grid.points - point).sum(axis=1).argmin()] += mass
        return gamma

    @property
    def noise(self) -> Floats:
        return self._window.noise(self._sources.points)

    def update(self, bins: NDArray[np.complex64], *, hurry: bool) -> list[Detection]:
        window, sources = self._window, self._sources
        known = window.delays(sources.points), sources.rho.astype(f32), sources.shares + RESEED
        window.add(bins, known, search=not hurry or window.updates % 2 == 0)
        sources = self._with_newcomer(sources)
        for _ in range(1 if hurry else ITERATIONS):
            tables, sums, sources, moved = self._refit(sources)
            if moved < SETTLED:
                break
        strengths, evidence = self._judge.weigh(tables, window.facts, sources.shares, sums)
        diffuse = max(sources.shares[DIFFUSE] - RESEED, 0) * window.facts[:, cells.WEIGHT].sum()
        kept: dict[int, Detection] = {}
        for k in np.argsort(-sums[:, fit.MASS]).tolist():
            if strengths[k] > self._kept_strength and len(kept) < self._most:
                point = sources.points[k]
                found = self._describe(point, sums[k], strengths[k], evidence[k], diffuse)
                if all(self._resolved(found, other) for other in kept.values()):
                    kept[k] = found
        self._sources, self._masses = sources.only(list(kept)), sums[list(kept), fit.MASS]
        return list(kept.values())

    def _with_newcomer(self, known: _Sources) -> _Sources:
        """Add the highest peak of the votes that is not a known source."""
        free = (p for p in self._window.peaks() if all(self._apart(p, q) for q in known.points))
        point, count = next(free, self.grid.points[0]), len(known.points)
        shares = known.shares.tolist()
        return _Sources(
            np.concatenate([known.points, point[None]]),
            np.array([*known.rho, NEW_SNR * self._sensors]),
            np.array([*shares[:count], NEW_SHARE, *shares[count:]]) + RESEED,
        )

    def _refit(self, old: _Sources) -> tuple[F32, F64, _Sources, float]:
        """One iteration, and how far it moved the sources, in beam widths."""
        window = self._window
        model = window.delays(old.points), old.rho.astype(f32), old.shares
        tables, sums = fit.sweep(
            window.z, window.facts, window.units, model, window.leads, self._across(old.points)
        )
        shares = fit.learn_shares(tables, window.facts, old.shares, SHARE_ITERATIONS)
        rho = sums[:, fit.POWER] / (sums[:, fit.FREEDOM] + TINY)
        rho = np.minimum(np.maximum(rho, LEAST_SNR * self._sensors), MOST_SNR * self._sensors)
        curvature = np.array([self._curvature(row) for row in sums.tolist()])
        points = self._stepped(old.points, sums[:, fit.GRADIENT :] / curvature[:, None])
        steps = (np.abs(points - old.points) / window.beam_width).max(axis=1)
        mass = sums[:, fit.MASS]
        return tables, sums, _Sources(points, rho, shares), steps @ mass / (mass.sum() + TINY)

    def _curvature(self, sums: list[float]) -> float:
        full = sums[fit.CURVATURE]
        return max(full - sums[fit.DOUBT] / self._axes, LEAST_CURVATURE * full) + TINY

    def _stepped(self, points: Floats, newton: Floats) -> Floats:
        """Take a Newton step, given in units of the array's spread, and stay among directions."""
        spread, limit = self._window.spread, self._window.beam_width / 2
        step = newton / spread
        if self._axes == 3:
            normal = points / spread**2
            step -= normal * (np.vecdot(step, points) / np.vecdot(normal, points))[:, None]
        points = points + np.minimum(np.maximum(step, -limit), limit)
        length = np.sqrt(np.vecdot(points, points))[:, None]
        excess = length if self._axes == 3 else np.maximum(length / OVERSHOOT, 1)
        return np.asarray(points / excess)

    def _across(self, points: Floats) -> F32:
        """Unit vectors square to `points`, in units of the array's spread.

        A frequency off its bin's centre stretches a point but does not turn it, so errors along
        a point are larger than those that matter.
        """
        if self._axes == 1:
            return np.ones(points.shape, f32)
        turned = np.zeros(points.shape)
        turned[:, 0], turned[:, 1] = -points[:, 1], points[:, 0] + TINY
        turned /= self._window.spread
        return np.asarray(turned / np.sqrt(np.vecdot(turned, turned))[:, None], f32)

    def _describe(
        self, point: Floats, row: F64, strength: float, evidence: list[float], diffuse: float
    ) -> Detection:
        sums = row.tolist()
        mass, scale = sums[fit.MASS] + TINY, self._mean_inverse_spread
        width = min(math.sqrt(scale * mass / (sums[fit.SHARPNESS] + TINY)), WIDEST_BEAM)
        noise = OVERLAP * scale * sums[fit.SCATTER] / self._curvature(sums) ** 2
        return Detection(
            direction=point,
            variance=noise + (ROOM_ERROR * width) ** 2 * float(diffuse) / mass + ROUNDING,
            age=sums[fit.AGE] / (sums[fit.CURVATURE] + TINY),
            power=sums[fit.ENERGY] / self._window.frames,
            strength=strength,
            width=width,
            sounding=evidence[self._window.newest] > SOUNDING * sum(evidence) / len(evidence),
        )

    def _apart(self, first: Floats, second: Floats) -> bool:
        return math.hypot(*((first - second) / self._window.beam_width).tolist()) > 1

    def _resolved(self, first: Detection, second: Detection) -> bool:
        distance = math.dist(first.direction, second.direction)
        wide_enough = distance > RESOLUTION * min(first.width, second.width)
        return wide_enough and self._apart(first.direction, second.direction)
