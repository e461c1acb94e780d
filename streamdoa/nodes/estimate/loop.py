"""The estimator's main thread, which owns the sockets and the clock."""

import logging
import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

import zmq

from streamdoa.errors import RunError
from streamdoa.nodes import lifeline
from streamdoa.nodes.estimate.admission import Admission
from streamdoa.nodes.estimate.delivery import Delivery
from streamdoa.nodes.estimate.intake import Intake
from streamdoa.nodes.estimate.jobs import Result
from streamdoa.nodes.estimate.scheduler import Scheduler
from streamdoa.nodes.estimate.workers import LocalWorker, ProcessWorker, Worker
from streamdoa.settings.nodes import EstimateSettings
from streamdoa.wire.publisher import Publisher
from streamdoa.wire.sockets import Socket

TICK = 0.1  # seconds: the longest wait for anything
SLEPT = 0.001  # seconds: a shorter wait may have been none at all
STATUS_EVERY = 1.0  # seconds
SUBSCRIBER_WAIT = 2.0  # seconds that a supervisor's producers wait for its subscribers
_READ, _WRITE = int(zmq.POLLIN), int(zmq.POLLOUT)

log = logging.getLogger(__name__)


def serve(settings: EstimateSettings, stop: threading.Event) -> None:
    """Turn frames into reports until `stop` is set."""
    with ExitStack() as stack:
        publisher = stack.enter_context(Publisher(settings.publish, settings.key, settings.allow))
        frames = publisher.bind_frames(settings.source)
        workers: list[Worker] = []
        for _ in range(settings.workers):
            workers.append((LocalWorker if settings.workers == 1 else ProcessWorker)(settings))
            stack.enter_context(closing(workers[-1]))
        log.info("taking frames at %s; subscribe at %s", settings.source, settings.publish)
        if settings.audio:
            log.info("whoever can subscribe can ask for each source's sound (--audio)")
        loop = _Loop(settings, frames, publisher, workers)
        while not stop.is_set():
            loop.step()
        if len(loop.delivery):
            log.warning("%d reports of a replay never had a subscriber", len(loop.delivery))


class _Loop:
    def __init__(
        self,
        settings: EstimateSettings,
        frames: Socket,
        publisher: Publisher,
        workers: list[Worker],
    ) -> None:
        self._frames, self._publisher, self._workers = frames, publisher, workers
        self._admission = Admission(audio=settings.audio, quiet=lifeline.warnings_are_shown())
        self.delivery = Delivery(publisher, settings.subscribers)
        self._intake = Intake(frames, self._admission, self.delivery, len(workers))
        self._scheduler = Scheduler(workers, self.delivery)
        clients = [publisher.reports, *[publisher.door] * bool(settings.key)]
        self._clients = dict.fromkeys(clients, _READ)
        self._now = self._status_due = time.monotonic()
        self._ready_at = math.inf
        self._silent = dict.fromkeys(workers, 0)  # statuses since each was heard from

    def step(self) -> None:
        events, slept = self._wait()
        if not events.keys().isdisjoint(self._clients):
            self.delivery.read_subscriptions(self._now)
        if self._frames in events:
            for backlog in self._intake.read(just_came=slept):
                self._scheduler.add(backlog)
        for backlog, job in self._scheduler.start(time.monotonic()):
            if job.shed:
                warning = f"{backlog.name!r} fell behind: skipping to fresh frames"
                self._admission.warn("shed", warning, backlog)
        for worker in self._workers:
            self._attend(worker, events.get(worker.fileno(), 0))
        self._keep_house()

    def _wait(self) -> tuple[dict[Any, int], bool]:
        """Until there is something to do. Gives the sockets that are ready, and if it slept."""
        closed_for = self._intake.opens_at() - (start := time.monotonic())
        watched: list[tuple[Any, int]] = [*self._clients.items()]
        for worker in self._workers:
            watched.append((worker.fileno(), _READ | _WRITE * worker.sending))
        if closed_for <= 0:
            watched.append((self._frames, _READ))
        wait = 0 if self._scheduler.has_work else closed_for if 0 < closed_for < TICK else TICK
        events = dict(zmq.zmq_poll(watched, math.ceil(1000 * wait)))
        before, self._now = self._now, time.monotonic()
        # Producers are read in turn, so all are heard.
        if closed_for <= 0 or self._now - self._intake.read_at < TICK:
            self._admission.listened(min(self._now - before, TICK))
        return events, SLEPT < self._now - start < TICK

    def _attend(self, worker: Worker, events: int) -> None:
        if events & _WRITE:
            worker.flush()
        for result in worker.results(readable=bool(events & ~_WRITE)):
            self._silent[worker] = 0
            if result.stream:
                self._done(result)
            elif not worker.ready:
                worker.ready = True
                self._scheduler.worker_is_ready(worker, self._now)
                if all(other.ready for other in self._workers):
                    self._ready_at = self._now

    def _done(self, result: Result) -> None:
        backlog = self._scheduler.done(result, time.monotonic())
        if result.refusal:
            self._admission.refuse(backlog.name, result.refusal)
        if self._admission.has_refused:
            self._publish_status()  # the reason, before the `end` at which a subscriber may leave
        if backlog.live:
            self._publisher.send(result.reports)
        else:
            self.delivery.deliver(backlog.name, result.reports)
        if result.fault:
            self._admission.warn("fault", f"{backlog.name!r} starts afresh after {result.fault}")
        if self._admission.retire(backlog):
            self._scheduler.forget(backlog.name)
            self.delivery.forget(backlog.name)
        elif len(backlog):
            self._scheduler.add(backlog)

    def _keep_house(self) -> None:
        now = self._now
        if due := self.delivery.due(now):
            self._publish_status(due)  # so that a subscriber knows how many ends to wait for
            self.delivery.release(due)
        if now >= self._status_due:
            self._status_due = max(self._status_due + STATUS_EVERY, now + STATUS_EVERY / 2)
            self._publish_status()
            for backlog in self._admission.expire():
                self._scheduler.add(backlog)
            self._check_workers()
            lifeline.progress()
        if now >= self._ready_at + (0 if self.delivery.attended else SUBSCRIBER_WAIT):
            self._ready_at = math.inf
            lifeline.ready()

    def _check_workers(self) -> None:
        for worker in self._workers:
            self._silent[worker] += worker.ready and isinstance(worker, ProcessWorker)
            if self._silent[worker] * STATUS_EVERY > lifeline.FROZEN:
                raise RunError(f"a worker process has been frozen for {lifeline.FROZEN:g} s")

    def _publish_status(self, also: Sequence[str] = ()) -> None:
        self._publisher.publish([self._admission.status(also)])
