"""What is remembered of a source that is being fitted, whether or not it has proved real."""

from dataclasses import dataclass

from streamdoa.estimator.wideband.rules import CHANCE, FORGETTING
from streamdoa.solvers.kernels.wide.records import Totals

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


@dataclass(slots=True, eq=False)
class Candidate:
    key: int
    point: list[float]
    life: int  # updates that it has left
    age: int = 0
    worth: float = 1.0  # its highest strength of late
    peak: float = 0.0  # and its highest evidence
    loudness: float = 0.0  # its steady evidence
    power: float = 0.0  # at a sensor, while it sounds
    masker: float = 0.0  # the evidence of its latest onsets
    unmasked: float = 0.0  # `Case.unmasked`
    merit: float = 0.0  # all its evidence, fading slowly
    sounded: int = 0  # updates
    earned: tuple[float, float] = (0.0, 0.0)  # evidence, in each view

    def note(self, point: list[float], totals: Totals) -> None:
        self.point, self.age, self.loudness = point, self.age + 1, totals.steady
        self.peak = max(FORGETTING * self.peak, totals.onsets + totals.solo)
        self.masker = max(MASKER_DECAY * self.masker, totals.new_onsets)
        self.merit = MERIT_DECAY * self.merit + totals.new_onsets + totals.new_steady / 2
        onsets, steady = self.earned
        self.earned = FADING * onsets + totals.new_onsets, FADING * steady + totals.new_steady

    def unmask(self, totals: Totals, masked: float) -> None:
        """Note the newest onsets, of which other sources' reflections may have given `masked`."""
        self.unmasked = UNMASKED_DECAY * self.unmasked + max(totals.new_onsets - masked, 0)

    def tenure(self, totals: Totals) -> list[float]:
        """How many times the window's evidence it has given in all, in each view."""
        views = zip(self.earned, (totals.onsets, totals.steady), CHANCE, strict=True)
        return [
            max(min(earned / DISCOUNT / max(now, 1e-3), now / (FAINT * chance)), 1)
            for earned, now, chance in views
        ]

    def free_to_move(self, totals: Totals) -> bool:
        """In its pauses a known source would wander off after echoes."""
        known = self.worth > 1
        return self.age < YOUNG or newest(totals) > HEARD * known

    def survives(self, strength: float, promise: float) -> bool:
        self.worth = max(FORGETTING * self.worth, strength)
        self.life = max(self.life - 1, LIFE if strength >= 1 else int(promise > PROMISING))
        return self.life > 0

    def hear(self, power: float, totals: Totals, updates: int) -> bool:
        """Whether it sounds in the newest of so many `updates`, in which it had this `power`."""
        sounding = newest(totals) > min(SOUNDING * whole(totals) / updates, PLAINLY)
        if sounding:
            self.sounded = min(self.sounded + 1, updates)
            self.power += (power - self.power) / self.sounded
        return sounding


def whole(totals: Totals) -> float:
    """The window's evidence, over what chance gives, in the better view."""
    return float(max(totals.onsets / CHANCE[0], totals.steady / CHANCE[1]))


def newest(totals: Totals) -> float:
    """The same for the newest update."""
    return float(max(totals.new_onsets / CHANCE[0], totals.new_steady / CHANCE[1]))
