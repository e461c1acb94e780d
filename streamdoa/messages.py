"""What flows through the pipeline: frames towards an estimator, reports away from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from streamdoa.limits import MAX_FRAMES_PER_MESSAGE

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

VERSION = 1
UPDATES_PER_SECOND = 15  # at least, where frames come that fast: smooth to the eye and to a servo

Point = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class Layout:
    """What a stream's bins mean: all that an estimator needs to know about the array."""

    positions: tuple[Point, ...]  # metres, one for each sensor
    channels: tuple[int, ...]  # each sensor's input channel, by which messages name it
    speed: float  # metres a second
    rotation: float  # degrees added to every azimuth
    frequencies: tuple[float, ...]  # hertz, rising, one for each bin
    rate: float  # samples a second
    frame_length: int  # samples; 1 for ready-made snapshots
    hop: int  # samples from one frame to the next

    @property
    def frames_per_update(self) -> int:
        frames = int(self.rate / (self.hop * UPDATES_PER_SECOND))
        return min(max(frames, 1), MAX_FRAMES_PER_MESSAGE)


@dataclass(frozen=True, slots=True, eq=False)
class Frames:
    """Consecutive frames of one stream. A jump in `sample` marks a gap."""

    layout: Layout
    sample: int  # the first sample of the first frame, counted from the start of the stream
    bins: NDArray[np.complex64]  # (frames, sensors, bins); |bins|² sums to a sensor's mean square
    utc: float | None = None  # Unix time of `sample`

    @property
    def next_sample(self) -> int:
        """The `sample` of the frames that follow these without a gap."""
        return self.sample + len(self.bins) * self.layout.hop


@dataclass(frozen=True, slots=True, kw_only=True)
class Track:
    """One source, followed over time."""

    id: int
    azimuth: float  # degrees
    elevation: float | None  # degrees; None for a line
    sigma: float  # standard error of the azimuth, degrees
    sigma_elevation: float | None = None
    power_db: float  # at a sensor, within the band, relative to a mean square of 1
    active: bool  # False while the track coasts through a pause


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    """What every report has. `type` names the subclass."""

    type: ClassVar[str]
    stream: str  # empty in the status of the estimator itself

    def as_dict(self) -> dict[str, Any]:
        """The report as it is sent and printed."""
        return {"v": VERSION, "type": self.type, **_fields(self)}


@dataclass(frozen=True, slots=True, kw_only=True)
class Tracks(Report):
    """The sources at one update, which may be none."""

    type: ClassVar[str] = "tracks"
    seq: int
    time: float  # the newest sample in the window, in seconds from the start of the stream
    utc: float | None
    tracks: tuple[Track, ...]

    def as_dict(self) -> dict[str, Any]:
        return {**Report.as_dict(self), "tracks": [_fields(track) for track in self.tracks]}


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


@dataclass(frozen=True, slots=True, kw_only=True)
class End(Report):
    """The last report of a stream."""

    type: ClassVar[str] = "end"
    time: float = 0.0
    frames: int = 0  # used
    dropped: int = 0  # frames that never arrived
    reason: str = "finished"  # or "expired": its producer fell silent; or "refused"


REPORT_TYPES: dict[str, type[Report]] = {
    kind.type: kind for kind in (Tracks, Spectrum, Status, End)
}


def _fields(message: Report | Track) -> dict[str, Any]:
    return {name: getattr(message, name) for name in message.__dataclass_fields__}
