"""One report for each sound."""

from dataclasses import dataclass
from typing import ClassVar

from streamdoa.messages.base import Report

# A sound that goes on is reported in pieces of at most this many frames: 16.4 s for audio. A piece
# is reported one window after it is cut.
MAX_EVENT_FRAMES = 1024


@dataclass(frozen=True, slots=True, kw_only=True)
class Event(Report):
    """One sound, from its start to its end. It is sent when the sound has ended."""

    type: ClassVar[str] = "event"
    id: int
    track: int | None  # the id of the track that it belongs to
    start: float  # seconds from the start of the stream
    end: float
    utc: float | None  # Unix time of `start`
    azimuth: float  # degrees
    elevation: float | None
    sigma: float  # standard error of the azimuth, degrees
    low_hz: float
    high_hz: float
    peak_hz: float
    power_db: float
    snr_db: float
    confidence: float  # the probability that a real source is within 10° of it
    kind: str  # "speech", "steady" or "other"
    velocity: float | None  # trace velocity across the array, m/s; None for a line
