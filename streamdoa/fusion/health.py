"""The status of a site: which arrays are working, their clocks, and what is wrong."""

import math
from collections.abc import Iterator, Sequence

from streamdoa.fusion.pairing.search import Group, Moment
from streamdoa.fusion.site.file import absence
from streamdoa.fusion.timing.timeline import Timeline
from streamdoa.fusion.turned import Compass, Verdict
from streamdoa.messages import Status
from streamdoa.messages.positions import SiteArray

STATUS_SECONDS = 1.0
SUSPECT_LOOKS = 10  # that leave it open who is turned, before that is said: 5 s of audio


class Health:
    def __init__(self, timeline: Timeline, stream: str) -> None:
        self._timeline, self._stream = timeline, stream
        self._compass, self._verdict = Compass(), Verdict({}, {})
        self._suspicion = 0
        self._states = ["waiting"] * len(timeline.feeds)
        self._said: set[tuple[str, str]] = set()
        self._due = self._idle_due = -math.inf
        self._together = False  # whether two arrays have ever had a part in one update

    @property
    def time(self) -> float:
        time = self._timeline.time if self._timeline.time > -math.inf else self._timeline.reached
        return round(time, 6) if time > -math.inf else 0.0

    def trusted(self, moment: Moment) -> Moment:
        """Without the arrays that are known to be turned."""
        self._together |= len(moment.listeners) > 1
        for array in self._verdict.turned:
            moment = moment.without(array)
        return moment

    def look(self, moment: Moment, groups: Sequence[Group]) -> None:
        if len(moment.listeners) >= 3:
            self._verdict = self._compass.look(moment, groups)
            self._suspicion = self._suspicion + 1 if self._verdict.suspects else 0

    def review(self) -> Iterator[Status]:
        """A status, if one is due or an array's state has changed."""
        if self.time >= self._due or self._states != self._current_states():
            yield self._status(ending=False)

    def review_if_idle(self) -> Iterator[Status]:
        """For a live site, whose time stands still while all its arrays are silent."""
        if (self._timeline.now or 0) >= self._idle_due:
            yield self._status(ending=False)

    def last(self) -> Status:
        return self._status(ending=True)

    def _current_states(self) -> list[str]:
        states = map(self._timeline.state, self._timeline.feeds)
        turned = self._verdict.turned
        return ["turned" if s == "live" and k in turned else s for k, s in enumerate(states)]

    def _status(self, *, ending: bool) -> Status:
        timeline, origin = self._timeline, self._timeline.origin
        before, self._states = self._states, self._current_states()
        self._due = (self.time // STATUS_SECONDS + 1) * STATUS_SECONDS
        self._idle_due = (timeline.now or 0) + 1.2 * STATUS_SECONDS
        warnings = [
            f"{feed.mount.name!r} has fallen silent, and is left out until it is back"
            for feed, was, state in zip(timeline.feeds, before, self._states, strict=True)
            if state == "stale" != was
        ]
        for topic, warning in self._troubles(ending).items():
            if topic not in self._said:
                self._said.add(topic)
                warnings.append(warning)
        return Status(
            stream=self._stream,
            time=self.time,
            utc=None if origin is None else round(origin + self.time, 6),
            method="fuse",
            speed=timeline.speed,
            arrays=tuple(self._describe(k, origin) for k in range(len(timeline.feeds))),
            warnings=tuple(warnings),
        )

    def _troubles(self, ending: bool) -> dict[tuple[str, str], str]:
        """What is said only once, by its array and its subject."""
        timeline, troubles = self._timeline, {}
        for array, feed in enumerate(timeline.feeds):
            name = feed.mount.name
            if feed.fault:
                troubles[name, "fault"] = f"a report of {name!r} was not used: {feed.fault}"
            elif feed.newest is None and (timeline.overdue or (ending and timeline.has_heard)):
                troubles[name, "absent"] = absence(name, timeline.strangers)
            elif feed.recorded and feed.by_arrival and feed.newest and feed.newest.utc is None:
                troubles[name, "late"] = (
                    f"{name!r} began {feed.offset(None):.1f} s after the others, and is taken to "
                    "be live: to fuse recordings, start their replays together"
                )
            elif feed.late:
                troubles[name, "late"] = (
                    f"reports of {name!r} came after the others had passed their time, and were "
                    "not used: give all in the order of time, and start replays together"
                )
            if turn := self._verdict.turned.get(array):
                rotation = math.remainder(feed.mount.rotation + turn, 360)
                troubles[name, "turned"] = (
                    f"{name!r} seems to be turned by {turn:+.1f}°, and is left out: "
                    f"give it rotation = {rotation:.1f}, or check its position"
                )
        if self._verdict.suspects and (ending or self._suspicion >= SUSPECT_LOOKS):
            turns = " or ".join(
                f"{timeline.feeds[array].mount.name!r} by {turn:+.0f}°"
                for array, turn in self._verdict.suspects.items()
            )
            troubles["", "turned"] = (
                f"the bearings do not meet, as if an array were turned ({turns}): "
                "a sound from another place will tell which"
            )
        if ending and not self._together and sum(bool(f.current) for f in timeline.feeds) > 1:
            troubles["", "apart"] = "no two streams cover the same time: is the `utc` of one wrong?"
        return troubles

    def _describe(self, array: int, origin: float | None) -> SiteArray:
        feed = self._timeline.feeds[array]
        mount, turn = feed.mount, self._verdict.turned.get(array)
        offset = feed.offset(origin) if self._timeline.started else None
        x, y, z = (round(part, 4) for part in mount.position)
        latitude, longitude = mount.latlon or (None, None)
        return SiteArray(
            name=mount.name,
            x=x,
            y=y,
            z=z,
            rotation=round(mount.turn, 4),
            state=self._states[array],
            offset=None if offset is None else round(offset, 4) + 0.0,
            turned=None if turn is None else round(turn, 1),
            latitude=latitude,
            longitude=longitude,
        )
