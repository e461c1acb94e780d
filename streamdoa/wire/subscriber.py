"""The receiving end of the reports link."""

import logging
import math
import time
from collections.abc import Collection, Iterator
from typing import Self

import zmq

from streamdoa.errors import unknown
from streamdoa.messages import REPORT_TYPES, Report, Status, Tracks
from streamdoa.settings.link import ListenSettings
from streamdoa.wire.client import Client
from streamdoa.wire.codec import WireError
from streamdoa.wire.reports import decode_report, topic
from streamdoa.wire.sockets import Warner, take

# Reports that may wait for a slow reader: two hours of tracks, or a fast replay's worth.
BACKLOG = 100_000
# Finds a dead link in three seconds. Unlike a heartbeat, it keeps the connection to an estimator
# that is only frozen, whose first reports would otherwise be lost when it thaws.
KEEPALIVE: dict[int, int] = {
    zmq.TCP_KEEPALIVE_IDLE: 1,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 2,
}
_SLICE = 0.25  # seconds between looks at the state of the connection

log = logging.getLogger(__name__)


class Subscriber:
    """Reports of the given types. It connects, and reconnects, whenever an estimator is there."""

    def __init__(
        self, settings: ListenSettings, types: Collection[str], *, optional: Collection[str] = ()
    ) -> None:
        """It warns when a stream has no audio, unless that type is `optional`."""
        for kind in types:
            if kind not in REPORT_TYPES:
                raise unknown("report type", kind, REPORT_TYPES)
        self._stream, self._types = settings.stream, frozenset(types)
        self._needs_audio = "audio" in types and "audio" not in optional
        self._muted: set[str] = set()  # streams whose audio is wanted, and off
        self._seq: dict[str, int] = {}
        self._warn = Warner()
        options = KEEPALIVE | {zmq.RCVHWM: BACKLOG}
        self._client = Client(zmq.SUB, settings.endpoint, settings, options)
        for kind in sorted({*types, "status"} if self._needs_audio else types):
            self._client.socket.subscribe(topic(kind, settings.stream))
        self._poller = zmq.Poller()
        self._poller.register(self._client.socket, zmq.POLLIN)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def receive(self, timeout: float | None = None) -> Report | None:
        """The next report, or None after `timeout` seconds."""
        for milliseconds in _slices(timeout):
            if self._poller.poll(milliseconds) and (report := self._next()):
                return report
            self._client.check()
        return self._next()

    async def receive_async(self, timeout: float | None = None) -> Report | None:
        """`receive`, without blocking the event loop."""
        import asyncio

        from zmq.asyncio import Poller

        await asyncio.sleep(0)  # a backlog must not starve other tasks
        poller = Poller()
        poller.register(self._client.socket, zmq.POLLIN)
        for milliseconds in _slices(timeout):
            if report := self._next():
                return report
            await poller.poll(milliseconds)
        return self._next()

    def _next(self) -> Report | None:
        while (parts := take(self._client.socket)) is not None:
            try:
                report = decode_report(parts)
            except WireError as error:
                self._warn("malformed", f"dropped a report: {error}")
                continue
            # Topics match by prefix, so the stream "a" would also bring "a/b".
            if report and self._stream in (None, report.stream):
                self._follow(report)
                if report.type in self._types:
                    return report
        self._client.check()
        return None

    def _follow(self, report: Report) -> None:
        if report.type == "end":
            self._seq.pop(report.stream, None)
            self._muted.discard(report.stream)
        elif isinstance(report, Status) and report.stream and self._needs_audio:
            if report.audio:
                self._muted.discard(report.stream)
            elif report.stream not in self._muted:
                self._muted.add(report.stream)
                log.warning(
                    "the audio of %r is off: its producer and the estimator both need --audio",
                    report.stream,
                )
        elif isinstance(report, Tracks):
            missed = report.seq - self._seq.get(report.stream, report.seq) - 1
            self._seq[report.stream] = report.seq
            if missed > 0:
                self._warn(
                    "missed",
                    f"missed {missed} reports of {report.stream!r}: "
                    "the link was down, or this subscriber is too slow",
                )


def _slices(timeout: float | None) -> Iterator[int]:
    """Waits, in milliseconds, until `timeout` is over."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    while (left := deadline - time.monotonic()) > 0:
        yield math.ceil(1000 * min(left, _SLICE))
