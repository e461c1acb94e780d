"""The sending end of the reports link."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import zmq

from streamdoa.messages import REPORT_TYPES, Report
from streamdoa.wire.reports import encode_report, topic
from streamdoa.wire.server import Server
from streamdoa.wire.sockets import give, take

MAX_SUBSCRIPTION_BYTES = 4096
REPORTS_QUEUE = 50_000  # for each subscriber; a slower one loses the newest, and slows nobody
FLUSH = 500  # milliseconds that the last reports may take to leave
_PRIVATE = topic("audio", None)  # goes only to those who spell it out
_ALL_OTHERS = {kind[:1].encode() for kind in REPORT_TYPES} - {_PRIVATE[:1]}


class Publisher(Server):
    """Sends each report to those who subscribe to it, and knows what they want."""

    def __init__(self, endpoint: str, key: Path | None = None, allow: Iterable[Path] = ()) -> None:
        super().__init__(key, allow)
        options: dict[int, int] = {
            zmq.SNDHWM: REPORTS_QUEUE,
            zmq.XPUB_MANUAL: 1,  # a subscription counts only once `attend` has granted it
            zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES,
            zmq.LINGER: FLUSH,
        }
        self.reports = self.bind(zmq.XPUB, endpoint, options, "reports tell where people are")
        self._prefixes: Counter[bytes] = Counter()
        self._wanted: dict[str, frozenset[str]] = {}

    def __bool__(self) -> bool:
        """Whether anyone subscribes."""
        return bool(self._prefixes)

    def attend(self) -> bool:
        """Let clients in, and take their subscriptions. Returns whether these changed."""
        self.answer_door()
        changed = False
        while (parts := take(self.reports)) is not None:
            if (change := {b"\1": 1, b"\0": -1}.get(parts[0][:1])) is None:
                continue
            for prefix in _granted(parts[0][1:]):
                self.reports.set(zmq.SUBSCRIBE if change > 0 else zmq.UNSUBSCRIBE, prefix)
                self._prefixes[prefix] += change
                if self._prefixes[prefix] <= 0:
                    del self._prefixes[prefix]
            changed, self._wanted = True, {}
        return changed

    def wanted(self, stream: str) -> frozenset[str]:
        """The types of report that somebody takes of `stream`."""
        if stream not in self._wanted:
            self._wanted[stream] = frozenset(
                kind
                for kind in REPORT_TYPES
                if any(map(topic(kind, stream).startswith, self._prefixes))
            )
        return self._wanted[stream]

    def forget(self, stream: str) -> None:
        self._wanted.pop(stream, None)

    def takers(self, kind: str) -> int:
        """How many subscriptions bring this type of report, of any stream."""
        start = topic(kind, None)
        return sum(n for p, n in self._prefixes.items() if start.startswith(p[: len(start)]))

    def publish(self, reports: Iterable[Report]) -> None:
        self.send(map(encode_report, reports))

    def send(self, messages: Iterable[Sequence[bytes]]) -> None:
        for message in messages:
            give(self.reports, message)


def _granted(prefix: bytes) -> Iterable[bytes]:
    """What a subscription to `prefix` brings: all that it matches, but no audio by accident."""
    if not prefix:
        return _ALL_OTHERS
    return () if _PRIVATE[:-2].startswith(prefix) else (prefix,)
