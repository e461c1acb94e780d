"""The recent past of every track: where it pointed, and how it sounded."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.fusion.geometry import NO_CROSSINGS, Bearings, Crossings, Indices, crossings, fit
from streamdoa.fusion.pairing import likeness
from streamdoa.fusion.pairing.search import SLACK, Group, Moment
from streamdoa.fusion.site.file import MAX_ARRAYS
from streamdoa.messages import Track

WIDE = 4  # updates that sound takes to cross a site, beyond which a source moves far meanwhile
OCTAVES = 12  # kept apart, which is more than any one stream spans
# Two tracks that were long paired beyond doubt stay so when their sound no longer tells.
SURE, BOND_RATE, MOST_BOND = 0.9, 0.1, 3.0  # a confidence; log odds an update; log odds


class Key(NamedTuple):
    """Names a track for good. Ids start again with each run of a stream."""

    array: int
    run: int
    id: int


class Heard(NamedTuple):
    key: Key
    track: Track
    edges: tuple[float, ...]  # hertz, of the bands of its signature


class History:
    """A track is kept after its end for as long as its sound may be on its way to other arrays."""

    def __init__(self, stride: float, span: float) -> None:
        """Sound goes `stride` metres in one update, on a site `span` metres across."""
        self.keys: list[Key] = []
        self.tracks: dict[Key, Track] = {}  # as each was last reported
        self._stride = stride
        self._horizon = round(span / stride)  # updates
        self._count = 0
        self._born: dict[Key, int] = {}
        self._seen: dict[Key, int] = {}
        self._listeners: dict[int, Floats] = {}
        self._latest = np.zeros((0, Bearings.WIDTH))
        self._bonds = np.zeros((0, 0))
        self._groups: list[tuple[list[Key], Group]] = []
        # The newest comes first.
        self._bearings = np.zeros((0, self._horizon + 1, Bearings.WIDTH))
        self._levels = np.zeros((0, 1 + OCTAVES, self._horizon + likeness.MEMORY), np.float32)

    def add(self, heard: Sequence[Heard], now: Bearings, listeners: dict[int, Floats]) -> None:
        """Take in one update of every array that is working."""
        self._count, self._listeners = self._count + 1, listeners
        for key, track, _ in heard:
            self.tracks[key], self._seen[key] = track, self._count
            self._born.setdefault(key, self._count)
        self._make_rows()
        row_of = {key: row for row, key in enumerate(self.keys)}
        rows = [row_of[each.key] for each in heard]
        self._latest[rows] = now.data
        self._bearings[:, 1:] = self._bearings[:, :-1]
        self._bearings[:, 0] = self._latest
        Bearings(self._bearings).confidence[:, 0] = 0
        self._bearings[rows, 0] = now.data
        self._levels[..., 1:] = self._levels[..., :-1]
        self._levels[..., 0] = np.nan
        self._levels[rows, :, 0] = np.reshape([_levels(each) for each in heard], (-1, 1 + OCTAVES))
        # Before its birth a track pointed as it did at first, with no confidence.
        unborn = np.isnan(self._bearings[..., 0])
        self._bearings[unborn] = self._latest[np.nonzero(unborn)[0]]
        Bearings(self._bearings).confidence[unborn] = 0

    def moment(self, *, searchable: bool) -> Moment:
        """Unless it is to be searched, it has no crossings, which are most of the work."""
        arrays = np.array([key.array for key in self.keys], np.intp)
        latest, odds = Bearings(self._latest), np.zeros(self._bonds.shape)
        if not searchable or len(arrays) < 2:
            return Moment(arrays, latest, NO_CROSSINGS, odds, self._listeners, self._heard_from)
        met = crossings(latest, arrays)
        if self._horizon > WIDE and len(met.first):
            met = self._as_heard(met)
        ages = np.array([self._count + 1 - self._born[key] for key in self.keys], np.intp)
        lead = (met.ranges[:, 1] - met.ranges[:, 0]) / self._stride  # updates, of the first
        alike = likeness.of_tracks(self._levels, ages, met, lead)
        alike += likeness.of_kinds([self.tracks[key].kind for key in self.keys], met)
        likeness.enter(odds, alike, met)
        return Moment(arrays, latest, met, odds + self._bonds, self._listeners, self._heard_from)

    def groups(self) -> list[Group]:
        """Those that were last settled, as far as their tracks go on."""
        row_of = {key: row for row, key in enumerate(self.keys)}
        left = (([row_of[k] for k in keys if k in row_of], group) for keys, group in self._groups)
        return [group._replace(members=np.array(rows)) for rows, group in left if len(rows) > 1]

    def settle(self, groups: Sequence[Group]) -> None:
        """Remember which tracks were paired in this update."""
        self._groups = [([self.keys[row] for row in group.members], group) for group in groups]
        change = np.full(self._bonds.shape, -BOND_RATE)
        for group in groups:
            change[np.ix_(group.members, group.members)] = BOND_RATE * (group.confidence > SURE)
        self._bonds = np.clip(self._bonds + change, 0, MOST_BOND)
        np.fill_diagonal(self._bonds, 0)

    def reach(self, points: Floats) -> Floats:
        """Metres from each point to the furthest array, which is the last to hear it."""
        offsets = points[:, None] - list(self._listeners.values())
        reach: Floats = np.sqrt(np.vecdot(offsets, offsets).max(axis=1))
        return reach

    def _make_rows(self) -> None:
        for key in [key for key, seen in self._seen.items() if self._is_gone(key, seen)]:
            del self._born[key], self._seen[key], self.tracks[key]
        if (keys := list(self._seen)) == self.keys:
            return
        kept = [row for row, key in enumerate(self.keys) if key in self._seen]
        self.keys, new = keys, len(keys) - len(kept)

        def grown(rows: NDArray[Any], fill: float) -> NDArray[Any]:
            return np.concatenate([rows[kept], np.full((new, *rows.shape[1:]), fill, rows.dtype)])

        self._latest, self._levels = grown(self._latest, 0), grown(self._levels, np.nan)
        self._bearings = grown(self._bearings, np.nan)
        self._bonds = np.pad(self._bonds[np.ix_(kept, kept)], (0, new))

    def _is_gone(self, key: Key, seen: int) -> bool:
        return self._count - seen > self._horizon or key.array not in self._listeners

    def _as_heard(self, met: Crossings) -> Crossings:
        """The latest bearings are of sounds made at different times, between which it moved."""
        pairs = self._heard_from(np.column_stack([met.first, met.second]), met.points)
        points = fit(pairs, np.hypot(pairs.sigma, SLACK), met.points, 2).points
        return met._replace(
            points=points, ranges=np.linalg.norm(points[:, None] - pairs.origin, axis=2) + 1e-9
        )

    def _heard_from(self, rows: Indices, points: Floats) -> Bearings:
        if not self._horizon:
            return Bearings(self._latest[rows])
        offsets = points[:, None] - Bearings(self._latest).origin[rows]
        sooner = (self.reach(points)[:, None] - np.sqrt(np.vecdot(offsets, offsets))) / self._stride
        ago = np.minimum(sooner + 0.5, self._horizon).astype(np.intp)
        flat = self._bearings.reshape(-1, Bearings.WIDTH)
        return Bearings(flat.take(rows * (self._horizon + 1) + ago, axis=0))


def _levels(heard: Heard) -> list[float]:
    """Its power, and then its level in each octave. NaN where it is silent."""
    track, levels = heard.track, [math.nan] * (1 + OCTAVES)
    if track.active:
        levels[0] = track.power_db
    for column, level in zip(_columns(heard.edges), track.signature, strict=False):
        levels[column] = level
    return levels


@lru_cache(MAX_ARRAYS)
def _columns(edges: tuple[float, ...]) -> list[int]:
    """Where each band's level goes: by the octave from 1 kHz that holds its middle."""
    middles = (math.log2(max(low * high / 1e6, 1e-30)) / 2 for low, high in pairwise(edges))
    return [1 + math.floor(middle) % OCTAVES for middle in middles]
