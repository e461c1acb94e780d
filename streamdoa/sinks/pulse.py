"""Whether a stream's reports are still coming."""

import math
import time
from collections.abc import Callable
from typing import Literal, Protocol, TypeVar

from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import End, Positions, Report, Tracks

STALE_SECONDS = 2.0  # at least: longer than any hiccup of a working stream
STALE_UPDATES = 3  # missed, for streams so slow that seconds say nothing


class Pulse:
    """Judges by tracks and positions alone, since statuses go on after a producer has died."""

    def __init__(self) -> None:
        self.heard = time.monotonic()
        self._last: Tracks | None = None
        self._placed = math.inf  # the time of the last positions
        self._interval = 0.0
        self._ended = False

    def note(self, report: Report) -> None:
        if isinstance(report, End):
            self._ended = True
        elif isinstance(report, Tracks):
            if self._last and report.seq == self._last.seq + 1:
                step = report.time - self._last.time
                # The smallest step, because a larger one spans a gap.
                self._interval = min(step, self._interval or step)
            else:
                self._interval = 0.0
            self.heard, self._last, self._ended = time.monotonic(), report, False
        elif isinstance(report, Positions) and report.of == "tracks":
            if report.time > self._placed:
                self._interval = min(report.time - self._placed, self._interval or math.inf)
            self.heard, self._placed, self._ended = time.monotonic(), report.time, False

    @property
    def silence(self) -> float:
        """Seconds since the last tracks."""
        return time.monotonic() - self.heard

    @property
    def state(self) -> Literal["live", "stale", "ended"]:
        if self._ended:
            return "ended"
        patience = max(STALE_SECONDS, STALE_UPDATES * self._interval)
        return "stale" if self.silence > patience else "live"


class _HasPulse(Protocol):
    pulse: Pulse


Stream = TypeVar("Stream", bound=_HasPulse)


def find_or_add(streams: dict[str, Stream], name: str, make: Callable[[], Stream]) -> Stream:
    """The stream of this name. At the limit, a new one replaces the one silent for longest."""
    if name not in streams:
        if len(streams) >= MAX_STREAMS:
            del streams[min(streams, key=lambda other: streams[other].pulse.heard)]
        streams[name] = make()
    return streams[name]
