"""Publishes reports, and keeps those of a replay until somebody subscribes."""

import logging
import math
from collections import Counter, deque
from collections.abc import Iterable

from streamdoa.messages import REPORT_TYPES
from streamdoa.wire.publisher import Publisher
from streamdoa.wire.sockets import Warner

KEEP = 20_000  # reports, ten minutes' worth, after which a replay is made to wait
MOST_KEPT = 2 * KEEP  # after which the oldest go. They all fit a subscriber's queue.
SETTLE = 0.2  # seconds for the rest of a subscriber's topics to follow its first
_ANY = frozenset(REPORT_TYPES)

log = logging.getLogger(__name__)

Message = tuple[bytes, bytes]


class Delivery:
    def __init__(self, publisher: Publisher, subscribers: int) -> None:
        self._publisher = publisher
        self._awaited = subscribers
        self._attended = subscribers <= 1  # whether that many have ever been here at once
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
        return self._attended and bool(self._publisher or not self._awaited)

    def read_subscriptions(self, now: float) -> None:
        if self._publisher.attend():
            self._changed = min(self._changed, now)
        # A subscriber has several topics, but only one for tracks.
        if not self._attended and self._publisher.takers("tracks") >= self._awaited:
            self._attended, self._changed = True, now

    def wanted(self, stream: str, *, live: bool) -> frozenset[str]:
        """The types of report to work out. Who knows what a replay's subscriber will want?"""
        known = live or stream in self._flowing or self._flows_now(stream)
        return self._publisher.wanted(stream) if known else _ANY

    def keeps(self, stream: str) -> bool:
        return stream in self._keeping

    def deliver(self, stream: str, messages: Iterable[Message]) -> None:
        """Publish a replay's reports, now or once it has a subscriber."""
        if stream not in self._flowing:
            if self._flows_now(stream):
                self._flowing.add(stream)
            elif not (self.keeps(stream) or self._watched(stream)):
                log.info("keeping the reports of %r until a subscriber connects", stream)
        if stream in self._flowing:
            self._publisher.send(messages)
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
        self._publisher.forget(stream)

    def due(self, now: float) -> list[str]:
        """The streams whose subscribers have come."""
        if now - self._changed < SETTLE:
            return []
        self._changed = math.inf
        return [stream for stream in self._keeping if self._watched(stream)]

    def release(self, streams: list[str]) -> None:
        for stream in streams:
            del self._keeping[stream]
        self._publisher.send(message for stream, message in self._kept if not self.keeps(stream))
        self._kept = deque(entry for entry in self._kept if self.keeps(entry[0]))

    def _flows_now(self, stream: str) -> bool:
        settled = self._changed == math.inf and self._watched(stream)
        return not self.keeps(stream) and (settled or not self._awaited)

    def _watched(self, stream: str) -> bool:
        return self._attended and bool(self._publisher.wanted(stream))
