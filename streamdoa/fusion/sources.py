"""Follows places from one update to the next: ids, and what to say while a bearing is lost."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.fusion.geometry import misses
from streamdoa.fusion.pairing.history import Key
from streamdoa.fusion.pairing.search import SLACK, Moment
from streamdoa.fusion.places import Place

# Times are in updates, of which audio has 16 a second.
REMEMBERED = 160  # for which an id waits after its last track has ended
NEAR = 0.08  # of the range: how far a source may be from where it was lost, beyond its error
# An array often loses one of two talkers for a while, so a place that is known is held.
ESTABLISHED = 6  # in which a source must be found; each further one earns it one of holding
LONGEST_HOLD = 64
WANDER = 0.0005  # of the range: how far a source that seemed still may go in one update
PACE_MEMORY = 24  # over which its speed is measured
LEAP = 0.995  # the confidence with which a pairing overrules a place that is held
POINTS_AT = 3.0  # standard errors, within which a lone bearing still supports a place


@dataclass(slots=True)
class _Source:
    place: Place  # the last that was believed
    tracks: set[Key]
    arrays: set[int]  # that have heard it
    path: list[Floats] = field(default_factory=list)  # its last points
    found: int = 0
    age: int = 0  # of `place`
    unheard: int = 0

    def believe(self, place: Place) -> None:
        self.place, self.age, self.found = place, 0, self.found + 1
        self.path = [*self.path[1 - PACE_MEMORY :], place.point]

    @property
    def held(self) -> Place:
        """Where it was, and as unsure as its pace has made that since."""
        pace = math.dist(self.path[0][:2], self.path[-1][:2]) / len(self.path)
        return self.place.widened(math.hypot(pace, WANDER * self.place.range) * self.age)


class Sources:
    """A source keeps its id while any array keeps its track, or if it returns to the same spot."""

    def __init__(self) -> None:
        self.ids = itertools.count(1)
        self._known: dict[int, _Source] = {}

    def follow(self, places: Sequence[Place], moment: Moment, keys: list[Key]) -> dict[int, Place]:
        """What to report, by id. `keys` names the bearings of `moment`."""
        owned = [{keys[member] for member in place.group.members} for place in places]
        ids = self._match(places, owned)
        for source in self._known.values():
            source.tracks &= set(keys)
            source.age += 1
            source.unheard = 0 if source.tracks else source.unheard + 1

        shown, taken = {}, set()
        for id, place, tracks in zip(ids, places, owned, strict=True):
            source = self._known.setdefault(id, _Source(place, tracks, set()))
            holds = self._can_hold(source, moment)
            if not _nearness(source.place, place):
                # One of its bearings has met a stranger's, most often while the other is lost.
                if holds and place.group.confidence < LEAP and len(source.tracks & tracks) < 2:
                    continue
                source.found, source.path, holds = 0, [], False
            taken |= tracks
            source.tracks, source.unheard = tracks, 0
            source.arrays |= {key.array for key in tracks}
            if holds and source.held.sigma < place.sigma / 2:
                shown[id] = source.held._replace(group=place.group)
            else:
                source.believe(shown.setdefault(id, place))
        for id, source in self._known.items():
            if id not in shown:
                source.tracks -= taken
                if source.tracks and self._can_hold(source, moment):
                    held, rows = source.held, [keys.index(key) for key in source.tracks]
                    if len(members := _supporting(held, moment, rows)):
                        shown[id] = held._replace(group=held.group._replace(members=members))
        self._known = {id: s for id, s in self._known.items() if s.unheard < REMEMBERED}
        return shown

    def _match(self, places: Sequence[Place], owned: list[set[Key]]) -> list[int]:
        claims = sorted(
            (-claim, id, k)
            for k, place in enumerate(places)
            for id, source in self._known.items()
            if (claim := _claim(source, place, owned[k])) > 0
        )
        ids: dict[int, int] = {}
        for _, id, k in claims:
            if k not in ids and id not in ids.values():
                ids[k] = id
        return [ids.get(k) or next(self.ids) for k in range(len(places))]

    def _can_hold(self, source: _Source, moment: Moment) -> bool:
        listening = len(source.arrays & moment.listeners.keys()) >= 2
        return listening and source.age <= min(source.found - ESTABLISHED, LONGEST_HOLD)


def _claim(source: _Source, place: Place, tracks: set[Key]) -> float:
    """One for each track that they share, and up to two for being in the same spot."""
    return len(source.tracks & tracks) + 2 * _nearness(source.place, place)


def _nearness(last: Place, place: Place) -> float:
    """From 1 for the same point to 0 for another spot."""
    within = 3 * (last.sigma + place.sigma) + NEAR * place.range
    return max(1 - math.dist(last.point[:2], place.point[:2]) / within, 0)


def _supporting(place: Place, moment: Moment, rows: list[int]) -> np.ndarray:
    """Those of the bearings in `rows` that still point at `place`."""
    members = np.array(rows, np.intp)
    heard = moment.heard_from(members[None], place.point[None])
    miss = misses(heard, place.point[None])[0][0, :, 0]
    sigma = np.hypot(heard.sigma[0, :, 0], math.hypot(SLACK, place.sigma / place.range))
    supporting: np.ndarray = members[(np.abs(miss) < POINTS_AT * sigma) & (heard.confidence[0] > 0)]
    return supporting
