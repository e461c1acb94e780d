"""sbl-wide on a stream: whiten, explain, search, move, test."""

import math
from itertools import count

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.finder import Detection, Forecast
from streamdoa.estimator.health.levels import by_nature
from streamdoa.estimator.wideband import rules
from streamdoa.estimator.wideband.candidate import FIRST_LIFE, Candidate, whole
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.judge import Judge
from streamdoa.estimator.wideband.search import search_for
from streamdoa.estimator.wideband.search.grid import RIVALS
from streamdoa.estimator.wideband.whitener import Whitener
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.kernels.wide.records import F32, Totals

USUAL_SOURCES = 7  # that are fitted at once, unless more are asked for
# A direction is tried once it has these votes in either view, as log likelihood, and these shares
# of the strongest source's onsets, and of the steady evidence it would need. Only a few cells vote.
WORTH_A_TRY, TRIAL_SHARES = (2.0, 1.5), (0.008, 0.03)
# In beam widths: a source's steering vectors are renewed once it has moved this far, and the
# newest cells are explained again after this far. Each only if the move is this significant.
SETTLED, REFIT = 0.01, 0.2
SETTLED_CHI2, REFIT_CHI2, PRIOR_INFORMATION = 0.5, 10.0, 30.0
REFITS = 2
WIDEST_BEAM = 0.5  # radians: how far the tracker is ever told that a source may stray
ROOM_SCATTER = 0.03  # of the beam width: how far echoes move the strongest source in a window
# Radians: how far they keep it from its true direction, once this share of the cells is diffuse.
ROOM_BIAS, REVERBERANT = 0.0295, 0.175
ROUNDING = 4e-10  # the variance of a direction in float32

COMMON_MODE = (
    "a steady signal that is the same on all channels is left out, as electrical noise. If it is "
    "a sound from exactly along the array's axis, tilt the array by a degree or two"
)


