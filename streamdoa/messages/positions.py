"""What a fuser says."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from streamdoa.messages.base import Report, fields_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Position:
    """One source on a site."""

    id: int
    x: float  # metres
    y: float
    z: float | None  # None where the arrays cannot tell
    sigma: float  # standard error along the longest axis of its level ellipse, metres
    confidence: float  # the probability that its bearings are those of one real source
    kind: str | None
    tracks: dict[str, int]  # for each array that hears it, the id of its track there
    covariance: tuple[tuple[float, ...], ...] = ()  # m², of x and y, and of z if it is known
    latitude: float | None = None  # on a site that is given in these
    longitude: float | None = None
    delay: float = 0.0  # seconds before the report's `time` at which it made this sound
    events: dict[str, int] = field(default_factory=dict)  # like `tracks`, if it comes of events


@dataclass(frozen=True, slots=True, kw_only=True)
class Bearing:
    """A track or event of one array, as it lies on the site."""

    array: str
    id: int
    azimuth: float  # degrees on the site
    sigma: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Positions(Report):
    """The sources on a site at one moment, which may be none; or the place of one event."""

    type: ClassVar[str] = "positions"
    time: float
    utc: float | None
    sources: tuple[Position, ...]
    bearings: tuple[Bearing, ...] = ()  # all that were weighed, whether or not they met
    of: str = "tracks"  # or "events": one sound that has ended, and `time` is when it was made

    def as_dict(self) -> dict[str, Any]:
        return {
            **Report.as_dict(self),
            "sources": [fields_of(source) for source in self.sources],
            "bearings": [fields_of(bearing) for bearing in self.bearings],
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class SiteArray:
    """One array, in the status of a site."""

    name: str  # of its stream
    x: float  # metres
    y: float
    z: float
    rotation: float  # degrees: its stream's azimuths plus this are azimuths on the site
    state: str  # "waiting", "live", "stale", "ended", or "turned": left out until it is set right
    offset: float | None = None  # seconds to add to its `utc`, or else its `time`, for the site's
    turned: float | None = None  # degrees that its rotation seems to lack
    latitude: float | None = None
    longitude: float | None = None
