"""The receiving end of the reports link."""

import logging
import math
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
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
_WINDOWS_SLICE = 0.01  # seconds between looks for a report, in asyncio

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
        self._patience = -1  # milliseconds for which a lone socket waits
        options = KEEPALIVE | {zmq.RCVHWM: BACKLOG}
        self._clients: list[Client] = []
        with ExitStack() as stack:
            for endpoint in dict.fromkeys([settings.endpoint, *settings.also]):
                client = stack.enter_context(closing(Client(zmq.SUB, endpoint, settings, options)))
                self._clients.append(client)
                for kind in sorted({*types, "status"} if self._needs_audio else types):
                    client.socket.subscribe(topic(kind, settings.stream))
            self._opened = stack.pop_all()
        self._watched = [(client.socket, int(zmq.POLLIN)) for client in self._clients]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def receive(self, timeout: float | None = None) -> Report | None:
        """The next report, or None after `timeout` seconds."""
        for milliseconds in _slices(timeout):
            if len(self._clients) > 1:
                zmq.zmq_poll(self._watched, milliseconds)
            elif milliseconds != self._patience:  # one socket waits at half the cost of a poll
                self._patience = self._clients[0].socket.rcvtimeo = milliseconds
            if report := self._next(wait=len(self._clients) == 1):
                return report
        return self._next()

    async def receive_async(self, timeout: float | None = None) -> Report | None:
        """`receive`, without blocking the event loop."""
        import asyncio

        await asyncio.sleep(0)  # a backlog must not starve other tasks
        for milliseconds in _slices(timeout):
            if report := self._next():
                return report
            await self._wait(milliseconds)
        return self._next()

    async def _wait(self, milliseconds: int) -> None:
        import asyncio

        from zmq.asyncio import Poller

        if sys.platform == "win32":  # where the default event loop cannot watch a socket
            await asyncio.sleep(min(milliseconds / 1000, _WINDOWS_SLICE))
        else:
            poller = Poller()
            for socket, event in self._watched:
                poller.register(socket, event)
            await poller.poll(milliseconds)

    def _next(self, *, wait: bool = False) -> Report | None:
        self._clients.append(self._clients.pop(0))  # each is first in turn
        for client in self._clients:
            if not (client.connected and client.checked_lately):
                client.check()
            while (parts := take(client.socket, wait=wait)) is not None:
                wait = False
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
