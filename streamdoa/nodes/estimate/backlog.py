"""One stream's messages as they wait for a worker, and what gives when a live one falls behind."""

import math
from collections import deque
from dataclasses import dataclass, replace

from streamdoa.messages import Frames
from streamdoa.nodes.estimate.jobs import Job
from streamdoa.nodes.estimate.spool import Spool, Spooled, size_of
from streamdoa.wire.frames import Packet, seconds_of

# Seconds of lag. The second leaves an update time to finish within half a second.
HURRY_LAG = 0.1
SKIP_LAG = 0.25
HURRY_FOR = 1.0  # seconds after the last sign of overload, so that skipping does not hide it
# Time that a worker spends on starting up is no overload, and is excused. The excuse wears off
# at this many seconds a second, so a stream keeps all its audio if it is catching up.
CATCH_UP = 0.5
START_SLACK = 1.0  # seconds more, at most, after the warm-up: other nodes are starting too
SLOW_START = 4.0  # seconds: loading kernels takes less, compiling them more
MAX_BYTES = 64 << 20  # a minute of eight microphones, to outlast a compile
MAX_WARNINGS = 8  # waiting for one job
CLOCK_DRIFT = 1e-3  # ten times what two crystals differ by
CLOCK_STEP = 2.0  # seconds: messages that stay late for this long show a new route, not a backlog


@dataclass(slots=True)
class _Waiting:
    run: str = ""
    frames: Frames | None = None
    spooled: Spooled | None = None  # if so, `frames` is hollow
    born: float | None = None  # when a live message was sent, on our clock
    seconds: float = 0.0  # of stream time
    end: str | None = None
    sent: int = 0


class Transit:
    """How much longer than the quickest a message took to arrive.

    The producer's clock is compared only with itself, so what it reads does not matter.
    """

    def __init__(self) -> None:
        self._quickest = math.inf
        self._last = 0.0
        self._late_since: float | None = None

    def delay(self, clock: float, now: float) -> float:
        offset = now - clock
        self._quickest = min(self._quickest + CLOCK_DRIFT * (now - self._last), offset)
        self._last = now
        if offset - self._quickest < HURRY_LAG:
            self._late_since = None
        elif self._late_since is None:
            self._late_since = now
        elif now - self._late_since > CLOCK_STEP:
            self._quickest, self._late_since = offset, None
        return offset - self._quickest


class Backlog:
    def __init__(self, name: str) -> None:
        self.name = name
        self.live = False
        self.rejected = 0
        self._waiting: deque[_Waiting] = deque()
        self._bytes = 0  # in memory
        self._spool = Spool()
        self.next_due = math.inf  # when a live stream's next message should arrive
        self._warnings: list[str] = []
        self._transit = Transit()
        self._from_start = True
        self._excused_until = -math.inf
        self._hurry_until = -math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def full(self) -> bool:
        return self._spool.full

    @property
    def oldest(self) -> tuple[str, Frames | None]:
        """The run and frames that are next. An end has no frames."""
        return self._waiting[0].run, self._waiting[0].frames

    def begin(self, packet: Packet) -> None:
        """A new run follows whatever is waiting."""
        self._transit, self._from_start = Transit(), packet.frames.sample == 0

    def add(self, packet: Packet, now: float) -> None:
        self.live, clock = packet.header.live, packet.clock
        born = now if clock is None else now - self._transit.delay(clock, now)
        seconds = seconds_of(packet.frames)
        self.next_due = born + seconds if self.live else math.inf
        waiting = _Waiting(
            packet.header.run, packet.frames, None, born if self.live else None, seconds
        )
        if not self.live and self._bytes > MAX_BYTES:
            waiting.frames, waiting.spooled = self._spool.put(packet.frames)
        self._waiting.append(waiting)
        self._bytes += size_of(waiting.frames)
        while self._bytes > MAX_BYTES and self._waiting[0].born is not None:
            self._pop()  # the estimator counts the gap

    def end(self, reason: str, sent: int = 0) -> None:
        self._waiting.append(_Waiting(end=reason, sent=sent))
        self.next_due = math.inf

    def warn(self, warning: str) -> None:
        if len(self._warnings) < MAX_WARNINGS:
            self._warnings.append(warning)

    def excuse(self, seconds: float, now: float) -> None:
        self._excused_until = max(self._excused_until, now) + seconds / CATCH_UP

    def worker_is_ready(self, now: float) -> None:
        """Keep what came in the meantime, unless this is a quick restart in mid-stream."""
        if not self._waiting or (born := self._waiting[0].born) is None:
            return
        if self._from_start or now - born > SLOW_START:
            self.excuse(now - born + min(now - born, START_SLACK), now)
        else:
            while self._fresher_waits():
                self._pop()

    def next_job(self, now: float, types: frozenset[str] = frozenset()) -> Job:
        """The oldest message; or if that is stale, the newest."""
        shed, stale = ([], False) if self._lag(now) <= HURRY_LAG else self._catch_up(now)
        chosen = self._pop()
        if not self._waiting:  # it has caught up
            self._excused_until = -math.inf
        skipped = []
        for late in shed + [chosen] * stale:
            if late.frames and late.run == chosen.run:
                skipped.append(replace(late.frames, bins=late.frames.bins[:, :0], samples=None))
                for warning in late.frames.warnings:
                    self.warn(warning)
        warnings, self._warnings = self._warnings, []
        return Job(
            self.name,
            chosen.run,
            shed=skipped,
            frames=None if stale else chosen.frames,
            end=chosen.end,
            sent=chosen.sent,
            hurry=chosen.born is not None and now < self._hurry_until,
            lag=None if stale or chosen.born is None else now - chosen.born,
            rejected=self.rejected,
            warnings=warnings,
            types=types,
        )

    def _catch_up(self, now: float) -> tuple[list[_Waiting], bool]:
        """The messages to shed, and whether the next is stale too."""
        allowed, shed = CATCH_UP * max(self._excused_until - now, 0), []
        if self._lag(now) > allowed + HURRY_LAG:
            self._hurry_until = now + HURRY_FOR
        if self._lag(now) > allowed + SKIP_LAG:
            while self._fresher_waits():
                shed.append(self._pop())
        # Even the newest may have been held up so long that fresher ones are on their way.
        return shed, self._lag(now) > allowed + SKIP_LAG + self._waiting[0].seconds

    def _lag(self, now: float) -> float:
        born = self._waiting[0].born
        return 0.0 if born is None else now - born

    def _fresher_waits(self) -> bool:
        return len(self) > 1 and None not in (self._waiting[0].born, self._waiting[1].born)

    def _pop(self) -> _Waiting:
        oldest = self._waiting.popleft()
        self._bytes -= size_of(oldest.frames)
        if oldest.frames and oldest.spooled:
            oldest.frames = self._spool.take(oldest.frames, oldest.spooled)
        return oldest
