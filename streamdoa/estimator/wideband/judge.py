"""Puts each fitted source to the `rules`, against the others and the room."""

import math
from collections.abc import Sequence

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response
from streamdoa.estimator.wideband import rules
from streamdoa.estimator.wideband.candidate import Candidate
from streamdoa.solvers.kernels.wide.records import Totals

MERGE = 0.45  # beam widths within which two sources are one
CLEAR, FINER = 3.0, 0.45  # two of this strength may be closer, by this factor


class Judge:
    def __init__(self, response: Response, widths: Floats, updates: int) -> None:
        """`widths` are the beam's along each direction axis, and a window has so many `updates`."""
        self._frame, self._updates = response.directions, updates
        self.beam = math.sqrt(widths @ widths / len(widths))
        self._cones = rules.Cones.of(response)
        self.scene = rules.Scene()

    def strength(
        self, candidate: Candidate, totals: Totals, everyone: Sequence[Candidate]
    ) -> tuple[float, float]:
        """Its narrowest margin; and what that may become, once it has been fitted for a window."""
        width, evidence = totals.width * self.beam, totals.onsets + totals.solo
        masked, precedence, confusion, apart = 0.0, math.inf, math.inf, True
        indoors = self.scene.free_field < 1
        for other in everyone:
            if other is candidate:
                continue
            points = candidate.point, other.point
            mirror = (
                indoors and other.peak > candidate.peak and rules.mirrored(*points, self._frame)
            )
            if mirror:
                precedence = min(precedence, rules.precedence(evidence, other.peak, mirror))
            if self._cones and self._cones.share(*points):
                confusion = min(confusion, rules.confusion(*points, candidate.merit, other.merit))
            if other.loudness > candidate.loudness:
                apart &= math.dist(*points) > min(width, rules.WIDE_BEAM)
                apart &= candidate.power > rules.FAINTEST * other.power
            masked = max(masked, other.masker * (rules.MIRROR_MASKED if mirror else rules.MASKED))
        candidate.unmask(totals, masked)
        case = rules.Case(totals, apart, width, candidate.tenure(totals), candidate.unmasked)
        strength = promise = min(rules.strength(case, self.scene), precedence)
        if candidate.age < self._updates:
            steady = rules.strength(case._replace(unmasked=0), self.scene)
            promise = max(strength, min(steady * self._updates / candidate.age, precedence))
        return min(strength, confusion), promise

    def same(self, one: Candidate, other: Candidate, width: float) -> bool:
        scale = FINER if min(one.worth, other.worth) > CLEAR else 1.0
        merged = math.dist(one.point, other.point) < scale * MERGE * self.beam
        return merged or rules.unresolved(one.point, other.point, width, scale, self._frame)
