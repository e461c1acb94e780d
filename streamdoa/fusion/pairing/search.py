"""Which bearings belong together.

Every crossing might be a source. Each promising one gathers a bearing from every other array that
agrees with it, and is scored as the log of its odds against those bearings being strays. A bearing
has one source, so the candidates compete: the answer is the best set that shares none, and a
source's confidence is the weight of all the sets that hold it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.fusion.geometry import Bearings, Crossings, Indices, fit, misses
from streamdoa.limits import MAX_SOURCES

# Radians that a bearing may be off beyond its sigma and still be paired: a site is surveyed by
# hand, and a talker is no point.
SLACK = math.radians(1.5)
TAILS = 4.0  # degrees of freedom of a miss's Student's t
# Each of these is the log of some odds.
CROSSING = 3.0  # that two bearings which cross are of one source, with nothing else to go by
AGREEMENT = 1.8  # that a further one is too, if it hits exactly; less the log of its sigma
MIRROR = -2.5  # that a source is behind a line or a flat array
MISSED = -1.2  # that an array misses a source which one further away hears
MOST_MISSED = -5.0  # in all: one wall can hide a source from many
WRONG_HEIGHT = -3.0  # at worst, since echoes bend elevations far more than azimuths
BRANCHES = 48  # about how many crossings are followed up, and how many candidates get first pick


@dataclass(frozen=True, slots=True)
class Moment:
    """All n bearings that there are to pair."""

    arrays: Indices  # (n,) whose each is
    bearings: Bearings  # (n,) the latest of each
    crossings: Crossings
    likeness: Floats  # (n, n) the log of the odds, by their sound, that two are of one source
    listeners: dict[int, Floats]  # the position of each array that is working
    # (K, m) of the bearings, each as it was when one sound from its (K, 3) point reached it.
    heard_from: Callable[[Indices, Floats], Bearings]

    def without(self, array: int) -> "Moment":
        ends = self.arrays[self.crossings.first], self.arrays[self.crossings.second]
        kept = (ends[0] != array) & (ends[1] != array)
        return replace(
            self,
            crossings=self.crossings.only(kept),
            listeners={other: at for other, at in self.listeners.items() if other != array},
        )


class Group(NamedTuple):
    """The bearings of one source."""

    members: Indices
    point: Floats  # roughly where they meet
    confidence: float


def pair(moment: Moment) -> list[Group]:
    """The sources that best explain the bearings."""
    if not len(moment.crossings.first):
        return []
    members, points = _gather(moment, _promising(moment))
    points, base, gains = _score(moment, members, points)
    holds = np.zeros((len(members), len(moment.arrays) + 1))
    worth = holds.copy()
    np.put_along_axis(holds, members, 1, axis=1)  # the empty places, -1, go to the last column
    np.put_along_axis(worth, members, gains, axis=1)
    return _compete(holds[:, :-1], worth[:, :-1], base, points)


def _promising(moment: Moment) -> Indices:
    """Each bearing's best few crossings, so that the work grows only as the pairs do."""
    crossings, count = moment.crossings, len(moment.arrays)
    if len(crossings.first) <= BRANCHES:
        return np.arange(len(crossings.first))
    promise = moment.likeness[crossings.first, crossings.second] + MIRROR * crossings.mirrored
    order = np.argsort(-promise - np.log(np.sin(crossings.angle)))
    ends = np.column_stack([crossings.first, crossings.second])[order].ravel()
    by_bearing = np.argsort(ends, kind="stable")
    rank = np.arange(len(ends)) - np.searchsorted(ends[by_bearing], ends[by_bearing])
    return np.unique(order[by_bearing[rank < math.ceil(2 * BRANCHES / count)] // 2])


def _gather(moment: Moment, chosen: Indices) -> tuple[Indices, Floats]:
    """The distinct candidates: (K, arrays), each array's bearing or -1; and where they are."""
    ends = np.column_stack([moment.crossings.first[chosen], moment.crossings.second[chosen]])
    pairs = moment.heard_from(ends, moment.crossings.points[chosen])
    points, covariance, _ = fit(pairs, _loose(pairs), moment.crossings.points[chosen], 1)

    heard = moment.heard_from(np.arange(len(moment.arrays))[None], points)
    miss, gradient = (part[:, :, 0] for part in misses(heard, points))
    sigma = np.sqrt(_loose(heard)[..., 0] ** 2 + np.vecdot(gradient @ covariance, gradient))
    gain = AGREEMENT - np.log(sigma) + _fits(miss / sigma) + _facing(heard, points) - MISSED
    gain += moment.likeness[ends].mean(axis=1)
    np.put_along_axis(gain, ends, np.inf, axis=1)

    members = np.full((len(ends), len(moment.listeners)), -1)
    for column, array in enumerate(moment.listeners):
        if len(own := np.flatnonzero(moment.arrays == array)):
            gains = gain[:, own]
            members[:, column] = np.where(gains.max(axis=1) > 0, own[gains.argmax(axis=1)], -1)
    # The same bearings may meet on either side of a line.
    sides = moment.crossings.mirrored[chosen].tolist()
    distinct = list({(row.tobytes(), sides[k]): k for k, row in enumerate(members)}.values())
    return members[distinct], points[distinct]


def _score(moment: Moment, members: Indices, start: Floats) -> tuple[Floats, Floats, Floats]:
    """Where each candidate is; its score with no bearings; and what each of them adds."""
    used = members >= 0
    heard = moment.heard_from(members, start)
    sigma = np.where(used[..., None], _loose(heard), np.inf)
    points, _, miss = fit(heard, sigma, start, 2)

    sharpness = AGREEMENT - np.log(sigma[..., 0])
    likeness = moment.likeness[members[:, :, None], members[:, None]] * used[:, None]
    gains = sharpness + _fits(miss[..., 0]) + _facing(heard, points)
    gains += np.maximum(_fits(miss[..., 1]), WRONG_HEIGHT)
    gains += likeness.sum(axis=2) / used.sum(axis=1, keepdims=True)

    ranges = np.linalg.norm(points[:, None] - list(moment.listeners.values()), axis=2) + 1e-9
    furthest = ranges.max(axis=1, where=used, initial=0, keepdims=True)
    missed = MISSED * (np.minimum(furthest / ranges, 1) ** 2).sum(axis=1, where=~used)
    # Any two bearings meet, so it is no credit to the sharpest two that they do.
    base = CROSSING + np.maximum(missed, MOST_MISSED) - np.sort(sharpness)[:, -2:].sum(axis=1)
    return points, base, np.where(used, gains, 0)


def _compete(holds: Floats, worth: Floats, base: Floats, points: Floats) -> list[Group]:
    """Give each of the best candidates first pick, and complete each such set greedily.

    A candidate that finds some of its bearings taken makes do with the rest.
    """
    scores = base + worth.sum(axis=1)
    picks = np.argsort(-scores)[:BRANCHES]
    sets = np.arange(len(picks))
    free, score = np.ones((len(picks), holds.shape[1])), scores[picks]
    rounds: list[tuple[Indices, Floats, Floats]] = []
    going: NDArray[np.bool_] = score > 0
    while going.any() and len(rounds) < MAX_SOURCES:
        taken = holds[picks] * free * going[:, None]
        rounds.append((picks, taken, score * going))
        free = free - taken
        scores = np.where(free @ holds.T >= 2, base + free @ worth.T, -np.inf)
        picks = scores.argmax(axis=1)
        score = np.maximum(scores[sets, picks], 0)
        going = going & (score > 0)
    if not rounds:
        return []
    picked, took, scored = (np.stack(part, axis=1) for part in zip(*rounds, strict=True))

    totals = scored.sum(axis=1)
    best = int(totals.argmax())
    distinct = list({frozenset(picked[s, scored[s] > 0].tolist()): s for s in sets}.values())
    weights = np.exp(totals[distinct] - totals[best])
    # Another set holds the same source if one of its own has two of the bearings, and half.
    shared = (took[distinct] @ took[best].T).max(axis=1)
    same = shared >= np.maximum(took[best].sum(axis=1) / 2, 2)
    confidence = weights @ same / weights.sum() / (1 + np.exp(-scored[best]))
    return [
        Group(np.flatnonzero(took[best, k]), points[picked[best, k]], float(confidence[k]))
        for k in np.flatnonzero(scored[best])
    ]


def _loose(bearings: Bearings) -> Floats:
    return np.hypot(bearings.sigma, SLACK)


def _fits(miss: Floats) -> Floats:
    """The log likelihood of a miss of this many standard errors, less that of a hit."""
    return -(TAILS + 1) / 2 * np.log1p(miss**2 / TAILS)


def _facing(bearings: Bearings, points: Floats) -> Floats:
    """The log of the odds that each bearing is real, and points at its point and not away."""
    offset = points[:, None] - bearings.origin
    ahead, behind = np.vecdot(offset, bearings.ray), np.vecdot(offset, bearings.image)
    mirrored = behind - ahead > 4 * SLACK * np.abs(behind)
    possible = (np.maximum(ahead, behind) >= 0) * bearings.confidence
    odds: Floats = np.log(possible + 1e-12) + MIRROR * mirrored
    return odds
