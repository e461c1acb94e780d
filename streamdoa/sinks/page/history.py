"""The recent past of every stream, ready for any number of pages to fetch at their own pace."""

import base64
import json
import secrets
import time
from collections import deque
from itertools import islice

from streamdoa.messages import Audio, Event, Positions, Report, Spectrum, Tracks
from streamdoa.sinks.page.sounds import Sounds
from streamdoa.sinks.pulse import Pulse, find_or_add

KEPT = 2000  # reports a stream: the page's 30 s, at up to 30 updates a second
EVENTS = 50  # listed for a stream, however long ago they were
ESTIMATOR_SECONDS = 2.5  # a working estimator sends a status every second


class History:
    """A sink that pages ask for what is new to them. It keeps nothing for each page."""

    def __init__(self, *, audio: bool = False) -> None:
        kinds = ["tracks", "spectrum", "event", "positions", "status", "end", *["audio"] * audio]
        self.types = frozenset(kinds)
        self.sounds = Sounds()
        self._streams: dict[str, _Stream] = {}
        self._heard = -ESTIMATOR_SECONDS

    def write(self, report: Report) -> None:
        self._heard = time.monotonic()
        if not report.stream:
            return
        if not isinstance(report, Audio):
            stream = find_or_add(self._streams, report.stream, _Stream)
            if stream.is_new_run(report):
                stream.begin()
                self.sounds.forget(report.stream)
            stream.add(report)
        self.sounds.write(report)

    def news(self, name: str, cursor: str) -> str:
        """As JSON, what came on stream `name` after `cursor`. For no known stream, on the best."""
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
                name = min(names, key=lambda name: self._streams[name].rank)
            stream = self._streams[name]
            reports, reset = stream.since(cursor)
            news.update(stream=name, cursor=stream.cursor, reset=reset)
            news.update(state=stream.pulse.state, silence=round(stream.pulse.silence, 1))
            news["playable"] = [id for id in stream.events if self.sounds.get(name, id)]
        # The reports were encoded once, as they came.
        return f'{json.dumps(news)[:-1]}, "reports": [{",".join(reports)}]}}'


class _Stream:
    def __init__(self) -> None:
        self.pulse = Pulse()
        self._reports: deque[str] = deque(maxlen=KEPT)
        self.begin()

    def begin(self) -> None:
        self._reports.clear()
        self.events: dict[int, tuple[int, str]] = {}  # by id: its place among the reports; its JSON
        self._run = secrets.token_hex(4)  # tells this past from any other that a page may hold
        self._count = 0
        self._time = 0.0
        self._is_site = False

    def is_new_run(self, report: Report) -> bool:
        now = _update_time(report)
        return now is not None and (now < self._time or self.pulse.state == "ended")

    @property
    def rank(self) -> tuple[bool, bool]:
        """A page that has no choice opens on a live stream, and best on a site's map."""
        return self.pulse.state != "live", not self._is_site

    def add(self, report: Report) -> None:
        self._time = _update_time(report) or self._time
        self._is_site |= isinstance(report, Positions)
        self.pulse.note(report)
        fields = report.as_dict()
        if isinstance(report, Spectrum):
            levels = bytes(
                [int(255 * g + 0.5) if 0 < g < 1 else 255 * (g > 0) for g in report.gamma]
            )
            fields["gamma"] = base64.b64encode(levels).decode()
        self._reports.append(json.dumps(fields, separators=(",", ":")))
        self._count += 1
        if isinstance(report, Event):
            self.events[report.id] = self._count, self._reports[-1]
            if len(self.events) > EVENTS:
                del self.events[next(iter(self.events))]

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
        gone = self._count - len(self._reports)
        older = [event for place, event in self.events.values() if place <= gone]
        return [*older, *self._reports], True


def _update_time(report: Report) -> float | None:
    """The time of a report that comes at every update."""
    if isinstance(report, Tracks) or (isinstance(report, Positions) and report.of == "tracks"):
        return report.time
    return None
