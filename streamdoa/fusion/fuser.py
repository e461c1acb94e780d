"""Reports of several arrays in, positions out."""

import heapq
import itertools
import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.errors import InputError, unknown
from streamdoa.fusion import reporting
from streamdoa.fusion.geometry import Bearings, bearings_of
from streamdoa.fusion.health import Health
from streamdoa.fusion.pairing.events import Events, Sound
from streamdoa.fusion.pairing.history import Heard, History, Key
from streamdoa.fusion.pairing.search import pair
from streamdoa.fusion.places import Surveyor
from streamdoa.fusion.screening import fault_of
from streamdoa.fusion.site.file import Site, load_site
from streamdoa.fusion.sources import Sources
from streamdoa.fusion.timing.clocks import own_time
from streamdoa.fusion.timing.timeline import Timeline
from streamdoa.limits import MAX_SOURCES
from streamdoa.messages import REPORT_TYPES, End, Event, Position, Positions, Report, Track, Tracks

# Metres across. Further than this, wind and warmth bend sound up or down too much for an
# elevation to point at its source.
LEVEL_SPAN = 1000.0
# A pairing is sought less often once it is settled, and among more than a few arrays.
SEARCH_EVERY, SETTLED, FEW = 4, 0.99, 4  # updates; a confidence; arrays
LOOK_EVERY = 8  # updates between looks for a turned array: one window, so each look is new


