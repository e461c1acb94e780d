"""From groups of bearings to the sources that are reported: exact places, ellipses and ids."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import THIN, Floats
from streamdoa.fusion.geometry import HUBER, UNMEASURED, Bearings, Fit, fit
from streamdoa.fusion.pairing import Group, Moment

LEAST_CONFIDENCE = 0.7  # below this a crossing is too likely to be a ghost
# Shares of the range. Beyond the first the error is no ellipse, and the source is not reported.
LONGEST_SIGMA, TALLEST_SIGMA = 0.25, 0.1
CLEAR_HEIGHT = 4.0  # standard errors above flat arrays, which hear nothing of a small height
SCALE_RATE = 0.02  # how fast the site's misfit follows that of one source in one update
OWN_MISFIT = 4.0  # a source's misfit widens its ellipse once it is this many times the site's
REMEMBERED = 160  # updates, 10 s of audio, for which an id waits after its last track has ended
NEAR = 0.08  # of the range: how far a source may be from where it was lost, beyond its error


class Place(NamedTuple):
    group: Group
    point: Floats
    covariance: Floats  # (2, 2), or (3, 3) if the height is known
    sigma: float
    range: float  # the mean from its arrays


def meet(moment: Moment, groups: Sequence[Group], scale: float = 1.0) -> tuple[Bearings, Fit]:
    """Each group's bearings, padded to one length, and where they meet. `scale` widens sigmas."""
    members = np.full((len(groups), max(len(group.members) for group in groups)), -1)
    for row, group in zip(members, groups, strict=True):
        row[: len(group.members)] = group.members
    start = np.array([group.point for group in groups])
    heard = moment.heard_from(members, start)
    return heard, fit(
        heard, np.where(members[..., None] >= 0, heard.sigma * scale, np.inf), start, 4
    )


class Surveyor:
    """Works out places. Where bearings miss each other by more than their sigmas allow, as on a
    site that is badly measured, it learns by how much and widens every ellipse to match."""

    def __init__(self) -> None:
        self._misfit = 1.0  # a variance over the stated one

    def places(self, moment: Moment, groups: Sequence[Group]) -> list[Place]:
        if not (sure := [group for group in groups if group.confidence >= LEAST_CONFIDENCE]):
            return []
        scale = max(self._misfit, 1)
        heard, (points, covariances, misses) = meet(moment, sure, math.sqrt(scale))
        places = []
        for k, group in enumerate(sure):
            spare, size = len(group.members) - 2, np.abs(misses[k, :, 0])
            # It takes four bearings to outvote one.
            misfit = size @ np.minimum(size, 2 * HUBER if spare > 1 else np.inf) / max(spare, 1)
            if spare:
                self._misfit += SCALE_RATE * (min(misfit, 9) * scale - self._misfit)
            covariance = covariances[k] * (1 + max(misfit - OWN_MISFIT, 0))
            places.append(_place(group, heard[k, : len(group.members)], points[k], covariance))
        return [place for place in places if place.sigma < LONGEST_SIGMA * place.range]


def _place(group: Group, heard: Bearings, point: Floats, covariance: Floats) -> Place:
    (xx, xy, _), (_, yy, _), (_, _, zz) = covariance.tolist()
    sigma = math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
    offsets = point - heard.origin
    reach = float(np.sqrt(np.vecdot(offsets, offsets)).mean())
    # Along a narrow crossing, the source may be much further off but only a little nearer.
    stretch = 1 / (1 - 2 * min(sigma / reach, LONGEST_SIGMA))
    upright = (np.abs(heard.axes[..., 2]) > THIN) & (heard.sigma < UNMEASURED / 2)
    clear = upright.any() or np.abs(offsets[:, 2]).max() > CLEAR_HEIGHT * math.sqrt(zz)
    known = 2 + bool(clear and math.sqrt(zz) < TALLEST_SIGMA * reach)
    return Place(group, point, covariance[:known, :known] * stretch**2, sigma * stretch, reach)


@dataclass(slots=True)
class _Known:
    place: Place
    tracks: set[Hashable]
    unheard: int = 0  # updates


class Identities:
    """A source keeps its id while any array keeps its track, or if it returns to the same spot."""

    def __init__(self) -> None:
        self.new = itertools.count(1)
        self._known: dict[int, _Known] = {}

    def assign(self, places: Sequence[Place], tracks: Sequence[Hashable]) -> list[int]:
        """The id of each place. `tracks` names the bearings that their members count."""
        owned = [{tracks[member] for member in place.group.members} for place in places]
        claims = sorted(
            (claim, -id, k)
            for k, place in enumerate(places)
            for id, known in self._known.items()
            if (claim := _claim(known, place, owned[k])) > 0
        )
        ids: dict[int, int] = {}
        for _, negative, k in reversed(claims):
            if k not in ids and -negative not in ids.values():
                ids[k] = -negative
        alive, claimed = set(tracks), set().union(*owned)
        for known in self._known.values():
            known.tracks = (known.tracks & alive) - claimed
            known.unheard = 0 if known.tracks else known.unheard + 1
        for k, place in enumerate(places):
            ids[k] = ids.get(k) or next(self.new)
            self._known[ids[k]] = _Known(place, owned[k])
        self._known = {id: known for id, known in self._known.items() if known.unheard < REMEMBERED}
        return [ids[k] for k in range(len(places))]


def _claim(known: _Known, place: Place, tracks: set[Hashable]) -> float:
    """One for each track that they share, and up to two for being in the same spot."""
    last = known.place
    within = 3 * (last.sigma + place.sigma) + NEAR * place.range
    nearness = max(1 - math.dist(last.point[:2], place.point[:2]) / within, 0)
    return len(known.tracks & tracks) + 2 * nearness
