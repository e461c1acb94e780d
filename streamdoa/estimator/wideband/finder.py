"""sbl-wide on a stream: whiten, explain, search, move, test."""

import math
from collections.abc import Sequence
from itertools import count
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.finder import Detection, Forecast, Noise
from streamdoa.estimator.health.levels import by_nature
from streamdoa.estimator.wideband.candidate import Candidate
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.estimator.wideband.judge import Judge
from streamdoa.estimator.wideband.search import search_for
from streamdoa.estimator.wideband.search.grid import RIVALS
from streamdoa.estimator.wideband.steering import steerer_for
from streamdoa.estimator.wideband.whitener import Whitener
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.solvers.kernels.wide.records import NOW, WHOLE

USUAL_SOURCES = 7  # that are fitted at once, unless more are asked for
REFITS = 2  # at most, in an update

COMMON_MODE = (
    "a steady signal that is the same on all channels is left out, as electrical noise. If it is "
    "a sound from exactly along the array's axis, tilt the array by a degree or two"
)


class WidebandFinder:
    def __init__(self, layout: Layout, response: Response, settings: EstimatorSettings) -> None:
        group = layout.frames_per_update
        updates = math.ceil(settings.window / group)
        self._sensors = response.sensors
        self._most = max(USUAL_SOURCES, (settings.sources or 0) + 1)
        self._whitener = Whitener(response, group, by_nature(response)[1])
        self._fit = fit = Fit(response, self._whitener, updates, self._most + RIVALS)
        self._steerer = steerer_for(response, fit)
        self._search = search_for(response, fit, updates)
        self._judge = Judge(response, fit, updates, settings.sensitivity)
        self._spectra = list(np.zeros((self._most + RIVALS, len(response.frequencies))))
        self._keys, self._turn, self.grid = count(1), 0, self._search.grid
        self.clear()

    @property
    def gamma(self) -> NDArray[np.float32]:
        return self._search.gamma

    @property
    def off_grid(self) -> dict[Detection, float]:
        totals = {found: candidate.source.totals for candidate, found in self._found.items()}
        return {found: max(each.onsets, each.steady, 0) for found, each in totals.items()}

    @property
    def noise(self) -> Floats:
        self._fit.residual(powers := np.empty(self._sensors))
        return powers

    @property
    def warning(self) -> str | None:
        return COMMON_MODE if self._judge.common_mode else None

    def levels(self) -> Noise:
        levels = self._whitener.levels
        return Noise(levels.noise, levels.unit)

    def clear(self) -> None:
        self._fit.clear()
        self._search.clear()
        self._judge.candidates = ()
        self._found: dict[Candidate, Detection] = {}

    def update(
        self, bins: NDArray[np.complex64], forecast: Forecast, *, hurry: bool
    ) -> list[Detection]:
        whitener, fit, search, judge = self._whitener, self._fit, self._search, self._judge
        self._turn += 1
        if judge.candidates:
            self._follow(forecast)
        for step in range(whitener.measure(bins)):
            fit.explain(whitener.whiten(bins, step))
            if not hurry or self._turn % 2:
                search.vote(judge.scene, self._turn)
        if points := search.propose(judge.scene):
            judge.candidates += tuple(
                Candidate(source=fit.add(point), key=next(self._keys)) for point in points
            )
            self._steerer.steer()
            fit.explain(0)
        if judge.candidates:
            self._move(0 if hurry else REFITS)
        judge.observe()
        self._test()
        return list(self._found.values())

    def _follow(self, forecast: Forecast) -> None:
        """Warm-start each moving source from where its track expects it."""
        for candidate in self._judge.candidates:
            candidate.crossing = candidate.key in forecast.crossing
            if direction := forecast.moving.get(candidate.key):
                estimates, candidate.source.astray = candidate.source.estimates, True
                estimates[NOW] = (*direction, *estimates[WHOLE, len(direction) :])
        if forecast.moving:
            self._steerer.steer()

    def _move(self, refits: int) -> None:
        """Take a Newton step for each source, and more while one of them is far off."""
        for left in range(refits, -1, -1):
            far = self._judge.move()
            self._steerer.steer()
            if not (far and left):
                break
            self._fit.explain(0)

    def _test(self) -> None:
        """Find the detections, and drop the sources that have shown nothing for long."""
        judge, self._found = self._judge, {}
        ranked: Sequence[Candidate] = judge.candidates
        if len(ranked) > 1:
            ranked = sorted(ranked, key=attrgetter("evidence"), reverse=True)
        for candidate in ranked:
            detection, spectrum = Detection.blank(), self._spectra[len(self._found)]
            if judge.test(candidate, detection, spectrum):
                self._found[candidate], detection.spectrum = detection, spectrum
        while len(self._found) > self._most:
            del self._found[min(self._found, key=attrgetter("worth"))]
        if len(self._found) < len(ranked):
            judge.candidates = tuple(each for each in judge.candidates if each in self._found)
            self._fit.keep([candidate.source for candidate in judge.candidates])
