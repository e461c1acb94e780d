"""Publishes reports, and keeps those of a replay until somebody subscribes."""

import logging
import math
from collections import Counter, deque
from collections.abc import Iterable

from streamdoa.messages import REPORT_TYPES
from streamdoa.wire.reports import topic
from streamdoa.wire.sockets import Socket, Warner, take

KEEP = 20_000  # reports, ten minutes' worth, after which a replay is made to wait
MOST_KEPT = 2 * KEEP  # after which the oldest go. They all fit a subscriber's queue.
SETTLE = 0.2  # seconds for the rest of a subscriber's topics to follow its first

log = logging.getLogger(__name__)

Message = tuple[bytes, bytes]


class Outbox:
    def __init__(self, socket: Socket, subscribers: int) -> None:
        self._socket = socket
        self._awaited = subscribers
        self._attended = subscribers <= 1  # whether that many have ever been here at once
        self._prefixes: Counter[bytes] = Counter()
        self._changed = math.inf  # when, if the change has not yet settled
        self._kept: deque[tuple[str, Message]] = deque()
        self._keeping: Counter[str] = Counter()
        self._flowing: set[str] = set()  # replays that have had a subscriber, and wait no more
        self._warn = Warner()

    def __len__(self) -> int:
        return len(self._kept)

    @property
    def attended(self) -> bool:
        """Whether the subscribers that we were told of are here."""
        return self._attended and bool(self._prefixes or not self._awaited)

    def read_subscriptions(self, now: float) -> None:
        while (parts := take(self._socket)) is not None:
            change, prefix = {b"\1": 1, b"\0": -1}.get(parts[0][:1], 0), parts[0][1:]
            self._prefixes[prefix] += change
            if self._prefixes[prefix] <= 0:
                del self._prefixes[prefix]
            self._changed = min(self._changed, now)
        # A subscriber has several topics, but only one for tracks.
        tracks = topic("tracks", None)
        present = sum(n for p, n in self._prefixes.items() if tracks.startswith(p[: len(tracks)]))
        if present >= self._awaited and not self._attended:
            self._attended, self._changed = True, now

    def wants(self, kind: str, stream: str) -> bool:
        return any(map(topic(kind, stream).startswith, self._prefixes))

    def keeps(self, stream: str) -> bool:
        return stream in self._keeping

    def flows(self, stream: str) -> bool:
        return stream in self._flowing

    def publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._socket.send_multipart(message)

    def deliver(self, stream: str, messages: Iterable[Message]) -> None:
        """Publish a replay's reports, now or once it has a subscriber."""
        if stream not in self._flowing and not self.keeps(stream):
            if not self._awaited or (self._changed == math.inf and self._watched(stream)):
                self._flowing.add(stream)
            elif not self._watched(stream):
                log.info("keeping the reports of %r until a subscriber connects", stream)
        if stream in self._flowing:
            self.publish(messages)
            return
        for message in messages:
            self._kept.append((stream, message))
            self._keeping[stream] += 1
        while len(self._kept) > MOST_KEPT:
            lost, _ = self._kept.popleft()
            self._keeping -= Counter([lost])
            self._warn("lost", f"dropping the oldest reports of {lost!r}: nobody subscribes to it")

    def forget(self, stream: str) -> None:
        """The stream has ended. Another of its name waits for a subscriber anew."""
        self._flowing.discard(stream)

    def due(self, now: float) -> list[str]:
        """The streams whose subscribers have come."""
        if now - self._changed < SETTLE:
            return []
        self._changed = math.inf
        return [stream for stream in self._keeping if self._watched(stream)]

    def release(self, streams: list[str]) -> None:
        for stream in streams:
            del self._keeping[stream]
        self.publish(message for stream, message in self._kept if not self.keeps(stream))
        self._kept = deque(entry for entry in self._kept if self.keeps(entry[0]))

    def _watched(self, stream: str) -> bool:
        return self._attended and any(self.wants(kind, stream) for kind in REPORT_TYPES)
