"""The frames of one direction, joined into sounds."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.events.cells import Cells
from streamdoa.estimator.events.claims import Claim
from streamdoa.messages import Track
from streamdoa.messages.events import MAX_EVENT_FRAMES

# Log likelihoods. Noise reaches x with probability e⁻ˣ at most, in one frame and direction.
LEAST_EVIDENCE = 24.0  # of a sound: an hour holds some 10⁸ tries
RUN_EVIDENCE = 7.0  # of each run of frames in it

# A burst is a sound of its own on top of an even background from the same direction.
BURST, RAISED = 10.0, 3.0  # times the background's median power: at its height, and at its ends
EVEN = 4.0  # times its lower quartile, which its upper one must not pass
LEAST_BACKGROUND, MOST_BACKGROUND = 8, 64  # frames, in which that is judged


@dataclass(frozen=True, slots=True, eq=False)
class Sound:
    claim: Claim
    point: Floats  # where it was listened for
    track: Track | None
    cut: bool  # whether it is a piece of a longer one
    odds: float | None  # that `point` is no alias, if the scout found it


class Trail:
    """Page's test: a run of frames sounds if its evidence adds up to enough before it is spent."""

    def __init__(self, point: Floats, track: Track | None, settle: int) -> None:
        """A background must last for `settle` frames before there can be a burst on it."""
        self.point, self.track = point, track
        self.odds: float | None = None
        self._heard: list[tuple[Claim, Floats]] = []
        self._run, self._sum = 0, 0.0  # the frame at which evidence began to add up, and to what
        self._first: int | None = None  # the sound's first frame
        self._stop = -1  # the frame after its last so far
        self._proof = 0.0  # its evidence
        self._cut = False  # whether it goes on from a piece that has been reported
        self._settle = settle
        self._levels: deque[float] = deque(maxlen=MOST_BACKGROUND)
        self._background: float | None = None  # its power, during a burst
        self._rise = self._burst_stop = 0  # the frames between which the power is raised

    @property
    def sounding(self) -> bool:
        return self._first is not None

    def hear(self, claim: Claim, gap: float) -> list[Sound]:
        """Add some frames. Returns the sounds that end there, after `gap` silent frames."""
        sounds = self.skip(claim.first, gap)
        self._heard.append((claim, self.point))
        level = self._even_level()
        series = claim.evidence.sum(axis=1), claim.power.sum(axis=1), claim.beam
        frames = zip(*(values.tolist() for values in series), strict=True)
        for now, (evidence, power, beam) in enumerate(frames, claim.first):
            if self._background is not None:
                sounds += self._follow_burst(now, power, gap)
            elif power > BURST * level and evidence > RUN_EVIDENCE:
                sounds += self._begin_burst(now, level)
            else:
                self._rise = self._rise if power > RAISED * level else now + 1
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
        first, proof, was_cut, odds = self._first, self._proof, self._cut, self.odds
        if first is None:
            return []
        stop = self._stop if stop is None else min(stop, self._stop)
        self._first, self._proof, self._cut = stop if stop < self._stop else None, 0.0, cut
        if not cut:
            self._background = self.odds = None
        if proof < LEAST_EVIDENCE and not was_cut:
            return []
        parts = [part for part in self._heard if part[0].first < stop and part[0].stop > first]
        weights = [float(claim.power.sum()) + 1e-300 for claim, _ in parts]
        point = np.average([point for _, point in parts], axis=0, weights=weights)
        claim = _join([claim for claim, _ in parts], first, stop)
        return [Sound(claim, point, self.track, cut or was_cut, odds)]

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
        if speech or len(self._levels) < LEAST_BACKGROUND:
            return np.inf
        levels, quarter = sorted(self._levels), len(self._levels) // 4
        return levels[2 * quarter] if levels[-1 - quarter] < EVEN * levels[quarter] else np.inf

    def _begin_burst(self, now: int, background: float) -> list[Sound]:
        if self._first is None or self._rise - self._first < self._settle:
            self._levels.clear()  # they are of the silence before this sound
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
        self._background = None
        return self.close(stop=self._burst_stop)


def _join(claims: list[Claim], first: int, stop: int) -> Claim:
    """The frames from `first` to `stop`, with nothing in those that were skipped."""
    fields = np.zeros((3, stop - first, claims[0].power.shape[1]), np.float32)
    for claim in claims:
        start, end = max(claim.first, first), min(claim.stop, stop)
        for field, part in zip(fields, (claim.evidence, claim.power, claim.noise), strict=True):
            field[start - first : end - first] = part[start - claim.first : end - claim.first]
    cells = Cells(*map(np.concatenate, zip(*(claim.cells for claim in claims), strict=True)))
    inside = (first <= cells.frames) & (cells.frames < stop)
    return Claim(first, *fields, fields[1].sum(axis=1), cells.only(inside))
