"""sbl-wide on a stream: a few sources off the grid, refitted to the window at each update."""

import math
from collections.abc import Iterable
from dataclasses import replace
from operator import sub, truediv
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.estimator.finder import Detection, Forecast
from streamdoa.estimator.wideband.echoes import could_be_echo
from streamdoa.estimator.wideband.evidence import DIFFUSE, Judge
from streamdoa.estimator.wideband.window import CellWindow
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.wide import cells, fit
from streamdoa.solvers.wide.fastmath import F32, F64
from streamdoa.solvers.wide.refine import TINY, refit

USUAL_SOURCES = 6  # fitted at most, unless more are asked for: cost grows with their square
KEPT_STRENGTH = 0.15  # a weaker source gives up its place
NEW_SHARE, NEW_SNR = 0.02, 0.3  # where a new source starts
STEADY = 0.5  # sources that share more of the cells than this never leave one to a newcomer
RESEED = 0.01  # added to every share at each update, so that any can grow again at once

ITERATIONS = 3  # at most; from a warm start, one is usual
SETTLED = 0.03  # beam widths: a mean step below this ends the iterations
CROSSING_EFFORT = 3  # times as many and as fine: steps fall short where two sources pull together

ECHO_DOUBT = 4.0  # times the evidence, so about as much as the source that it might echo has
WIDEST_BEAM = 0.5
RESOLUTION = 0.7  # of the beam width at the frequencies where two sources sound
OVERLAP = 1.25  # tapered frames overlap in time and frequency, so this many cells count as one
# Reverberation bends a direction in ways that do not average out within a window: by this share
# of a beam width when it claims as many cells as the source.
ROOM_ERROR = 0.1
ROUNDING = 2e-5**2  # the variance that the kernels' own precision adds


class _Sources(NamedTuple):
    """The warm start."""

    points: Floats  # (K, D)
    rho: F64  # (K,): array SNR when all sound together
    shares: F64  # (K + 1 + NULLS,)

    def only(self, kept: list[int]) -> "_Sources":
        rest = range(len(self.points), len(self.shares))
        return _Sources(
            self.points.take(kept, axis=0), self.rho.take(kept), self.shares.take([*kept, *rest])
        )


class WidebandFinder:
    def __init__(self, layout: Layout, directions: Directions, settings: EstimatorSettings) -> None:
        self._window = CellWindow(layout, directions, settings.window)
        self.grid = self._window.grid
        self._sensors, self._axes = directions.leads.shape
        self._most = max(USUAL_SOURCES, settings.sources or 0)
        self._kept_strength = KEPT_STRENGTH / max(settings.sensitivity, 1)
        self._mean_inverse_spread = float(np.mean(self._window.spread**-2.0))
        self._judge, self._directions = Judge(), directions
        self.clear()

    def clear(self) -> None:
        self._window.clear()
        shares = np.full(1 + cells.NULLS, 1 / (1 + cells.NULLS))
        self._sources = _Sources(np.zeros((0, self._axes)), np.zeros(0), shares)
        self._still_for = 0  # updates since a source moved
        self.off_grid: dict[Detection, float] = {}  # each source's detection, and its mass

    @property
    def gamma(self) -> F32:
        """The votes for what the sources leave unexplained."""
        return self._window.votes

    @property
    def noise(self) -> Floats:
        return self._window.noise(self._sources.points)

    def levels(self) -> F32:
        return self._window.levels()

    def update(
        self, bins: NDArray[np.complex64], forecast: Forecast, *, hurry: bool
    ) -> list[Detection]:
        window, sources = self._window, self._sources
        for k, last in enumerate(self.off_grid):
            if last.direction in forecast.shifts:
                sources.points[k] += forecast.shifts[last.direction]
        self._still_for = 0 if forecast.shifts else self._still_for + 1
        window.add(bins)
        if not hurry or window.updates % 2:
            window.search(
                sources.points, sources.rho, sources.shares + RESEED, beneath=self._may_hide()
            )
        sources = self._with_newcomer(sources)
        effort = CROSSING_EFFORT if forecast.crossing else 1
        for _ in range(1 if hurry else ITERATIONS * effort):
            tables, sums, moved = refit(
                window.z, window.facts, window.units, window.leads, window.spread, sources
            )
            if moved < SETTLED / effort:
                break
        weight = float(window.facts[:, cells.WEIGHT].sum())
        strengths, sounding = self._judge.weigh(
            tables, window.facts, sources.shares, sums, weight, window.newest
        )
        diffuse = max(float(sources.shares[DIFFUSE]) - RESEED, 0) * weight
        points, rows = sources.points.tolist(), sums.tolist()
        kept: dict[int, Detection] = {}
        for k in sorted(range(len(rows)), key=lambda k: -rows[k][fit.MASS]):
            if strengths[k] > self._kept_strength and len(kept) < self._most:
                found = self._describe(points[k], rows[k], strengths[k], sounding[k], diffuse)
                if all(self._resolved(found, other) for other in kept.values()):
                    kept[k] = self._doubted(found, kept.values())
        self._sources = sources.only(list(kept))
        self.off_grid = {found: rows[k][fit.MASS] for k, found in kept.items()}
        return list(self.off_grid)

    def _may_hide(self) -> bool:
        """Whether steady sources could cover a weaker one, and can be taken out cleanly.

        What a moving source leaves is its own smear, and in a room its echoes.
        """
        together = self._sources.shares[len(self._sources.points)]
        return bool(self._judge.dry and self._still_for > len(self._window.z) and together > STEADY)

    def _with_newcomer(self, known: _Sources) -> _Sources:
        """Add the highest peak of the votes that is not a known source."""
        point, count = self._window.best_peak(known.points), len(known.points)
        shares = known.shares.tolist()
        return _Sources(
            np.concatenate([known.points, point[None]]),
            np.array([*known.rho.tolist(), NEW_SNR * self._sensors]),
            np.array([*shares[:count], NEW_SHARE, *shares[count:]]) + RESEED,
        )

    def _describe(
        self, point: list[float], sums: list[float], strength: float, sounding: bool, diffuse: float
    ) -> Detection:
        mass, scale = sums[fit.MASS] + TINY, self._mean_inverse_spread
        width = min(math.sqrt(scale * mass / (sums[fit.SHARPNESS] + TINY)), WIDEST_BEAM)
        noise = OVERLAP * scale * sums[fit.SCATTER] / sums[fit.CURVATURE] ** 2
        return Detection(
            direction=tuple(point),
            variance=noise + (ROOM_ERROR * width) ** 2 * diffuse / mass + ROUNDING,
            age=sums[fit.AGE],
            power=sums[fit.ENERGY] / self._window.frames,
            strength=strength,
            width=width,
            sounding=sounding,
        )

    def _doubted(self, found: Detection, stronger: Iterable[Detection]) -> Detection:
        """`found`, weakened if it lies where a room would echo one of the `stronger`."""
        if any(could_be_echo(found.direction, s.direction, self._directions) for s in stronger):
            return replace(found, strength=found.strength / ECHO_DOUBT)
        return found

    def _resolved(self, first: Detection, second: Detection) -> bool:
        gap = list(map(sub, first.direction, second.direction))
        wide_enough = math.hypot(*gap) > RESOLUTION * min(first.width, second.width)
        return wide_enough and math.hypot(*map(truediv, gap, self._window.beam_width.tolist())) > 1
