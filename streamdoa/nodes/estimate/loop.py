"""The estimator's main process."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing

import zmq

from streamdoa.nodes.echo import is_echoed
from streamdoa.nodes.estimate.jobs import Result
from streamdoa.nodes.estimate.outbox import KEEP, MOST_KEPT, Outbox
from streamdoa.nodes.estimate.queue import StreamQueue
from streamdoa.nodes.estimate.roster import Roster
from streamdoa.nodes.estimate.worker import Worker
from streamdoa.nodes.gate import open_gate
from streamdoa.settings.nodes import EstimateSettings
from streamdoa.wire.reports import encode_report
from streamdoa.wire.server import Server
from streamdoa.wire.sockets import take

TICK = 0.1  # seconds: the longest wait for anything
STATUS_EVERY = 1.0  # seconds
READ_AHEAD = 8  # messages of replays that may wait for each worker; then the producers wait
READ_AHEAD_AT_START = 512  # while live streams must be read through a compile
READS = 64  # messages in a row, so that a flood cannot keep us from the rest
PEEK_EVERY = 1.0  # seconds between reads while replays wait for a subscriber
SUBSCRIBER_WAIT = 2.0  # seconds that a supervisor's producers wait for its subscribers

log = logging.getLogger(__name__)


def serve(settings: EstimateSettings, stop: threading.Event) -> None:
    """Turn frames into reports until `stop` is set."""
    with ExitStack() as stack:
        workers = [stack.enter_context(closing(Worker(settings))) for _ in range(settings.workers)]
        server = stack.enter_context(Server(settings))
        log.info("taking frames at %s; subscribe at %s", settings.source, settings.publish)
        outbox = Outbox(server.reports, settings.subscribers)
        loop = _Loop(server, workers, outbox)
        while not stop.is_set():
            loop.step()
        if len(outbox):
            log.warning("%d reports of a replay never had a subscriber", len(outbox))


class _Loop:
    def __init__(self, server: Server, workers: list[Worker], outbox: Outbox) -> None:
        self._server, self._workers, self._outbox = server, workers, outbox
        self._roster = Roster(echoed=is_echoed())
        self._homes: dict[str, Worker] = {}  # a stream stays with one worker
        self._now = self._status_due = self._read_at = time.monotonic()
        self._ready_at = math.inf
        self._poller = zmq.Poller()
        self._poller.register(server.door, zmq.POLLIN)
        self._poller.register(server.reports, zmq.POLLIN)

    def step(self) -> None:
        server, room = self._server, self._room()
        self._poller.register(server.frames, zmq.POLLIN if room else 0)
        for worker in self._workers:
            self._poller.register(worker.fileno(), zmq.POLLIN | zmq.POLLOUT * worker.sending)
        events = dict(self._poller.poll(round(1000 * TICK)))
        before, self._now = self._now, time.monotonic()
        if room or self._now - self._read_at < TICK:  # producers are read in turn, so all are heard
            self._roster.listened(min(self._now - before, TICK))

        if server.door in events:
            server.answer_door()
        if server.reports in events:
            self._outbox.read_subscriptions(self._now)
        for worker in self._workers:
            self._attend(worker, events.get(worker.fileno(), 0))
        if server.frames in events:
            self._read(room)
        self._keep_house()
        for worker in self._workers:
            self._dispatch(worker)

    def _room(self) -> int:
        """How many messages to read. Not reading is all that holds a replay back."""
        queues = self._roster.queues.values()
        replays = [queue for queue in queues if not queue.live]
        kept = len(self._outbox)
        if kept >= KEEP and queues and all(self._outbox.keeps(queue.name) for queue in queues):
            # Nobody is served, but look now and then: a stream that is wanted may have come.
            return int(self._now - self._read_at >= PEEK_EVERY and kept < (KEEP + MOST_KEPT) / 2)
        starting = self._ready_at == math.inf and len(replays) < len(queues)
        ahead = READ_AHEAD_AT_START if starting else READ_AHEAD * len(self._workers)
        return max(ahead - sum(map(len, replays)), 0) if replays else READS

    def _read(self, room: int) -> None:
        self._read_at = self._now
        for _ in range(READS):
            if room <= 0 or (parts := take(self._server.frames)) is None:
                return
            if (queue := self._roster.admit(parts, time.monotonic())) is not None:
                self._enqueue(queue)
                room = room if queue.live else self._room()

    def _enqueue(self, queue: StreamQueue) -> None:
        if queue.name not in self._homes:
            load = Counter(self._homes.values())
            self._homes[queue.name] = min(self._workers, key=load.__getitem__)
        worker = self._homes[queue.name]
        if queue is not worker.current and queue not in worker.turns:
            worker.turns.append(queue)

    def _dispatch(self, worker: Worker) -> None:
        if not (worker.ready and worker.current is None and worker.turns):
            return
        worker.current = queue = worker.turns.popleft()
        outbox, name = self._outbox, queue.name
        spectra = outbox.wants("spectrum", name) or not (queue.live or outbox.flows(name))
        job = queue.next_job(time.monotonic(), spectra=spectra)
        worker.start(job)
        if job.shed:
            self._roster.warn("shed", f"{name!r} fell behind: skipping to fresh frames", queue)

    def _attend(self, worker: Worker, events: int) -> None:
        if events & zmq.POLLOUT:
            worker.flush()
        if not events & ~zmq.POLLOUT or (result := worker.result()) is None:
            return
        if worker.current is not None:
            self._done(worker, worker.current, result)
            return
        worker.ready = True
        for queue in worker.turns:
            queue.worker_is_ready(self._now)
        if all(other.ready for other in self._workers):
            self._ready_at = self._now

    def _done(self, worker: Worker, queue: StreamQueue, result: Result) -> None:
        worker.current = None
        if queue.live:
            self._outbox.publish(result.reports)
        else:
            self._outbox.deliver(queue.name, result.reports)
        if result.refusal:
            self._roster.refuse(queue.name, result.refusal)
            self._publish_status()  # the reason, before the `end` at which a subscriber may leave
        if result.fault:
            self._roster.warn("fault", f"{queue.name!r} starts afresh after {result.fault}")
        if result.setup:
            for name, home in self._homes.items():
                if home is worker:
                    self._roster.queues[name].excuse(result.setup, self._now)
        if self._roster.retire(queue):
            del self._homes[queue.name]
            self._outbox.forget(queue.name)
        elif len(queue):
            worker.turns.append(queue)

    def _keep_house(self) -> None:
        now = self._now
        if due := self._outbox.due(now):
            self._publish_status(due)  # so that a subscriber knows how many ends to wait for
            self._outbox.release(due)
        if now >= self._status_due:
            self._status_due = max(self._status_due + STATUS_EVERY, now + STATUS_EVERY / 2)
            self._publish_status()
            for queue in self._roster.expire():
                self._enqueue(queue)
        if now >= self._ready_at + (0 if self._outbox.attended else SUBSCRIBER_WAIT):
            open_gate()

    def _publish_status(self, also: Sequence[str] = ()) -> None:
        self._outbox.publish([encode_report(self._roster.status(also))])
