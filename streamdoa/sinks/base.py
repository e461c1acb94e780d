"""What every sink is, and what several of them share."""

from datetime import UTC, datetime
from typing import Protocol

from streamdoa.messages import Report


class Sink(Protocol):
    """Does something with reports."""

    @property
    def types(self) -> frozenset[str]:
        """The types of report that it has a use for. It ignores the others."""

    def write(self, report: Report) -> None: ...


def back_azimuth(azimuth: float) -> float:
    """Degrees clockwise from north, where +y is north."""
    return round((90 - azimuth) % 360, 6) % 360


def bearing(azimuth: float, *, back: bool) -> float:
    """The angle to show a person: to a tenth of a degree, and never 360.0."""
    return round(back_azimuth(azimuth) if back else azimuth, 1) % 360


def clock(utc: float | None) -> str:
    """A Unix time in ISO 8601, to the second, or a dash where there is none."""
    try:
        return "-" if utc is None else f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (OverflowError, OSError, ValueError):  # a producer's clock may say anything
        return "-"
