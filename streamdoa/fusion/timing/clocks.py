"""Puts the reports of streams whose clocks differ on one time line, the site's.

Recordings are lined up by their stamps: `utc`, or else `time`. A live stream's stamps may be
anything, so it is timed by when its reports arrive. The quickest of the recent ones shows where
its clock stands, to within the network's least delay.
"""

import math
import statistics
from collections import deque
from dataclasses import dataclass

from streamdoa.fusion.geometry import Facing
from streamdoa.fusion.site.file import Mount
from streamdoa.messages import End, Event, Report, Status, Tracks

USUAL_STEP = 0.064  # seconds between updates of audio
ARRIVALS = 160  # that are remembered: 10 s of audio, in which two clocks drift by a millisecond
# A stream's stamps are believed if they are within so many updates of its arrivals.
LIVE_DOUBT = 1.5  # a clock that is set by NTP or GPS knows better than the network
REPLAY_DOUBT = 80.0  # replays do not start at the same instant
HEAD_START = 0.5  # seconds gained on the clock, which show that a replay runs flat out
# Before an array is stale: at least so many seconds, and so many of its updates.
PATIENCE, PATIENT_UPDATES = 1.0, 4
FAST_PATIENCE = 10.0  # seconds: replays that run flat out take turns
MAX_QUEUE = 100_000  # reports of one array that wait for the others: 100 minutes of audio


@dataclass(slots=True)
class Origins:
    """The site's time 0."""

    recorded: float | None = None  # as Unix time, by the first recording that has any
    arrived: float | None = None  # on the fuser's own clock
    fast: bool = False  # whether replays run flat out, so that arrivals say nothing of their time


class Feed:
    """One array's stream."""

    def __init__(self, number: int, mount: Mount, origins: Origins) -> None:
        self.number, self.mount, self._origins = number, mount, origins
        self.queue: deque[tuple[int, Tracks]] = deque(maxlen=MAX_QUEUE)  # each with its run
        self.current: tuple[int, Tracks] | None = None  # the last that left the queue
        self.newest: Tracks | Event | None = None
        self.status: Status | None = None
        self.facing = Facing()
        self.ended = False
        self.fault: str | None = None  # of the last report that could not be used
        self.late = 0  # reports that came after their update
        self.missed = 0.0  # seconds of the site's updates in a row that it had no part in
        self.arrived: float | None = None  # when its last tracks did
        self.interval = USUAL_STEP
        self._run = 0
        self._last: Tracks | None = None
        self._steps: deque[float] = deque(maxlen=5)
        self._delays: deque[float] = deque(maxlen=ARRIVALS)  # arrival less `time`
        self._first_delay = self.delay = math.nan
        self._live = False

    def take(self, report: Report, now: float | None) -> None:
        if isinstance(report, End):
            self.ended = True
        elif isinstance(report, Status):
            if not self.status or self.status.positions != report.positions:
                self.facing = Facing.of(self.mount, report)
            self.status, self._live = report, self._live or report.lag is not None
        elif isinstance(report, Tracks | Event):
            if isinstance(report, Tracks):
                self._follow(report, now)
            self.newest, self.ended = report, False
            if report.utc is not None and self._origins.recorded is None:
                self._origins.recorded = report.utc - own_time(report)

    def _follow(self, report: Tracks, now: float | None) -> None:
        if self._last and (self.ended or report.time < self._last.time):  # it has begun again
            self._run += 1
            self._delays.clear()
            if now is not None:
                self.queue.clear()
                self.current = None
        elif self._last and report.time > self._last.time:
            self._steps.append(report.time - self._last.time)
            self.interval = statistics.median_low(self._steps)
        if now is not None:
            if not self._delays:
                self._first_delay = now - report.time
            self._delays.append(now - report.time)
            self.arrived, self.delay = now, min(self._delays)
            self._origins.fast |= not self._live and self._first_delay - self.delay > HEAD_START
        self._last = report
        self.queue.append((self._run, report))

    @property
    def known(self) -> bool:
        """Whether it has said what it is, and how often it reports."""
        return self.status is not None and bool(self._steps)

    @property
    def fast(self) -> bool:
        return self._origins.fast and not self._live

    @property
    def recorded(self) -> bool:
        return self.arrived is None or self.fast or (self.status is not None and not self._live)

    @property
    def patience(self) -> float:
        return max(FAST_PATIENCE if self.fast else PATIENCE, PATIENT_UPDATES * self.interval)

    def time_of(self, report: Tracks | Event) -> float:
        """The site's time at a report's `time`, or at an event's `start`."""
        stamped = self._stamped(report)
        if self.arrived is None or self.fast or self._origins.arrived is None:
            return stamped
        arrived = own_time(report) + self.delay - self._origins.arrived
        doubt = (REPLAY_DOUBT if self.recorded else LIVE_DOUBT) * self.interval
        return stamped if abs(stamped - arrived) < doubt else arrived

    def _stamped(self, report: Tracks | Event) -> float:
        origin = self._origins.recorded if self.recorded else self._origins.arrived
        return own_time(report) if report.utc is None or origin is None else report.utc - origin

    @property
    def by_arrival(self) -> bool:
        return self.newest is not None and self.time_of(self.newest) != self._stamped(self.newest)

    def offset(self, origin: float | None) -> float | None:
        """What to add to its stamps to have the site's, whose time 0 is Unix time `origin`."""
        if self.newest is None:
            return None
        if self.newest.utc is None or origin is None:
            return self.time_of(self.newest) - own_time(self.newest)
        return origin + self.time_of(self.newest) - self.newest.utc

    def reached(self) -> float:
        """The site's time up to which it has reported."""
        if self.newest is None:
            return -math.inf
        length = self.newest.end - self.newest.start if isinstance(self.newest, Event) else 0
        return self.time_of(self.newest) + length

    def catch_up(self, time: float) -> None:
        while self.queue and self.time_of(self.queue[0][1]) < time:
            self.current = self.queue.popleft()

    def advance(self, time: float, step: float) -> bool:
        """Make its report for `time` the current one. False if it has none."""
        self.catch_up(time + step / 2)
        if self.current is None:
            return False
        fresh = time - self.time_of(self.current[1]) < 2.5 * max(self.interval, step)
        self.missed = 0.0 if fresh else self.missed + step
        return fresh


def own_time(report: Tracks | Event) -> float:
    """The moment of a report that its `utc` stands for."""
    return report.start if isinstance(report, Event) else report.time
