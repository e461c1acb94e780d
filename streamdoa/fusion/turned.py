"""Finds an array that points the wrong way, by asking the others where the sources are.

If one array is turned, it misses every place that the others agree on by the same angle. With
three arrays each of them seems to miss, but only the turned one does so by the same angle at
every place: so one place shows that something is wrong, and a second shows who.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.fusion.pairing.search import Group, Moment, pair
from streamdoa.fusion.places import meet

ANGLES = np.radians(np.arange(-180, 180, 0.5))  # the turns that are tried
COSINES, SINES = np.cos(ANGLES), np.sin(ANGLES)
LEAST_TURN = math.radians(4)  # less is within what a room does to a bearing
DOUBT = math.radians(1.0)  # of one comparison, beyond the sigmas
VAGUE = math.radians(6)  # a comparison with a greater error is of no use
CELL = math.radians(8)  # bearings nearer than this count as one place
CELLS = 32  # that are remembered for each array
LOOKS = 4  # at a place, before it counts in full
LEAST_LOOKS = 4  # in all, before anything is said
UNLIKE = -1.0  # the log of the odds below which two tracks are taken to be of different sounds
MIRROR = 0.8  # of a vote, if the source would be behind a line
AGREE = 0.45  # the share of the places that a turn must explain: three times what none does
LEAD = 0.15  # by which the share of the one who is named exceeds any other's
FEW = 4  # with no more arrays than this, one that is turned upsets the pairing of the rest


class Verdict(NamedTuple):
    turned: dict[int, float]  # degrees to add to the rotation of each array that is named
    suspects: dict[int, float]  # likewise, where one of several is turned


class Compass:
    def __init__(self) -> None:
        # For each array and place: the looks at it, and how well each turn explained them.
        self._votes: dict[int, dict[int, tuple[int, Floats]]] = defaultdict(dict)
        self._turned: dict[int, float] = {}
        self._looks = 0

    def look(self, whole: Moment, groups: Sequence[Group]) -> Verdict:
        """`groups` were found without the arrays that are already named. Of many arrays, a few are
        looked at each time."""
        trusted = whole
        for array in self._turned:
            trusted = trusted.without(array)
        self._looks += 1
        in_turn = list(whole.listeners)
        rounds = math.ceil(len(in_turn) / FEW)
        for array in in_turn[self._looks % rounds :: rounds]:
            if array in self._turned or len(trusted.listeners) > FEW:
                others = [_less(group, whole, array) for group in groups]
            else:
                others = pair(trusted.without(array))
            self._vote(
                whole, array, [g for g in others if g.confidence > 0.5 and len(g.members) > 1]
            )
        return self._judge()

    def _vote(self, moment: Moment, array: int, groups: list[Group]) -> None:
        """Each of the array's bearings votes for the turns that would take it to a source."""
        own = np.flatnonzero((moment.arrays == array) & moment.bearings.ray[:, :2].any(axis=1))
        if not len(own):
            return
        fits, vague = np.zeros((len(own), len(ANGLES))), np.zeros(len(own), bool)
        if groups:
            _, (points, covariances, _) = meet(moment, groups)
            heard = moment.heard_from(np.tile(own, (len(groups), 1)), points)
        for k, group in enumerate(groups):
            x, y, _ = points[k] - moment.listeners[array]
            across = np.array([-y, x, 0]) / (x * x + y * y + 1e-12)
            spread = np.hypot(heard.sigma[k, :, 0], DOUBT) ** 2 + across @ covariances[k] @ across
            alike = moment.likeness[np.ix_(own, group.members)].mean(axis=1) > UNLIKE
            vague |= alike & (spread > VAGUE**2)
            for ray, weight in (heard.ray[k], 1.0), (heard.image[k], MIRROR):
                miss = np.angle(complex(x, y) / (ray[alike] @ (1, 1j, 0)))[:, None]
                chords = 2 - 2 * (np.cos(miss) * COSINES + np.sin(miss) * SINES)  # squared
                votes = weight * np.exp(-np.minimum(chords / spread[alike, None] / 3, 30))
                fits[alike] = np.maximum(fits[alike], votes)
        for row, bearing in enumerate(own):
            partners = set(moment.arrays[moment.likeness[bearing] > UNLIKE].tolist())
            if not vague[row] and len(partners - {array, *self._turned}) >= 2:
                x, y, _ = moment.bearings.ray[bearing]
                self._count(array, round(math.atan2(y, x) / CELL), fits[row])

    def _count(self, array: int, cell: int, fits: Floats) -> None:
        votes = self._votes[array]
        looks, mean = votes.pop(cell, (0, fits))
        votes[cell] = looks + 1, mean + (fits - mean) / min(looks + 1, 2 * LOOKS)
        if len(votes) > CELLS:
            del votes[next(iter(votes))]

    def _judge(self) -> Verdict:
        shares, turns = {}, {}
        for array, votes in self._votes.items():
            weights = [min(looks, LOOKS) for looks, _ in votes.values()]
            if sum(weights) < LEAST_LOOKS:
                continue
            share = np.average([mean for _, mean in votes.values()], axis=0, weights=weights)
            turn, as_it_is = float(ANGLES[share.argmax()]), share[len(ANGLES) // 2]
            if array in self._turned:
                self._turned[array] = math.degrees(turn)
                if abs(turn) < LEAST_TURN / 2:
                    del self._turned[array]
            elif abs(turn) >= LEAST_TURN and share.max() > max(AGREE, 3 * as_it_is):
                turns[array] = math.degrees(turn)
            shares[array] = float(share.max()), float(as_it_is)
        shares = {array: both for array, both in shares.items() if array not in self._turned}
        content = {array for array, (best, now) in shares.items() if 2 * now > max(best, AGREE)}
        # Of three arrays, none can be content unless all are.
        if len(shares) < 3 or (len(shares) == 3 and content):
            return Verdict(dict(self._turned), {})
        for array, turn in turns.items():
            rivals = [shares[other][0] for other in shares.keys() - content - {array}]
            if shares[array][0] - max(rivals, default=0) > LEAD:
                return self._name(array, turn)
        # One place may be a bad spot in a room, so it takes more to raise a suspicion.
        plain = all(abs(turn) >= 2 * math.degrees(LEAST_TURN) for turn in turns.values())
        return Verdict(dict(self._turned), turns if plain else {})

    def _name(self, array: int, turn: float) -> Verdict:
        """What the others were told with its help is void."""
        self._turned[array] = turn
        for other in self._votes.keys() - self._turned.keys():
            del self._votes[other]
        return Verdict(dict(self._turned), {})


def _less(group: Group, moment: Moment, array: int) -> Group:
    return group._replace(members=group.members[moment.arrays[group.members] != array])
