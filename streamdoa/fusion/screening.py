"""Reports that no estimator would send, as when a script writes milliseconds for seconds."""

import math

from streamdoa.messages import Event, Report, Status, Track, Tracks

MOST_SECONDS = 1e11  # three thousand years; far more, and one update is lost in the rounding
MOST_DECIBELS = 1e3
MOST_HERTZ = 1e15


def fault_of(report: Report) -> str | None:
    """Why `report` cannot be used, if so."""
    if isinstance(report, Status):
        sound = all(abs(hertz) < MOST_HERTZ for hertz in report.signature_hz)
        return None if sound else "its signature_hz is not in hertz"
    sources: tuple[Track | Event, ...]
    if isinstance(report, Tracks):
        times, sources = [report.time], report.tracks
    elif isinstance(report, Event):
        times, sources = [report.start, report.end], (report,)
    else:
        return None
    if not all(abs(time) < MOST_SECONDS for time in [*times, report.utc or 0]):
        return "its time or utc is not in seconds"
    for source in sources:
        if not math.isfinite(source.azimuth + source.sigma + (source.elevation or 0)):
            return "an angle is not a number"
        levels = source.power_db, *getattr(source, "signature", ())
        if not (min(levels) > -MOST_DECIBELS and max(levels) < MOST_DECIBELS):
            return "a level is not in decibels"
    return None
