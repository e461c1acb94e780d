"""The frames of one direction, joined into sounds."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.events.cells import TINY, Cells
from streamdoa.estimator.events.claims import Claim
from streamdoa.estimator.events.spectra import Spectra
from streamdoa.messages import Track
from streamdoa.messages.events import MAX_EVENT_FRAMES

# Log likelihoods. Noise reaches x with probability e⁻ˣ at most, in one frame and direction.
LEAST_EVIDENCE = 24.0  # of a sound: an hour holds some 10⁸ tries
RUN_EVIDENCE = 7.0  # of each run of frames in it
VOUCHED = 2.0  # of a frame too faint to tell alone, in which the tracker hears its source
FREE = 0.5  # of its cells, that no other direction must hold: or it is only what that one leaves
FARTHEST = 0.5  # radians, roughly, that a source may move within one event

# A burst is a sound of its own on top of an even background from the same direction.
BURST, RAISED = 10.0, 3.0  # times the background's median power: at its height, and at its ends
EVEN = 4.0  # times its lower quartile, which its upper one must not pass
BACKGROUND_FRAMES = 64  # that sound, in which that is judged


@dataclass(frozen=True, slots=True, eq=False)
class Sound:
    first: int  # frames
    stop: int
    spectra: Spectra  # (F,), summed over them
    cells: Cells
    point: Floats  # where it was listened for
    track: Track | None
    kind: str
    confidence: float  # that something real is at `point`


class Trail:
    """Page's test: a run of frames sounds if its evidence adds up to enough before it is spent."""

    def __init__(self, point: Floats, track: Track | None, settle: int) -> None:
        """A background must last for `settle` frames before there can be a burst on it."""
        self.point, self.track = point, track
        self.odds: float | None = None  # that `point` is no alias, if the scout found it
        self.belief = 0.0  # the highest confidence that the track has had in this sound
        self._heard: list[tuple[Claim, Floats]] = []
        self._run, self._sum = 0, 0.0  # the frame at which evidence began to add up, and to what
        self._first: int | None = None  # the sound's first frame
        self._stop = -1  # the frame after its last so far
        self._proof = 0.0  # its evidence
        self._cut = False  # whether it goes on from a piece that has been reported
        self._settle = settle
        self._levels: deque[float] = deque(maxlen=max(BACKGROUND_FRAMES, settle))
        self._background: float | None = None  # its power, during a burst
        self._rise = self._burst_stop = 0  # the frames between which the power is raised

    @property
    def sounding(self) -> bool:
        return self._first is not None

    @property
    def bursting(self) -> bool:
        return self._background is not None

    def hear(self, claim: Claim, vouched: Sequence[range], gap: float) -> list[Sound]:
        """Add some frames. Returns the sounds that end there, after `gap` silent frames.

        In the `vouched` ranges of them, the tracker heard a source that it is sure of.
        """
        sounds = self.skip(claim.first, gap)
        if self._first is not None and math.dist(self.point, self._heard[0][1]) > FARTHEST:
            sounds += self.close(cut=True)
        self._heard.append((claim, self.point))
        level = self._even_level()
        evidences = claim.evidence.copy()
        for span in vouched:
            free = sum(claim.free[span.start : span.stop]) > FREE * len(span)
            if free and max(evidences[span.start : span.stop]) < RUN_EVIDENCE:  # or edges are known
                evidences[span.start : span.stop] = [VOUCHED] * len(span)
        frames = zip(evidences, claim.power, claim.beam, strict=True)
        for now, (evidence, power, beam) in enumerate(frames, claim.first):
            if self._background is not None:
                sounds += self._follow_burst(now, power, gap)
            elif power > BURST * level and evidence > RUN_EVIDENCE:
                sounds += self._begin_burst(now, level)
            else:
                self._rise = self._rise if power > RAISED * level else now + 1
                if evidence > 0:
                    self._levels.append(beam)
            self._add(now, evidence)
            if self._first is not None and now + 1 - self._first >= MAX_EVENT_FRAMES:
                sounds += self.close(cut=True)
            elif (self._run if self._sum > 0 else now + 1) - self._stop > gap:
                sounds += self.close()
        self._run = max(self._run, claim.stop - MAX_EVENT_FRAMES // 2)
        needed = self._run if self._first is None else self._first
        while self._heard and self._heard[0][0].stop <= needed:
            del self._heard[0]
        return sounds

    def skip(self, frame: int, gap: float) -> list[Sound]:
        """Nothing more was heard before `frame`."""
        if self._heard and self._heard[-1][0].stop == frame:
            return []
        self._sum = 0.0
        late = self._first is not None and frame - self._first >= MAX_EVENT_FRAMES
        return self.close() if late or frame - self._stop > gap else []

    def close(self, *, cut: bool = False, stop: int | None = None) -> list[Sound]:
        """End the sound, at `stop` if what follows is another. If `cut`, it is to be continued."""
        if (first := self._first) is None:
            return []
        stop = self._stop if stop is None else min(max(stop, first), self._stop)
        real = stop > first and (self._cut or self._proof >= LEAST_EVIDENCE)
        sounds = [self._sound(first, stop, cut)] if real else []
        self._first, self._proof, self._cut = stop if stop < self._stop else None, 0.0, cut
        if not cut:
            self._background, self.odds, self.belief = None, None, 0.0
            if self._first is None:
                self._levels.clear()
        return sounds

    def _sound(self, first: int, stop: int, cut: bool) -> Sound:
        claims, points = zip(
            *(h for h in self._heard if h[0].first < stop and h[0].stop > first), strict=True
        )
        spectra = np.array(
            [c.spectra[:, max(first - c.first, 0) : stop - c.first].sum(axis=1) for c in claims],
            float,
        )
        point = np.average(points, axis=0, weights=spectra[:, 1].sum(axis=1) + TINY)
        cells = Cells.join(claim.cells for claim in claims)
        cells = cells.only((first <= cells.frames) & (cells.frames < stop))
        kind = (self.track and self.track.kind) or ("steady" if cut or self._cut else "other")
        if kind == "steady" and self._background is not None:
            kind = "other"
        confidence = self.odds or self.belief or 1.0
        return Sound(
            first, stop, Spectra(*spectra.sum(axis=0)), cells, point, self.track, kind, confidence
        )

    def _add(self, now: int, evidence: float) -> None:
        if self._sum <= 0:
            self._run, self._sum = now, 0.0
        self._sum += evidence
        if self._sum > (RUN_EVIDENCE / 4 if self._run == self._stop else RUN_EVIDENCE):
            if self._first is None:
                self._first, self._cut = self._run, self._cut and self._run - self._stop < 4
            self._stop, self._proof, self._sum = now + 1, self._proof + self._sum, 0.0

    def _even_level(self) -> float:
        """The background's power; infinite if there is none that a burst could stand on."""
        speech = self.track is not None and self.track.kind == "speech"
        if speech or len(self._levels) < self._settle:
            return np.inf
        levels, quarter = sorted(self._levels), len(self._levels) // 4
        return levels[2 * quarter] if levels[-1 - quarter] < EVEN * levels[quarter] else np.inf

    def _begin_burst(self, now: int, background: float) -> list[Sound]:
        if self._first is None:
            self._levels.clear()
            return []
        sounds = self.close(cut=True, stop=self._rise)
        self._background, self._burst_stop = background, now + 1
        self._cut, self._sum = False, 0.0
        return sounds

    def _follow_burst(self, now: int, power: float, gap: float) -> list[Sound]:
        if power > RAISED * (self._background or 0):
            self._burst_stop = now + 1
        if now - self._burst_stop <= gap:
            return []
        sounds, self._background = self.close(stop=self._burst_stop), None
        return sounds
