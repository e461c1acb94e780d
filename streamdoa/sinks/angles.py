"""Angles and times as people read them."""

from datetime import UTC, datetime
from typing import Any

from streamdoa.messages import Spectrum


def shown(azimuth: Any, *, back: bool) -> Any:
    """An azimuth or an array of them; with `back`, clockwise from north, where +y is north."""
    return (90 - azimuth) % 360 if back else azimuth


def back_azimuth(azimuth: float) -> float:
    """The back-azimuth to store, free of the digits that subtraction adds."""
    return round(float(shown(azimuth, back=True)), 6) % 360


def bearing(azimuth: float, *, back: bool) -> float:
    """The angle to show a person: to a tenth of a degree, and never 360.0."""
    return round(float(shown(azimuth, back=back)), 1) % 360


def is_circle(spectrum: Spectrum) -> bool:
    """False for the half circle of a line."""
    return len(spectrum.gamma) * spectrum.azimuth_step > 270


def axis(spectrum: Spectrum | None, *, back: bool) -> tuple[float, float]:
    """Where an axis of bearings starts, and how many degrees it covers."""
    if spectrum is None or is_circle(spectrum):
        return 0.0, 360.0
    return bearing(spectrum.azimuth_start + 180 * back, back=back), 180.0


def clock(utc: float | None) -> str:
    """A Unix time in ISO 8601, to the second, or a dash where there is none."""
    try:
        return "-" if utc is None else f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (OverflowError, OSError, ValueError):  # a producer's clock may say anything
        return "-"
