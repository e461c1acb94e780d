"""Moves each fitted source, and puts it to the `rules`, against the others and the room."""

import math
from typing import Annotated

from streamdoa.arrays.compass import Compass
from streamdoa.arrays.responses import Response
from streamdoa.estimator.finder import Detection
from streamdoa.estimator.wideband import rules
from streamdoa.estimator.wideband.candidate import Candidate
from streamdoa.estimator.wideband.fit import Fit
from streamdoa.jit import compiled
from streamdoa.jit.structs import Doubles, Struct
from streamdoa.solvers.kernels.wide.records import ONSETS, STEADY
from streamdoa.solvers.wide.model import DIFFUSE

# In beam widths: a source's steering vectors are renewed once it has moved this far, and the
# newest cells are explained again after this far. Each only if the move is this significant.
SETTLED, REFIT = 0.01, 0.2
SETTLED_CHI2, REFIT_CHI2, PRIOR_INFORMATION = 0.5, 10.0, 30.0
MERGE = 0.45  # beam widths within which two sources are one
CLEAR, FINER = 3.0, 0.45  # two of this strength may be closer, by this factor
WIDEST_BEAM = 0.5  # radians: how far the tracker is ever told that a source may stray
ROOM_SCATTER = 0.03  # of the beam width: how far echoes move the strongest source in a window
# Radians: how far they keep it from its true direction, once this share of the cells is diffuse.
ROOM_BIAS, REVERBERANT = 0.0295, 0.175
ROUNDING = 4e-10  # the variance of a direction in float32


class Judge(Struct):
    candidates: tuple[Candidate, ...]
    fit: Fit
    scene: rules.Scene
    cones: rules.Cones
    compass: Compass
    beam: float  # its typical width
    updates: int  # in a window
    common_mode: bool  # whether it has left out a clear source as electrical noise

    def __init__(self, response: Response, fit: Fit, updates: int, sensitivity: float) -> None:
        widths = fit.beam_width[: response.directions.dimensions]
        super().__init__(
            fit=fit,
            cones=rules.Cones.of(response),
            compass=response.directions.compass,
            beam=math.sqrt(widths @ widths / len(widths)),
            scene=rules.Scene(sensitivity=sensitivity),
            updates=updates,
        )

    @compiled
    def move(self) -> bool:
        """Take a Newton step for each source. Returns whether one was far off."""
        far = False
        for candidate in self.candidates:
            source, totals = candidate.source, candidate.source.totals
            self.fit.estimate(source, self.scene.free_field)
            least = max(SETTLED**2, SETTLED_CHI2 / (totals.sureness + PRIOR_INFORMATION))
            source.astray = totals.drift > least and candidate.free_to_move()
            if source.astray and totals.drift > REFIT**2:
                far |= totals.drift * totals.sureness > REFIT_CHI2
        return far

    @compiled
    def observe(self) -> None:
        """Note where all the sources have come to, before any is tested."""
        for candidate in self.candidates:
            candidate.note(self.compass.dimensions)
        self.scene.observe(self.fit.mixture.sources, self.fit.mixture.shares[STEADY, DIFFUSE])

    @compiled
    def test(
        self, candidate: Candidate, detection: Detection, spectrum: Annotated[Doubles, "F"]
    ) -> bool:
        """Whether to keep it; if so, this fills the other two. Test the stronger first."""
        strength, promise = self._strength(candidate)
        strength, promise = self.scene.sensitivity * strength, self.scene.sensitivity * promise
        twin = False
        for other in self.candidates:
            twin |= other.kept and not candidate.crossing and self._same(candidate, other)
        candidate.kept = candidate.survives(strength, promise) and not twin
        if candidate.kept:
            power = self.fit.spectrum(candidate.source, spectrum)
            detection.sounding = candidate.hear(power, self.updates)
            detection.strength = 0.0 if self._electrical(candidate, strength) else strength
            self._describe(candidate, detection)
        return candidate.kept

    def _strength(self, candidate: Candidate) -> tuple[float, float]:
        """Its narrowest margin; and what that may become, once it has been fitted for a window."""
        totals, scene, here = candidate.source.totals, self.scene, candidate.direction
        width, evidence = totals.width * self.beam, totals.onsets + totals.solo
        masked, precedence, confusion, apart = 0.0, math.inf, math.inf, True
        for other in self.candidates:
            if other is candidate:
                continue
            there, mirror = other.direction, 0.0
            if scene.free_field < 1 and other.peak > candidate.peak:
                mirror = self.compass.mirrored(here, there, rules.MIRROR_DEGREES)
            if mirror:
                precedence = min(precedence, rules.precedence(evidence, other.peak, mirror))
            if self.cones.share(here, there):
                confusion = min(
                    confusion, rules.confusion(here, there, candidate.merit, other.merit)
                )
            if other.source.totals.steady > totals.steady:
                apart &= candidate.distance(other) > min(width, rules.WIDE_BEAM)
                apart &= candidate.power > rules.FAINTEST * other.power
            masked = max(masked, other.masker * (rules.MIRROR_MASKED if mirror else rules.MASKED))
        candidate.unmask(masked)
        tenure = candidate.tenure(ONSETS, totals.onsets), candidate.tenure(STEADY, totals.steady)
        onsets, steady = rules.margins(
            rules.Case(totals, apart, width, tenure, candidate.unmasked), scene
        )
        strength = promise = min(max(onsets, steady), precedence)
        if candidate.age < self.updates:
            promise = max(strength, min(steady * self.updates / candidate.age, precedence))
        return min(strength, confusion), promise

    def _same(self, one: Candidate, kept: Candidate) -> bool:
        scale, apart = FINER if min(one.worth, kept.worth) > CLEAR else 1.0, one.distance(kept)
        points = one.direction, kept.direction
        blurred = rules.unresolved(points, apart / kept.width, scale, self.compass)
        return blurred or apart < scale * MERGE * self.beam

    def _electrical(self, candidate: Candidate, strength: float) -> bool:
        totals, young = candidate.source.totals, candidate.age <= self.updates
        electrical = strength > 0 and rules.common_mode(totals, young, self.compass)
        if electrical and strength >= 1 and not young and totals.solo > rules.CHANCE[1]:
            self.common_mode = True
        return electrical

    def _describe(self, candidate: Candidate, detection: Detection) -> None:
        totals, scene, widths = candidate.source.totals, self.scene, self.fit.beam_width
        detection.key, detection.dimensions = candidate.key, self.compass.dimensions
        detection.direction, detection.beyond = candidate.direction, candidate.beyond
        detection.age, detection.power = totals.age, candidate.power
        detection.width = candidate.width = min(totals.width * self.beam, WIDEST_BEAM)
        detection.room = room = 1 - scene.free_field
        share = max(max(totals.onsets / scene.onsets, totals.solo / scene.solo), 0.01)
        echoes = (ROOM_SCATTER * candidate.width) ** 2 * room / share
        detection.variance = totals.variance * self.beam**2 + ROUNDING + echoes
        detection.bias = room * ROOM_BIAS**2 * min(scene.diffuse / REVERBERANT, 1.0) ** 2
        detection.beyond_variance = totals.last_variance * widths[len(widths) - 1] ** 2
        detection.sensors = self.fit.whitener.trusted
        heard = max(totals.onsets + max(totals.steady, 0.0), 1e-9)
        detection.novelty = max(totals.onsets, 0.0) / heard
