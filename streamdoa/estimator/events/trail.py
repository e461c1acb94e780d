"""The frames of one direction, joined into sounds."""

from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.events.claims import Claim
from streamdoa.messages import Track
from streamdoa.messages.events import MAX_EVENT_FRAMES

# Log likelihoods. Noise reaches x with probability e⁻ˣ at most, in one frame and direction.
LEAST_EVIDENCE = 24.0  # to begin a sound: an hour holds some 10⁸ tries
MORE_EVIDENCE = 7.0  # to go on with one, after a pause


@dataclass(frozen=True, slots=True, eq=False)
class Sound:
    first: int  # frames, counted from the start of the stream
    stop: int
    claim: Claim
    point: Floats  # where it was listened for
    track: Track
    whole: bool  # False for a piece of a sound that goes on


class Trail:
    """Page's test: a run of frames sounds if its evidence adds up to enough before it is spent."""

    def __init__(self, track: Track) -> None:
        self.track = track
        self._heard: list[tuple[int, Claim, Floats]] = []
        self._run, self._sum = (
            0,
            0.0,
        )  # the frame at which the evidence began to add up, and to what
        self._first: int | None = None  # of the sound
        self._stop = 0
        self._proof = 0.0  # the sound's evidence

    @property
    def idle(self) -> bool:
        return self._first is None

    def hear(self, frame: int, claim: Claim, point: Floats, gap: float) -> list[Sound]:
        """Add the frames from `frame` on. Returns the sounds that `gap` silent frames end."""
        self._heard.append((frame, claim, point))
        sounds = []
        for now, evidence in enumerate(claim.evidence.sum(axis=1).tolist(), frame):
            if self._sum <= 0:
                self._run, self._sum = now, 0.0
            self._sum += evidence
            joined = self._first is not None and self._run == self._stop
            if self._sum > (0 if joined and evidence > 0 else MORE_EVIDENCE):
                if self._first is None:
                    self._first = self._run
                self._stop, self._proof, self._sum = now + 1, self._proof + self._sum, 0.0
            if self._first is not None:
                quiet = (self._run if self._sum > 0 else now + 1) - self._stop
                if quiet > gap or now + 1 - self._first >= MAX_EVENT_FRAMES:
                    sounds += self.close(whole=quiet > gap)
        if self._first is None:
            keep = max(self._run, frame - MAX_EVENT_FRAMES)
            self._run = keep
            self._heard = [h for h in self._heard if h[0] + len(h[1].bins) > keep]
        return sounds

    def skip(self, frame: int, gap: float) -> list[Sound]:
        """Nothing was heard up to `frame`."""
        self._sum = 0.0
        return self.close() if frame - self._stop > gap else []

    def close(self, *, whole: bool = True) -> list[Sound]:
        first, stop, proof = self._first, self._stop, self._proof
        self._first, self._proof = None, 0.0
        if first is None or proof < LEAST_EVIDENCE:
            return []
        parts = [(f, c, p) for f, c, p in self._heard if f < stop and f + len(c.bins) > first]
        frames = np.concatenate([np.arange(f, f + len(c.bins)) for f, c, _ in parts])
        inside = slice(*np.searchsorted(frames, [first, stop]))
        fields = zip(*(claim for _, claim, _ in parts), strict=True)
        claim = Claim(*(np.concatenate(field)[inside] for field in fields))
        weights = [max(float(c.evidence.sum()), 1e-3) for _, c, _ in parts]
        point = np.average([p for _, _, p in parts], axis=0, weights=weights)
        self._heard = [h for h in self._heard if h[0] + len(h[1].bins) > stop]
        return [Sound(first, stop, claim, point, self.track, whole)]
