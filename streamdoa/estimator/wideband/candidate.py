"""What is remembered of a source that is being fitted, whether or not it has proved real."""

import math

from streamdoa.arrays.points import distance
from streamdoa.estimator.wideband.rules import CHANCE, FORGETTING
from streamdoa.jit.structs import Struct
from streamdoa.messages import Point
from streamdoa.solvers.kernels.wide.records import WHOLE, Source

FIRST_LIFE = 2  # updates that a newcomer has to show some strength
LIFE = 20  # updates that a real source is kept for in silence: about as long as its track coasts
PROMISING = 0.35  # the strength that keeps one for another update
# Evidence from before the window fades by this much each update. It counts at a discount, since
# the direction was fitted to it.
FADING, DISCOUNT = 0.95, 1.5
FAINT = 0.25  # of what a window needs: noise gives as much, and the past must not magnify that
MASKER_DECAY, UNMASKED_DECAY = 0.5, 0.93  # each update: early reflections, and a second
SOUNDING, PLAINLY = 0.2, 2.0  # of its mean evidence in an update, or of what the window needs
HEARD = 0.15  # of what the window needs: a known source moves only in updates that give as much
MERIT_DECAY = 0.99  # each update: front and back take seconds to tell apart
YOUNG = 3  # updates


class Candidate(Struct):
    source: Source
    key: int
    direction: Point
    beyond: float  # `Detection.beyond`
    crossing: bool  # whether it passes too close to another to be measured
    kept: bool  # whether it has passed this update's test
    life: int = FIRST_LIFE  # updates that it has left
    age: int
    evidence: float  # of the window, over what chance gives, in the better view
    worth: float = 1.0  # its highest strength of late
    peak: float  # and its highest evidence
    width: float  # of its beam
    power: float  # at a sensor, while it sounds
    masker: float  # the evidence of its latest onsets
    unmasked: float  # `Case.unmasked`
    merit: float  # all its evidence, fading slowly
    sounded: int  # updates
    earned: tuple[float, float]  # evidence, in each view

    def note(self, dimensions: int) -> None:
        """Take in its source's new totals and estimate."""
        totals, u = self.source.totals, self.source.estimates[WHOLE]
        self.direction = u[0], u[1] if dimensions > 1 else 0.0, u[2] if dimensions > 2 else 0.0
        self.beyond = u[dimensions] if len(u) > dimensions else 0.0
        self.age, self.kept = self.age + 1, False
        self.evidence = max(totals.onsets / CHANCE[0], totals.steady / CHANCE[1])
        self.peak = max(FORGETTING * self.peak, totals.onsets + totals.solo)
        self.masker = max(MASKER_DECAY * self.masker, totals.new_onsets)
        self.merit = MERIT_DECAY * self.merit + totals.new_onsets + totals.new_steady / 2
        onsets, steady = self.earned
        self.earned = FADING * onsets + totals.new_onsets, FADING * steady + totals.new_steady

    def distance(self, other: "Candidate") -> float:
        across = distance(self.direction, other.direction)
        return math.sqrt(across**2 + (self.beyond - other.beyond) ** 2)

    def unmask(self, masked: float) -> None:
        """Note the newest onsets, of which other sources' reflections may have given `masked`."""
        own = max(self.source.totals.new_onsets - masked, 0.0)
        self.unmasked = UNMASKED_DECAY * self.unmasked + own

    def tenure(self, view: int, now: float) -> float:
        """How many times the evidence that the window has `now` it has given in all."""
        times = self.earned[view] / DISCOUNT / max(now, 1e-3)
        return max(min(times, now / (FAINT * CHANCE[view])), 1.0)

    def free_to_move(self) -> bool:
        """In its pauses a known source would wander off after echoes."""
        known = self.worth > 1
        return not self.crossing and (self.age < YOUNG or self._newest() > HEARD * known)

    def survives(self, strength: float, promise: float) -> bool:
        self.worth = max(FORGETTING * self.worth, strength)
        earned = LIFE if strength >= 1 else int(promise > PROMISING)
        self.life = max(self.life + self.crossing - 1, earned)
        return self.life > 0

    def hear(self, power: float, updates: int) -> bool:
        """Whether it sounds in the newest of so many `updates`, in which it had this `power`."""
        sounding = self._newest() > min(SOUNDING * self.evidence / updates, PLAINLY)
        if sounding:
            self.sounded = min(self.sounded + 1, updates)
            self.power += (power - self.power) / self.sounded
        return sounding

    def _newest(self) -> float:
        """`evidence`, of the newest update alone."""
        totals = self.source.totals
        return max(totals.new_onsets / CHANCE[0], totals.new_steady / CHANCE[1])