class WidebandFinder:
    def __init__(self, layout: Layout, response: Response, settings: EstimatorSettings) -> None:
        group = layout.frames_per_update
        self._updates = math.ceil(settings.window / group)
        self._response, self._sensitivity = response, settings.sensitivity
        self._most = max(USUAL_SOURCES, (settings.sources or 0) + 1)
        self._whitener = Whitener(response, group, by_nature(response)[1])
        self._fit = Fit(response, self._whitener, self._updates, group, self._most + RIVALS)
        self._search = search_for(response, self._whitener, self._fit, self._updates)
        self.grid = self._search.grid
        widths = self._fit.beam_width[: response.directions.dimensions]
        self._judge = Judge(response, widths, self._updates)
        self._scene, self._keys, self._turn = self._judge.scene, count(1), 0
        self.warning: str | None = None
        self.clear()

    @property
    def gamma(self) -> F32:
        return self._search.votes

    @property
    def noise(self) -> Floats:
        return self._fit.residual()

    def levels(self) -> F32:
        return self._whitener.levels()

    def clear(self) -> None:
        self._fit.clear()
        self._search.clear()
        self._candidates: list[Candidate] = []
        self.off_grid: dict[Detection, float] = {}

    def update(
        self, bins: NDArray[np.complex64], forecast: Forecast, *, hurry: bool
    ) -> list[Detection]:
        fit, search, scene = self._fit, self._search, self._scene
        self._turn += 1
        self._follow(forecast)
        search.slide()
        for frames in self._whitener.steps(bins, fit.scratch):
            fit.slide(frames)
            fit.explain()
            if not hurry or self._turn % 2:
                search.vote(beneath=scene.free_field > 0.5 and self._turn % 2 == 0)
        points = search.propose(self._votes_needed())
        for point in points:
            self._candidates.append(Candidate(next(self._keys), point.tolist(), FIRST_LIFE))
            fit.add(point)
        if points:
            fit.explain()
        totals = self._move(forecast, 0 if hurry else REFITS) if self._candidates else []
        scene.observe(totals, fit.diffuse)
        self.off_grid = self._test(totals, forecast) if totals else {}
        return list(self.off_grid)

    def _follow(self, forecast: Forecast) -> None:
        """Warm-start each moving source from where its track expects it."""
        ahead = {
            k: (*direction, *candidate.point[len(direction) :])
            for k, candidate in enumerate(self._candidates)
            if (direction := forecast.moving.get(candidate.key))
        }
        if ahead:
            self._fit.steer(list(ahead), self._response.confine(np.array(list(ahead.values()))))

    def _votes_needed(self) -> tuple[float, float]:
        scene = self._scene
        onsets = max(WORTH_A_TRY[0], TRIAL_SHARES[0] * scene.onsets)
        steady = max(WORTH_A_TRY[1], TRIAL_SHARES[1] * scene.steady_share * scene.steady)
        return onsets / self._sensitivity, steady / self._sensitivity

    def _move(self, forecast: Forecast, refits: int) -> list[Totals]:
        """Take a Newton step for each source, and more while one of them is far off."""
        fit, candidates = self._fit, self._candidates
        while True:
            totals, points, now = fit.estimate(self._scene.free_field)
            moved = [
                k
                for k, (candidate, each) in enumerate(zip(candidates, totals, strict=True))
                if each.drift > max(SETTLED**2, SETTLED_CHI2 / (each.sureness + PRIOR_INFORMATION))
                and candidate.key not in forecast.crossing
                and candidate.free_to_move(each)
            ]
            if moved:
                fit.steer(moved, now[moved])
            far = (totals[k] for k in moved if totals[k].drift > REFIT**2)
            if not refits or not any(each.drift * each.sureness > REFIT_CHI2 for each in far):
                break
            fit.explain()
            refits -= 1
        for candidate, point, each in zip(candidates, points.tolist(), totals, strict=True):
            candidate.note(point, each)
        return totals

    def _test(self, totals: list[Totals], forecast: Forecast) -> dict[Detection, float]:
        """Detections, with their evidence. Sources that have shown nothing for long are dropped."""
        candidates, spectra = self._candidates, self._fit.spectra()
        kept: dict[int, Detection] = {}
        for k in sorted(range(len(totals)), key=lambda k: -whole(totals[k])):
            candidate, crossing = candidates[k], candidates[k].key in forecast.crossing
            margins = self._judge.strength(candidate, totals[k], candidates)
            strength, promise = (self._sensitivity * margin for margin in margins)
            candidate.life += crossing
            twin = not crossing and any(
                self._judge.same(candidate, candidates[j], kept[j].width) for j in kept
            )
            if candidate.survives(strength, promise) and not twin:
                kept[k] = self._describe(candidate, totals[k], strength, spectra[k])
        while len(kept) > self._most:
            del kept[min(kept, key=lambda k: candidates[k].worth)]
        for k in reversed(range(len(totals))):
            if k not in kept:
                self._fit.remove(k)
                candidates[k] = candidates[-1]
                candidates.pop()
        return {found: max(totals[k].onsets, totals[k].steady, 0) for k, found in kept.items()}

    def _describe(
        self, candidate: Candidate, totals: Totals, strength: float, spectrum: Floats
    ) -> Detection:
        scene, frame = self._scene, self._response.directions
        if strength > 0 and rules.common_mode(totals, candidate.age <= self._updates, frame):
            if strength >= 1 and candidate.age > self._updates and totals.solo > rules.CHANCE[1]:
                self.warning = COMMON_MODE
            strength = 0.0
        width = min(totals.width * self._judge.beam, WIDEST_BEAM)
        variance = totals.variance * self._judge.beam**2 + ROUNDING
        share = max(totals.onsets / scene.onsets, totals.solo / scene.solo, 0.01)
        room = 1 - scene.free_field
        sounding = candidate.hear(float(spectrum.sum()), totals, self._updates)
        return Detection(
            direction=tuple(candidate.point[: frame.dimensions]),
            variance=variance + (ROOM_SCATTER * width) ** 2 * room / share,
            age=totals.age,
            power=candidate.power,
            strength=strength,
            width=width,
            sounding=sounding,
            key=candidate.key,
            bias=room * ROOM_BIAS**2 * min(scene.diffuse / REVERBERANT, 1) ** 2,
            room=room,
            sensors=self._whitener.trusted,
            beyond=tuple(candidate.point[frame.dimensions :]),
            beyond_variance=totals.last_variance * float(self._fit.beam_width[-1]) ** 2,
            spectrum=spectrum,
            novelty=max(totals.onsets, 0) / max(totals.onsets + totals.steady, totals.onsets, 1e-9),
        )
