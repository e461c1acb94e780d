"""Whose turn it is, and where the work is done."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from streamdoa.nodes.estimate.backlog import Backlog
from streamdoa.nodes.estimate.delivery import Delivery
from streamdoa.nodes.estimate.jobs import Job, Lane, Result
from streamdoa.nodes.estimate.workers import Worker

QUICK = 0.005  # seconds: the most that one stream's job should keep another stream waiting
REPLAY_WAIT = 0.05  # seconds after which a replay gets a turn, however many live streams wait


@dataclass(slots=True, eq=False)
class _Turns:
    """The streams that wait for one lane of one worker."""

    worker: Worker
    lane: Lane
    room: int  # for more jobs
    live: deque["_Stream"] = field(default_factory=deque)
    replays: deque["_Stream"] = field(default_factory=deque)
    replayed_at: float = -math.inf

    def can_start(self) -> bool:
        return self.room > 0 and self.worker.ready

    def next(self, now: float) -> "_Stream":
        if self.live and not (self.replays and now - self.replayed_at > REPLAY_WAIT):
            return self.live.popleft()
        self.replayed_at = now
        return self.replays.popleft()


@dataclass(slots=True, eq=False)
class _Stream:
    backlog: Backlog
    worker: Worker  # its estimator lives there
    turns: _Turns | None = None  # where it waits, or is being served
    work: object = None  # what its last job was like
    seconds: float = math.inf  # that such a job takes


class Scheduler:
    def __init__(self, workers: Sequence[Worker], delivery: Delivery) -> None:
        self._workers, self._delivery = workers, delivery
        self._streams: dict[str, _Stream] = {}
        lanes: tuple[Lane, ...] = ("quick", "live", "replay")
        self._turns = {
            (worker, lane): _Turns(worker, lane, worker.depth if lane == "quick" else 1)
            for worker in workers
            for lane in lanes
        }
        self._waited_for: list[_Turns] = []

    @property
    def has_work(self) -> bool:
        """Whether `start` would start anything."""
        return any(map(_Turns.can_start, self._waited_for))

    def add(self, backlog: Backlog) -> None:
        """Give a turn to a stream that has something waiting, unless it has one."""
        if (stream := self._streams.get(backlog.name)) is None:
            load = Counter(other.worker for other in self._streams.values())
            stream = _Stream(backlog, min(self._workers, key=load.__getitem__))
            self._streams[backlog.name] = stream
        if stream.turns is not None:
            return
        work = self._work(backlog)
        if work is not None and work != stream.work:
            stream.work, stream.seconds = work, math.inf
        slow: Lane = "live" if backlog.live else "replay"
        stream.turns = turns = self._turns[
            stream.worker, slow if stream.seconds > QUICK else "quick"
        ]
        if not (turns.live or turns.replays):
            self._waited_for.append(turns)
        (turns.live if backlog.live else turns.replays).append(stream)

    def start(self, now: float) -> Iterator[tuple[Backlog, Job]]:
        """Start a job in each lane that has room."""
        for turns in list(filter(_Turns.can_start, self._waited_for)):
            backlog = turns.next(now).backlog
            if not (turns.live or turns.replays):
                self._waited_for.remove(turns)
            job = backlog.next_job(now, self._delivery.wanted(backlog.name, live=backlog.live))
            turns.room -= 1
            turns.worker.start(job, turns.lane)
            yield backlog, job

    def done(self, result: Result, now: float) -> Backlog:
        stream = self._streams[result.stream]
        assert stream.turns is not None
        if result.setup:  # that is no overload, for it or for those that it kept waiting
            for each in (stream, *stream.turns.live):
                each.backlog.excuse(result.setup, now)
        stream.turns.room += 1
        stream.turns, stream.seconds = None, result.seconds
        return stream.backlog

    def worker_is_ready(self, worker: Worker, now: float) -> None:
        for stream in self._streams.values():
            if stream.worker is worker:
                stream.backlog.worker_is_ready(now)

    def forget(self, name: str) -> None:
        del self._streams[name]

    def _work(self, backlog: Backlog) -> object:
        """All that decides how long the stream's next job takes. None for its end."""
        run, frames = backlog.oldest
        wanted = self._delivery.wanted(backlog.name, live=backlog.live)
        return frames and (run, frames.layout, len(frames.bins), wanted)
