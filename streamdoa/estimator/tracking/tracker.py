"""Detections in, sources with stable ids out."""

import math
from copy import copy
from dataclasses import dataclass
from itertools import combinations, count
from operator import itemgetter

from streamdoa.arrays.points import distance
from streamdoa.estimator.finder import Detection, Forecast
from streamdoa.estimator.tracking.motion import Motion
from streamdoa.jit import compiled
from streamdoa.messages import Layout
from streamdoa.settings.estimator import EstimatorSettings

# The unit of time: the default window for audio, which suits talkers and robots. Where frames
# are slow, as in infrasound, it is half the window, and everything below slows down with it.
UNIT_SECONDS = 0.512
# A track outlasts a pause in speech, and is gone within 1.5 s. The time counts from the middle of
# its last evidence, so it must be most of a window too.
COAST_SECONDS, COAST_WINDOWS = 1.25, 0.75

KEEP_STRENGTH = 0.4  # enough for a known source, as it is sought in one direction and not in all
# A source earns time to coast as it is heard, so that a false one is soon gone.
FIRST_CREDIT = 1.0  # units
CREDIT_RATE = 0.5  # it earns rate · strength² for each unit heard
ESTABLISHED = 2.5  # units of credit
YOUNG_STRENGTH = 0.7  # what keeps a source that is not yet established

BRAKING = 2.0  # the rate, in each unit, at which a silent source's velocity dies away
GATE_TRAVEL = 0.06  # how far a source gets before its movement is noticed
GATE_WIDTHS = 0.5  # how far a room bends a detection, in beam widths
GATE_ERRORS = 3.0  # standard errors

CROSSING_WIDTHS = 1.5  # nearer than this, two sources pull at each other's detections
LONGEST_CROSSING = 7.0  # units, 3.6 s for audio: a velocity cannot be trusted for longer
# Beam widths that one of the two must have moved. Talkers who take turns drag each other's
# detections a little way, and a track that coasted on that would fly off.
CROSSING_TRAVEL = 0.3


@dataclass(slots=True, eq=False)
class Target:
    """A source that is being followed."""

    id: int
    motion: Motion
    last: Detection
    silent: float  # time since it was last known to sound
    credit: float  # how long it may stay silent
    heard: float = 0.0  # time for which it has sounded
    active: bool = True
    fresh: bool = True  # whether `last` is from the newest update

    def hear(self, detection: Detection, age: float, dt: float) -> None:
        self.last, self.active, self.fresh = detection, detection.sounding, True
        if self.credit > ESTABLISHED or detection.strength >= YOUNG_STRENGTH:
            self.silent = min(self.silent, age)
        self.heard += dt * detection.sounding
        if detection.strength >= 1:
            self.credit += dt * CREDIT_RATE * detection.strength**2