class Fuser:
    """Finds where sources are, from several arrays' reports. It has no sockets, threads or clock.

    `site` is a site file, or a mapping with the same keys. `stream` is the name in the reports
    that it makes, and `types` chooses among "positions", "status" and "end".
    """

    def __init__(
        self,
        site: str | os.PathLike[str] | Mapping[str, Any] | Site,
        *,
        stream: str = "site",
        types: Collection[str] = ("positions",),
    ) -> None:
        self._types = {types} if isinstance(types, str) else set(types)
        for kind in self._types - set(REPORT_TYPES):
            raise unknown("report type", kind, REPORT_TYPES)
        self._site, self._stream = load_site(site), stream
        self._timeline = Timeline(self._site)
        self._health = Health(self._timeline, stream)
        self._surveyor, self._sources = Surveyor(), Sources()
        self._sounds: list[tuple[int, Event]] = []
        self._history: History | None = None
        self._events: Events | None = None
        self._updates = 0

    def push(self, report: Report, *, now: float | None = None) -> list[Report]:
        """Add a report of any array, and return the reports that it completes.

        For live streams, `now` is the Unix time at which it arrived. Without it, streams are lined
        up by their own stamps, and their reports must come in the order of those: see `merge`.
        """
        if not isinstance(report, Report):
            raise InputError(f"a fuser takes reports, not {type(report).__name__}")
        self._timeline.now = now
        array = self._timeline.take(report)
        if array is not None and isinstance(report, Event):
            self._sounds.append((array, report))
        return self._chosen(self._advance(flush=False))

    def wait(self, now: float) -> list[Report]:
        """Say that it is `now` and nothing has come, so that a silent array is not waited for."""
        self._timeline.now = now
        return self._chosen(self._advance(flush=False))

    def finish(self) -> list[Report]:
        """End the site's stream, and return the last reports."""
        reports = [*self._advance(flush=True), self._health.last()]
        return self._chosen([*reports, End(stream=self._stream, time=self._health.time)])

    def merge(self, *recordings: Iterable[Report]) -> Iterator[Report]:
        """Push whole recordings, one for each array, in the order of their stamps; then finish."""
        peeked = [itertools.tee(recording) for recording in recordings]
        firsts = [next(filter(_is_timed, ahead), None) for ahead, _ in peeked]
        starts = [r.utc - own_time(r) for r in firsts if r and r.utc is not None]
        self._timeline.origins.recorded = origin = min(starts, default=None)
        stamped = [_stamped(reports, origin) for _, reports in peeked]
        del peeked  # or they would hold every report
        for _, report in heapq.merge(*stamped, key=lambda each: each[0]):
            yield from self.push(report)
        yield from self.finish()

    @property
    def over(self) -> bool:
        """Whether every array that has reported has ended."""
        states = {self._timeline.state(feed) for feed in self._timeline.feeds}
        return self._timeline.started and "ended" in states and states <= {"ended", "waiting"}

    def _chosen(self, reports: Iterable[Report]) -> list[Report]:
        return [report for report in reports if report.type in self._types]

    def _advance(self, *, flush: bool) -> Iterator[Report]:
        for arrays in self._timeline.updates(flush=flush):
            positions = self._update(arrays)
            yield from self._health.review()
            yield positions
        if self._timeline.started and (self._sounds or self._events):
            yield from self._place_events(math.inf if flush else self._timeline.reached)
        if self._timeline.now is not None:
            yield from self._health.review_if_idle()

    def _update(self, arrays: list[int]) -> Positions:
        timeline, feeds = self._timeline, self._timeline.feeds
        if self._history is None:
            self._history = History(timeline.speed * timeline.step, self._site.span)
        history, heard = self._history, [each for array in arrays for each in self._heard(array)]
        now = [(each.key.array, each.track) for each in heard]
        history.add(heard, self._bearings(now), self._listeners(arrays))

        groups = history.groups()
        settled = sum(len(g.members) for g in groups if g.confidence > SETTLED) == len(history.keys)
        searching = self._updates % SEARCH_EVERY == 0 or not (settled or len(arrays) > FEW)
        self._updates += 1
        whole = history.moment(searchable=searching)
        moment = self._health.trusted(whole)
        groups = pair(moment) if searching else groups
        history.settle(groups)
        if self._updates % LOOK_EVERY == 1:
            self._health.look(whole, groups)

        places = self._sources.follow(self._surveyor.places(moment, groups), moment, history.keys)
        tracks = [(feeds[key.array], history.tracks[key]) for key in history.keys]
        sources = []
        for id, place in sorted(places.items()):
            delay = float(history.reach(place.point[None])[0]) / timeline.speed
            sources.append(reporting.position(id, place, tracks, delay, self._site.projection))
        return self._positions(timeline.time, sources, [(feeds[a], t) for a, t in now], "tracks")

    def _heard(self, array: int) -> Iterator[Heard]:
        feed = self._timeline.feeds[array]
        assert feed.current
        run, report = feed.current
        for track in report.tracks[:MAX_SOURCES]:
            yield Heard(
                Key(array, run, track.id), track, feed.status.signature_hz if feed.status else ()
            )

    def _place_events(self, time: float) -> Iterator[Report]:
        timeline = self._timeline
        if self._events is None:
            self._events = Events(timeline.speed, self._site.span, timeline.step)
        for array, event in self._sounds:
            self._events.add(Sound(array, timeline.feeds[array].time_of(event), event))
        self._sounds.clear()
        listeners = self._listeners(k for k, feed in enumerate(timeline.feeds) if feed.newest)
        for sounds, whole, groups in self._events.due(
            time, listeners, self._bearings, self._health.trusted
        ):
            if not self._updates:
                self._health.look(whole, groups)
                yield from self._health.review()
            events = [(timeline.feeds[sound.array], sound.event) for sound in sounds]
            for place in self._surveyor.places(whole, groups):
                members = place.group.members
                ranges = np.linalg.norm(whole.bearings.origin[members] - place.point, axis=1)
                first = int(ranges.argmin())
                made = sounds[members[first]].start - ranges[first] / timeline.speed
                id = next(self._sources.ids)
                source = reporting.position(id, place, events, 0.0, self._site.projection)
                yield self._positions(made, [source], [events[k] for k in members], "events")

    def _listeners(self, arrays: Iterable[int]) -> dict[int, Floats]:
        return {array: np.array(self._site.mounts[array].position) for array in arrays}

    def _bearings(self, heard: Sequence[tuple[int, Track | Event]]) -> Bearings:
        feeds = self._timeline.feeds
        sources = [(feeds[array].mount, feeds[array].facing, source) for array, source in heard]
        return bearings_of(sources, level=self._site.span > LEVEL_SPAN)

    def _positions(
        self, time: float, sources: list[Position], heard: reporting.Heard, of: str
    ) -> Positions:
        origin = self._timeline.origin
        return Positions(
            stream=self._stream,
            time=round(float(time), 6),
            utc=None if origin is None else round(float(origin + time), 6),
            sources=tuple(sources),
            bearings=reporting.bearings(heard),
            of=of,
        )


def _is_timed(report: Report) -> TypeGuard[Tracks | Event]:
    return isinstance(report, Tracks | Event) and not fault_of(report)


def _stamped(reports: Iterable[Report], origin: float | None) -> Iterator[tuple[float, Report]]:
    """Each report with the site's time at which it was sent."""
    time = -math.inf
    for report in reports:
        if _is_timed(report):
            time = own_time(report) if report.utc is None or origin is None else report.utc - origin
            time += report.end - report.start if isinstance(report, Event) else 0
        yield time, report
