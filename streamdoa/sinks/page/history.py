"""The recent past of every stream, ready for any number of pages to fetch at their own pace."""

import base64
import json
import secrets
import time
from collections import deque
from itertools import islice

from streamdoa.messages import Report, Spectrum, Tracks
from streamdoa.sinks.pulse import Pulse, find_or_add

KEPT = 2000  # reports a stream: the page's 30 s, at up to 30 updates a second
ESTIMATOR_SECONDS = 2.5  # a working estimator sends a status every second


class History:
    """A sink that pages ask for what is new to them. It keeps nothing for each page."""

    types = frozenset({"tracks", "spectrum", "status", "end"})

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}
        self._heard = -ESTIMATOR_SECONDS

    def write(self, report: Report) -> None:
        self._heard = time.monotonic()
        if report.stream:
            find_or_add(self._streams, report.stream, _Stream).add(report)

    def news(self, name: str, cursor: str) -> str:
        """As JSON, what came on stream `name` after `cursor`. For no known stream, on the first."""
        names = sorted(self._streams)
        news: dict[str, object] = {
            "estimator": time.monotonic() - self._heard < ESTIMATOR_SECONDS,
            "streams": names,
            "stream": None,
            "cursor": "",
            "reset": True,
        }
        reports: list[str] = []
        if names:
            if name not in self._streams:
                name = min(names, key=lambda name: self._streams[name].pulse.state != "live")
            stream = self._streams[name]
            reports, reset = stream.since(cursor)
            news.update(stream=name, cursor=stream.cursor, reset=reset)
            news.update(state=stream.pulse.state, silence=round(stream.pulse.silence, 1))
        # The reports were encoded once, as they came.
        return f'{json.dumps(news)[:-1]}, "reports": [{",".join(reports)}]}}'


class _Stream:
    def __init__(self) -> None:
        self.pulse = Pulse()
        self._reports: deque[str] = deque(maxlen=KEPT)
        self._begin()

    def _begin(self) -> None:
        self._reports.clear()
        self._run = secrets.token_hex(4)  # tells this past from any other that a page may hold
        self._count = 0
        self._time = 0.0

    def add(self, report: Report) -> None:
        if isinstance(report, Tracks):
            if report.time < self._time or self.pulse.state == "ended":
                self._begin()
            self._time = report.time
        self.pulse.note(report)
        fields = report.as_dict()
        if isinstance(report, Spectrum):
            levels = bytes([round(255 * min(max(gamma, 0), 1)) for gamma in report.gamma])
            fields["gamma"] = base64.b64encode(levels).decode()
        self._reports.append(json.dumps(fields, separators=(",", ":")))
        self._count += 1

    @property
    def cursor(self) -> str:
        return f"{self._run}-{self._count}"

    def since(self, cursor: str) -> tuple[list[str], bool]:
        """The reports after `cursor`; or all of them and True, if they do not follow on from it."""
        run, _, count = cursor.partition("-")
        if run == self._run and count.isdecimal() and len(count) < 20:
            missed = self._count - int(count)
            if 0 <= missed <= len(self._reports):
                return [*islice(reversed(self._reports), missed)][::-1], False
        return list(self._reports), True
