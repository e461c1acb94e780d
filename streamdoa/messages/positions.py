"""What a fuser says."""

from dataclasses import dataclass
from typing import Any, ClassVar

from streamdoa.messages.base import Report, fields_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Position:
    """One source on a site."""

    id: int
    x: float  # metres
    y: float
    z: float | None  # None where the arrays cannot tell
    sigma: float  # metres
    confidence: float
    kind: str | None
    tracks: dict[str, int]  # for each array that hears it, the id of its track there
    covariance: tuple[tuple[float, ...], ...] = ()  # m², of x and y, and of z if it is known
    latitude: float | None = None  # on a site that is given in these
    longitude: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Positions(Report):
    """The sources on a site at one moment, which may be none."""

    type: ClassVar[str] = "positions"
    time: float
    utc: float | None
    sources: tuple[Position, ...]

    def as_dict(self) -> dict[str, Any]:
        return {**Report.as_dict(self), "sources": [fields_of(source) for source in self.sources]}
