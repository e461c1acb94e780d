"""The last seconds of frames, for sounds that are noticed only after they began."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, pairwise

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.audio.kernels import C64

CATCH_UP = 28  # frames, 0.9 s of audio: how late a track may begin without losing its first sound
KEPT = 256  # frames, 8 s of audio: a sound that lasts longer has a track
KEPT_BYTES = 24 << 20  # so that a mono report of them all fits in a message


@dataclass(frozen=True, slots=True, eq=False)
class Moment:
    """A frame of two hops. It completes the first, so that hop is what it adds to a report."""

    sample: int  # the frame's first
    frame: C64  # (N, F)
    points: Mapping[int, Floats]  # of the sources at the time
    sent: set[int]  # the tracks whose reports have had it


class History:
    def __init__(self, hop: int, frame_bytes: int) -> None:
        self._hop = hop
        self._moments: deque[Moment] = deque(maxlen=min(KEPT, max(KEPT_BYTES // frame_bytes, 2)))

    def add(self, sample: int, frames: C64, points: Mapping[int, Floats], sent: set[int]) -> None:
        for index, frame in enumerate(frames):
            self._moments.append(Moment(sample + index * self._hop, frame, points, set(sent)))

    def catch_up(self, track: int, until: int) -> list[Moment]:
        """The moments that lead up to sample `until` and that `track` lacks, after one more for
        the overlap. They now count as sent."""
        moments: list[Moment] = []
        for moment in islice(reversed(self._moments), CATCH_UP):
            if moment.sample != until - (len(moments) + 1) * self._hop:
                break
            moments.append(moment)
            if track in moment.sent:
                break
        for moment in moments[:-1]:
            moment.sent.add(track)
        return moments[::-1]

    def lacking(self, track: int | None, start: int, stop: int) -> list[list[Moment]]:
        """Each unbroken run of moments that `track` lacks between those samples, after one more."""
        runs: list[list[Moment]] = [[]]
        for before, moment in pairwise(self._moments):
            follows = moment.sample == before.sample + self._hop
            if follows and track not in moment.sent and start - self._hop < moment.sample < stop:
                runs[-1] += [moment] if runs[-1] else [before, moment]
            elif runs[-1]:
                runs.append([])
        return [run for run in runs if run]
