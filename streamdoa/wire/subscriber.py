"""The receiving end of the reports link."""

import math
import time
from collections.abc import Collection, Iterator
from typing import Self

import zmq

from streamdoa.errors import unknown
from streamdoa.messages import REPORT_TYPES, Report, Tracks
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


class Subscriber:
    """Reports of the given types. It connects, and reconnects, whenever an estimator is there."""

    def __init__(self, settings: ListenSettings, types: Collection[str]) -> None:
        for kind in types:
            if kind not in REPORT_TYPES:
                raise unknown("report type", kind, REPORT_TYPES)
        self._stream = settings.stream
        self._seq: dict[str, int] = {}
        self._warn = Warner()
        options = KEEPALIVE | {zmq.RCVHWM: BACKLOG}
        self._client = Client(zmq.SUB, settings.endpoint, settings, options)
        for kind in types:
            self._client.socket.subscribe(topic(kind, settings.stream))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def receive(self, timeout: float | None = None) -> Report | None:
        """The next report, or None after `timeout` seconds."""
        for milliseconds in _slices(timeout):
            if report := self._next():
                return report
            self._client.socket.poll(milliseconds)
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
                return report
        self._client.check()
        return None

    def _follow(self, report: Report) -> None:
        if report.type == "end":
            self._seq.pop(report.stream, None)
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