class Tracker:
    def __init__(self, layout: Layout, settings: EstimatorSettings) -> None:
        hop = layout.hop / layout.rate
        self._frame = hop / max(UNIT_SECONDS, settings.window * hop / 2)  # in units
        self._half_frame = layout.frame_length / layout.hop / 2  # in frames
        self._window = settings.window * self._frame
        self._coast = max(COAST_SECONDS / hop * self._frame, COAST_WINDOWS * self._window)
        self._overlap = max(settings.window / layout.frames_per_update, 1)
        self._most = settings.sources
        self._targets: list[Target] = []
        self._crossing: set[Target] = set()
        self._ids = count(1)

    def forecast(self, frames: float) -> Forecast:
        """What to expect `frames` after the last update."""
        ahead, forecast = (frames / 2 - self._half_frame) * self._frame, Forecast()
        for target in self._targets:
            if target in self._crossing:
                forecast.crossing.add(target.last.key)
            if target.motion.moving or target in self._crossing:
                direction = target.motion.direction(-ahead)
                forecast.moving[target.last.key] = direction[: target.last.dimensions]
        return forecast

    def update(self, detections: list[Detection], frames: float) -> list[Target]:
        """The sources, oldest first, `frames` after the last update."""
        if not (detections or self._targets):
            return []
        dt = frames * self._frame
        self._advance(dt)
        matches, taken, twins = self._associate(detections)
        for target, detection in matches.items():
            age = self._age(detection)
            if target in self._crossing:  # it keeps its own source, whichever is heard
                detection = copy(detection)
                detection.key = target.last.key
            else:
                target.motion.correct(detection, age)
            target.hear(detection, age, dt)
        for target in self._targets.copy():
            if target in twins or target.silent >= min(target.credit, self._coast):
                self._targets.remove(target)
        for detection in detections:
            if detection not in taken and detection.strength >= 1 and detection.sounding:
                self._targets.append(self._start(detection, dt))
        return self._shown()

    def _advance(self, dt: float) -> None:
        before, self._targets = self._targets, []
        for target in before:
            if target.silent + dt < 2 * self._coast:
                self._targets.append(target)
                going = target.active or target in self._crossing
                target.motion.advance(dt, 0 if going else BRAKING)
                target.silent, target.active, target.fresh = target.silent + dt, False, False
        self._crossing = self._find_crossing() if len(self._targets) > 1 else set()

    def _age(self, detection: Detection) -> float:
        return (detection.age + self._half_frame) * self._frame

    def _find_crossing(self) -> set[Target]:
        """Sources that pass too close to be measured. They coast, once they have a velocity."""
        established = (
            target for target in self._targets if min(target.credit, target.heard) > ESTABLISHED
        )
        return {t for pair in combinations(established, 2) if self._cross(*pair) for t in pair}

    def _cross(self, first: Target, second: Target) -> bool:
        one, other = first.motion, second.motion
        width = max(first.last.width, second.last.width)
        if max(one.travel, other.travel) < CROSSING_TRAVEL * width:
            return False
        speed = math.dist(one.velocity, other.velocity)
        reach = min(CROSSING_WIDTHS * width, speed * LONGEST_CROSSING / 2)
        now, then = (math.dist(one.direction(a), other.direction(a)) for a in (0, self._window / 2))
        # It begins only as they close in, and lasts until the window has them apart again.
        begun = now < then or {first, second} <= self._crossing
        return begun and min(now, then) < reach

    def _associate(
        self, detections: list[Detection]
    ) -> tuple[dict[Target, Detection], set[Detection], set[Target]]:
        """Each target's detection; those that start nothing; and targets that repeat another."""
        near = self._pairs(detections)
        matches: dict[Target, Detection] = {}
        owners: dict[Detection, Target] = {}
        for _, target, detection in near:
            if target not in matches and detection not in owners:
                matches[target], owners[detection] = detection, target
        taken, twins = set(owners), set[Target]()
        for _, target, detection in near:
            if target in self._crossing:
                taken.add(detection)
            if target in matches or {target, owner := owners[detection]} & twins:
                continue
            apart = math.dist(target.motion.position, owner.motion.position)
            if target in self._crossing:
                matches[target] = detection
            elif apart < max(detection.width, target.last.width):
                weaker, stronger = sorted((target, owner), key=lambda twin: twin.credit)
                twins.add(weaker)
                matches[stronger], owners[detection] = detection, stronger
        return matches, taken, twins

    def _pairs(self, detections: list[Detection]) -> list[tuple[float, Target, Detection]]:
        """Those that may belong together, the nearest first."""
        pairs = []
        for target in self._targets:
            for detection in detections:
                if detection.strength < KEEP_STRENGTH:
                    continue
                miss = _miss(target.motion, target.last, detection, self._age(detection))
                if miss < math.inf and not self._told_apart(target, detection, detections):
                    pairs.append((miss, target, detection))
        return sorted(pairs, key=itemgetter(0)) if len(pairs) > 1 else pairs

    def _told_apart(self, target: Target, detection: Detection, found: list[Detection]) -> bool:
        """While the finder has the keys of two targets, they are two sources, however close."""
        if detection.key == target.last.key:
            return False
        sure = (t for t in self._targets if t.credit > ESTABLISHED and t not in self._crossing)
        own = {target.last.key for target in sure} & {each.key for each in found} - {0}
        return {detection.key, target.last.key} <= own

    def _start(self, detection: Detection, dt: float) -> Target:
        age = self._age(detection)
        motion = Motion(detection, age, self._overlap, self._window / 2)
        target = Target(next(self._ids), motion, detection, silent=age, credit=FIRST_CREDIT)
        target.hear(detection, age, dt)
        return target

    def _shown(self) -> list[Target]:
        """With the number of sources given, those that were heard most lately and most clearly."""
        if self._most is None:
            return self._targets
        ranked = sorted(self._targets, key=lambda t: (t.silent > self._window, -t.credit))
        return sorted(ranked[: self._most], key=lambda target: target.id)


@compiled
def _miss(motion: Motion, last: Detection, detection: Detection, age: float) -> float:
    """How far a `detection` lies from a target; infinite outside a gate, which errors widen only
    so far."""
    unsure = math.sqrt(detection.variance + motion.variance)
    width = max(detection.width, last.width)
    gate = GATE_TRAVEL + GATE_WIDTHS * width + min(GATE_ERRORS * unsure, width)
    miss = distance(motion.direction(age), detection.direction)
    return miss if miss < gate else math.inf
