"""What an estimator says at each update, and about itself."""

from dataclasses import dataclass
from typing import Any, ClassVar

from streamdoa.messages.base import VERSION, Report, fields_of
from streamdoa.messages.frames import Point
from streamdoa.messages.positions import SiteArray


@dataclass(frozen=True, slots=True, kw_only=True)
class Track:
    """One source, followed over time."""

    id: int
    azimuth: float  # degrees
    elevation: float | None  # degrees; None for a level line
    sigma: float  # standard error of the azimuth, degrees
    sigma_elevation: float | None = None
    power_db: float  # at a sensor, within the band, relative to a mean square of 1
    active: bool  # False while the track coasts through a pause
    # The rest are None in reports from an estimator that does not measure them.
    confidence: float | None = None  # the probability that a real source is within 10° of it
    snr_db: float | None = None  # the source over the noise, in the band
    kind: str | None = None  # "speech", "steady" or "other"
    range: float | None = None  # metres from the array's centre; with `near`, where it can tell
    sigma_range: float | None = None
    # What it sounded like in this update: its level in each of `Status.signature_hz`'s bands, in
    # whole decibels on the scale of `power_db`. Empty while it is silent.
    signature: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Tracks(Report):
    """The sources at one update, which may be none."""

    type: ClassVar[str] = "tracks"
    seq: int
    time: float  # the newest sample in the window, in seconds from the start of the stream
    utc: float | None
    tracks: tuple[Track, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            "v": VERSION,
            "type": self.type,
            "stream": self.stream,
            "seq": self.seq,
            "time": self.time,
            "utc": self.utc,
            "tracks": list(map(fields_of, self.tracks)),
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class Spectrum(Report):
    """γ against azimuth at one update, for displays."""

    type: ClassVar[str] = "spectrum"
    seq: int
    time: float
    utc: float | None
    azimuth_start: float  # degrees; gamma[i] belongs to azimuth_start + i * azimuth_step
    azimuth_step: float
    gamma: tuple[float, ...]  # from 0 to 1, the largest over all elevations


@dataclass(frozen=True, slots=True, kw_only=True)
class Status(Report):
    """The health of one stream, or of the estimator itself. Counts are totals for the run."""

    type: ClassVar[str] = "status"
    time: float | None = None
    utc: float | None = None
    method: str | None = None
    shape: str | None = None  # "line", "flat" or "3d"
    upright: bool = False  # a line that is not level: it gives an elevation and no bearing
    band: tuple[float, float] | None = None  # hertz: the lowest and highest bin in use
    rate: float | None = None  # samples a second
    speed: float | None = None  # of the waves, m/s
    signature_hz: tuple[float, ...] = ()  # the edges of the bands of `Track.signature`
    audio: bool = False  # whether subscribers can have this stream's audio
    positions: tuple[Point, ...] = ()  # metres, turned by the mounting rotation
    channels: tuple[int, ...] = ()
    noise_db: tuple[float, ...] = ()  # each sensor's noise, on the scale of `Track.power_db`
    bad_channels: tuple[int, ...] = ()
    lag: float | None = None  # seconds by which the estimator trails a live stream
    frames: int = 0  # used
    gaps: int = 0
    dropped: int = 0  # frames that never arrived
    duplicates: int = 0  # frames that arrived again, and were ignored
    shed: int = 0  # frames skipped to catch up
    degraded: int = 0  # updates made with fewer iterations to catch up
    rejected: int = 0  # messages that were malformed or from a second producer
    streams: tuple[str, ...] = ()  # in the estimator's own status: those it serves
    warnings: tuple[str, ...] = ()  # what went wrong since the last status
    arrays: tuple[SiteArray, ...] = ()  # in a fuser's status: the site's

    def as_dict(self) -> dict[str, Any]:
        return {**Report.as_dict(self), "arrays": [fields_of(array) for array in self.arrays]}


@dataclass(frozen=True, slots=True, kw_only=True)
class End(Report):
    """The last report of a stream."""

    type: ClassVar[str] = "end"
    time: float = 0.0
    frames: int = 0  # used
    dropped: int = 0  # frames that never arrived
    reason: str = "finished"  # or "expired": its producer fell silent; or "refused"
