"""When the next update of a site is due, and which arrays have a part in it."""

import math
from collections.abc import Iterator

from streamdoa.fusion.screening import fault_of
from streamdoa.fusion.site.file import Site
from streamdoa.fusion.timing.clocks import PATIENCE, REPLAY_DOUBT, USUAL_STEP, Feed, Origins
from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import Report, Tracks

GRACE = 2.0  # times the patience, at the start: for each stream's first status, and for latecomers
NAMED_AFTER = 5.0  # seconds without a first report, which is longer than nodes take to start
MOST_TRAVEL = 1024  # updates that sound may take to cross a site; on a wider one they are slower
SPEED = 343.0  # metres a second, where neither the site nor its streams give one


class Timeline:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.origins = Origins()
        self.feeds = [Feed(k, mount, self.origins) for k, mount in enumerate(site.mounts)]
        self._by_name = {mount.name: array for array, mount in enumerate(site.mounts)}
        self.strangers: set[str] = set()  # streams that are not on the site
        self.time = -math.inf  # of the last update
        self.step = USUAL_STEP
        self.speed = site.speed or SPEED
        self.started = False
        self.now: float | None = None
        self._began = math.inf  # the first arrival, or without arrivals the first stamp
        self._next = -math.inf
        self._awaited: tuple[Feed, float] | None = None  # who holds up the update of what time
        self._newest = -math.inf  # the latest stamp

    def take(self, report: Report) -> int | None:
        """The index of the array whose report this is, unless it is of no use."""
        if (array := self._by_name.get(report.stream)) is None:
            if isinstance(report, Tracks) and len(self.strangers) < MAX_STREAMS:
                self.strangers.add(report.stream)
                self._began = min(self._began, self.now or math.inf)
            return None
        feed = self.feeds[array]
        if fault := fault_of(report):
            feed.fault = fault
            return None
        feed.take(report, self.now)
        if feed.newest is report:
            feed.late += isinstance(report, Tracks) and feed.recorded and self._is_past(feed)
            self._newest = max(self._newest, feed.reached())
            self._began = min(self._began, self._clock)
        return array

    def updates(self, *, flush: bool) -> Iterator[list[int]]:
        """Step to each update that is due, and give the arrays that have a report for it."""
        if not (self.started or self._start(flush)):
            return
        if self._awaited and not flush and self._holds_up(*self._awaited):
            return
        self._awaited = None
        while (time := self._upcoming()) is not None and (flush or self._is_due(time)):
            self.time, self._next = time, time + self.step
            yield [k for k, feed in enumerate(self.feeds) if feed.advance(time, self.step)]

    def state(self, feed: Feed) -> str:
        if feed.newest is None:
            return "waiting"
        if feed.ended and not feed.queue:
            return "ended"
        return "stale" if feed.missed > feed.patience or self._is_silent(feed) else "live"

    @property
    def reached(self) -> float:
        """The site's time up to which all is known."""
        if self.now is None:
            return self._newest
        return self.time

    @property
    def origin(self) -> float | None:
        """The Unix time of the site's time 0."""
        stamped = [feed for feed in self.feeds if feed.newest and feed.newest.utc is not None]
        if all(feed.recorded and not feed.by_arrival for feed in stamped):
            return self.origins.recorded
        return self.origins.arrived

    @property
    def has_heard(self) -> bool:
        """Whether any stream has reported, on the site or not."""
        return self.started or bool(self.strangers)

    @property
    def overdue(self) -> bool:
        """Whether every array should have been heard from by now."""
        return self._clock - self._began > max(NAMED_AFTER, self._grace)

    @property
    def _clock(self) -> float:
        return self._newest if self.now is None else self.now

    @property
    def _grace(self) -> float:
        heard = [feed for feed in self.feeds if feed.newest]
        replays = (REPLAY_DOUBT * feed.interval for feed in heard if feed.recorded)
        return max([GRACE * PATIENCE, *replays, *(GRACE * f.patience for f in heard)])

    def _start(self, flush: bool) -> bool:
        heard = [feed for feed in self.feeds if feed.newest]
        all_known = all(feed.known for feed in self.feeds)
        # A slow stream's first report comes long before the second, which gives its pace.
        paced = any(len(feed.queue) != 1 for feed in heard)
        if not heard or not (
            flush or all_known or (paced and self._clock - self._began > self._grace)
        ):
            return False
        speeds = (feed.status.speed for feed in heard if feed.status and feed.status.speed)
        self.speed = self._site.speed or abs(next(speeds, SPEED))
        pace = min((feed.interval for feed in heard if len(feed.queue) > 1), default=USUAL_STEP)
        self.step = max(pace, self._site.span / self.speed / MOST_TRAVEL)
        self.origins.arrived = min((f.delay for f in heard if f.arrived is not None), default=None)
        self.started = True
        return True

    def _upcoming(self) -> float | None:
        """A step on; or, to keep to the streams' own times and to skip gaps, the next report's."""
        for feed in self.feeds:  # what comes too late for its update is still its array's latest
            feed.catch_up(self._next - self.step / 2)
        times = [feed.time_of(feed.queue[0][1]) for feed in self.feeds if feed.queue]
        if not times:
            return None
        if min(times) > self._next + self.step / 2:
            return min(times)
        return min(times, key=lambda time: abs(time - self._next))

    def _is_due(self, time: float) -> bool:
        awaited = ((feed, time) for feed in reversed(self.feeds) if self._holds_up(feed, time))
        self._awaited = next(awaited, None)
        return self._awaited is None

    def _holds_up(self, feed: Feed, time: float) -> bool:
        if feed.newest is None or feed.ended or self._is_silent(feed):
            return False
        if self.now is None and self._newest > time + feed.patience:
            return False
        return feed.reached() + feed.interval <= time + self.step / 2

    def _is_past(self, feed: Feed) -> bool:
        return feed.reached() < self.time - 2 * PATIENCE - self.step

    def _is_silent(self, feed: Feed) -> bool:
        if self.now is None or feed.arrived is None:
            return False
        return self.now - feed.arrived > feed.patience
