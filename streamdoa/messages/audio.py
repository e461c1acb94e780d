"""Each source's own sound."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from streamdoa.messages.base import Report
from streamdoa.messages.reports import Track

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

FIXED_BEAM = 0  # the `track` of the beam that `toward` fixes; real tracks count from 1
BEAM_DEGREES = 15.0  # a track this near to `toward` is the one that was meant
LEAD = 0.25  # seconds of a clip before its event: a consonant is often too weak to start one
TAIL = 0.15  # seconds after it. An event is reported a window late, so they have come by then


@dataclass(frozen=True, slots=True, kw_only=True)
class Audio(Report):
    """The next samples of one track, with the other sources and the noise taken out.

    A track's first report reaches back to before the track began. After that each starts where
    the last one ended, unless the input had a gap. What an event's track lacks of it, or
    all of an event that has no track, comes just before the event's own report.
    """

    type: ClassVar[str] = "audio"
    track: int | None
    time: float  # of the first sample, in seconds from the start of the stream
    utc: float | None
    rate: float  # samples a second
    pcm: bytes  # mono float32, little-endian; full scale is 1
    azimuth: float | None = None  # degrees: where the beam points
    event: int | None = None  # the id of the event that it is for, if it is for no track

    @property
    def samples(self) -> NDArray[np.float32]:
        """`pcm` as a read-only array."""
        import numpy as np

        return np.frombuffer(self.pcm, "<f4", len(self.pcm) // 4)

    @property
    def sample(self) -> int:
        """The first sample's number, counted from the start of the stream."""
        return round(self.time * self.rate)


def within_beam(azimuth: float | None, toward: float) -> bool:
    return azimuth is not None and abs(math.remainder(azimuth - toward, 360)) <= BEAM_DEGREES


def nearest_track(tracks: Iterable[Track], toward: float) -> int | None:
    """The id of the track that a beam at this azimuth would hear, if there is one."""
    near = {t.id: t.azimuth - toward for t in tracks if within_beam(t.azimuth, toward)}
    return min(near, key=lambda id: abs(math.remainder(near[id], 360)), default=None)
