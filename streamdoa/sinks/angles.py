"""Angles and times as people read them."""

from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

from streamdoa.messages import Event, Spectrum, Status, Track

SAME_ANGLE = 1e-3  # degrees: more than the rounding in reports


def shown(azimuth: Any, *, back: bool) -> Any:
    """An azimuth or an array of them; with `back`, clockwise from north, where +y is north."""
    return (90 - azimuth) % 360 if back else azimuth


def is_upright(source: Track | Event) -> bool:
    """Whether an upright line heard it, so that it has an elevation and no bearing.

    Its `azimuth` is then the angle from the line's upper end, and says the same as `elevation`.
    `Status.upright` tells too, but comes up to a second after the first tracks.
    """
    if source.elevation is None or abs(source.azimuth + source.elevation - 90) > SAME_ANGLE:
        return False
    if isinstance(source, Event):
        return source.velocity is None
    return source.sigma_elevation == source.sigma


def back_azimuth(source: Track | Event) -> float | None:
    """The back-azimuth to store, free of the digits that subtraction adds."""
    return None if is_upright(source) else round(float(shown(source.azimuth, back=True)), 6) % 360


def bearing(azimuth: float, *, back: bool) -> float:
    """The angle to show a person: to a tenth of a degree, and never 360.0."""
    return round(float(shown(azimuth, back=back)), 1) % 360


def is_circle(spectrum: Spectrum) -> bool:
    """False for the half circle of a line."""
    return len(spectrum.gamma) * spectrum.azimuth_step > 270


class Axis(NamedTuple):
    """An axis of directions: a circle, a line's half circle, or an upright line's elevations."""

    name: str
    start: float  # degrees, as they are shown
    span: float

    @classmethod
    def of(cls, spectrum: Spectrum | None, *, back: bool, upright: bool) -> Self:
        if upright:
            return cls("elevation", -90.0, 180.0)
        name = "back-azimuth" if back else "azimuth"
        if spectrum is None or is_circle(spectrum):
            return cls(name, 0.0, 360.0)
        return cls(name, bearing(spectrum.azimuth_start + 180 * back, back=back), 180.0)

    def place(self, azimuth: Any) -> Any:
        """How many degrees along the axis a report's azimuth lies, or each of an array of them."""
        # An upright line's elevation is 90° less its `azimuth`, just as a back-azimuth is.
        angle = shown(azimuth, back=self.name != "azimuth")
        return (angle - self.start - self.span / 2 + 180) % 360 - 180 + self.span / 2

    def ticks(self) -> dict[int, str]:
        """Labels by their place."""
        places = range(0, int(self.span) + 1, 45 if self.span == 360 else 30)
        angles = {place: round(self.start + place) for place in places}
        return {place: f"{angle - 360 * (angle > 360)}°" for place, angle in angles.items()}


def hertz(frequency: float) -> str:
    """To three figures, or to the whole hertz."""
    return f"{frequency:.0f}" if frequency >= 100 else f"{frequency:.3g}"


def band(status: Status | None) -> str:
    """The band in use, or nothing if the estimator does not say."""
    if status is None or status.band is None:
        return ""
    low, high = map(hertz, status.band)
    return f"{low} Hz" if low == high else f"{low} to {high} Hz"


def clock(utc: float | None) -> str:
    """A Unix time in ISO 8601, to the second, or a dash where there is none."""
    try:
        return "-" if utc is None else f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (OverflowError, OSError, ValueError):  # a producer's clock may say anything
        return "-"
