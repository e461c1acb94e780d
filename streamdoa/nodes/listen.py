"""A producer, an estimator and the sinks in one process, for `listen` and `demo`.

One thread takes frames and estimates, with no socket between the two. The main thread writes to the
sinks, so that a slow one loses no sound. Reports are also published on a free local port, for the
page and for any other subscriber.
"""

import contextlib
import logging
import math
import queue
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from streamdoa.estimator.warm_up import warm_up
from streamdoa.messages import Frames, Report, Status
from streamdoa.nodes.estimate.backlog import HURRY_FOR, HURRY_LAG, SKIP_LAG
from streamdoa.nodes.estimate.estimators import Estimators
from streamdoa.nodes.estimate.jobs import Job
from streamdoa.nodes.page import serving_page
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.nodes import LaunchSettings
from streamdoa.sinks.output import Output
from streamdoa.wire.frames import seconds_of
from streamdoa.wire.publisher import Publisher
from streamdoa.wire.sockets import Warner

STATUS_EVERY = 1.0  # seconds
ATTEND_EVERY = 0.25  # seconds between looks for new subscribers
MOST_UNWRITTEN = 50_000  # updates, nearly an hour's, that wait for a sink that is stuck
WAITED = 0.25  # of frames' own duration: a source that takes this long had no backlog

log = logging.getLogger(__name__)


class Listener:
    """Making it checks the settings, and opens nothing."""

    def __init__(self, settings: LaunchSettings, stream: str, *, page_plays: bool = False) -> None:
        """With `page_plays`, the page gets audio even if no sink does."""
        self._settings, self._stream = settings, stream
        self._output = Output(settings, live=True)
        #: Whether the frames must come with their samples.
        self.needs_samples = "audio" in self._output.types or (page_plays and settings.view)
        # A sink's audio stays in this process, unless there is a page to play it.
        self._private = frozenset(() if self.needs_samples and settings.view else ["audio"])
        self._written: queue.SimpleQueue[list[Report] | None] = queue.SimpleQueue()
        self._publishing = threading.Lock()
        self._attend_at = 0.0
        self._warn = Warner()

    def run(self, frames: Iterable[Frames], stop: threading.Event) -> None:
        """Until `frames` run out, which they must once `stop` is set."""
        (endpoint,) = free_endpoints(1)
        with contextlib.ExitStack() as stack:
            self._publisher = stack.enter_context(Publisher(endpoint))
            log.info("subscribe at %s", endpoint)
            warm_up(self._settings.method, self._output.types)
            if self._settings.view:
                back = self._settings.back_azimuth
                stack.enter_context(serving_page(self._publisher, endpoint, back, stop))
            stack.enter_context(self._output)
            tracking = stack.enter_context(ThreadPoolExecutor(1)).submit(self._track, frames, stop)
            tracking.add_done_callback(lambda _: self._written.put(None))
            stack.callback(stop.set)
            self._write()
            tracking.result()

    def _write(self) -> None:
        status_due = time.monotonic()
        while True:
            if (now := time.monotonic()) >= status_due:
                status_due, audio = now + STATUS_EVERY, not self._private
                own = Status(stream="", utc=time.time(), streams=(self._stream,), audio=audio)
                self._publish([own])
                self._output.write(own)
            with contextlib.suppress(queue.Empty):
                if (reports := self._written.get(timeout=status_due - now)) is None:
                    return
                for report in reports:
                    self._output.write(report)

    def _track(self, source: Iterable[Frames], stop: threading.Event) -> None:
        estimators, hurry_until = Estimators(self._settings), -math.inf
        for frames, lag in _with_lag(source):
            hurry_until = time.monotonic() + HURRY_FOR if lag > HURRY_LAG else hurry_until
            if lag > SKIP_LAG:
                self._warn("shed", "fell behind: skipping to fresh frames")
                job = Job(self._stream, shed=[frames], warnings=frames.warnings)
            else:
                types = self._output.types | (self._publisher.wanted(self._stream) - self._private)
                hurry = time.monotonic() < hurry_until
                job = Job(self._stream, frames=frames, hurry=hurry, lag=lag, types=types)
            self._deliver(estimators.do(job))
            if stop.is_set():
                break
        self._deliver(estimators.do(Job(self._stream, end="finished")))

    def _deliver(self, reports: list[Report]) -> None:
        self._publish(reports)
        if self._written.qsize() < MOST_UNWRITTEN:
            self._written.put(reports)
        else:
            self._warn("stuck", "dropping reports: whatever takes the output has stopped reading")

    def _publish(self, reports: list[Report]) -> None:
        with self._publishing:
            if (now := time.monotonic()) >= self._attend_at:
                self._attend_at = now + ATTEND_EVERY
                self._publisher.attend()
            if self._publisher:
                self._publisher.publish(r for r in reports if r.type not in self._private)


def _with_lag(source: Iterable[Frames]) -> Iterator[tuple[Frames, float]]:
    """Each group of a live source's frames, and the seconds for which it was kept waiting."""
    lag, taken, asked = 0.0, math.inf, math.inf
    for count, frames in enumerate(source):
        before, taken, seconds = taken, time.monotonic(), seconds_of(frames)
        # Setting the stream up, with its first frames, is no overload.
        fresh = count < 2 or taken - asked > WAITED * seconds
        lag = 0.0 if fresh else max(lag + taken - before - seconds, 0.0)
        yield frames, lag
        asked = time.monotonic()
