"""The reasons to reject a source. Each gives a margin: a source passes it at 1 or more.

Evidence is a log likelihood ratio, of the model with a source against the model without it.
"""

import math
from typing import NamedTuple, Self

from streamdoa.arrays.compass import Compass, turn
from streamdoa.arrays.responses import PlaneWave, Response
from streamdoa.arrays.responses.near import NearField
from streamdoa.jit.structs import Struct
from streamdoa.messages import Point
from streamdoa.solvers.kernels.wide.records import Source, Totals

# The evidence in a window that noise all but never gives: in onsets, and in steady sound.
CHANCE = (7.0, 8.0)
# A wide beam takes in more of a room, whose echoes are no noise. Beyond this many radians it
# needs more evidence, in proportion.
WIDE_BEAM = 0.4
PHANTOM = 1.1  # a real source's onsets give at most this many times its steady evidence
# Shares of the strongest source's evidence, under which a source is taken for what it leaves:
REVERBERATION = 0.42  # in steady sound, in a room
ALONE = 0.9  # and from which it is the strongest itself, give or take
LEAKAGE, FEW_CELLS = 0.05, 0.005  # in a free field: in all cells, and in those that it has alone
FAINTEST = 0.02  # of its power: errors in the array's response leave as much
MIRRORED = 1.5  # where a floor or ceiling would mirror it
MIRROR_DEGREES = 7.0  # how near in azimuth that is
# An image within so many degrees of azimuth, and beam widths, is the source itself seen twice.
BLURRED_DEGREES, BLURRED_WIDTHS = 6.0, 1.4
# Of another source's onsets just before, what its reflections may give: anywhere, and in a mirror.
MASKED, MIRROR_MASKED = 0.25, 1.0
# A body has cones of confusion if one axis is this much sharper than the others. They are so many
# beam widths thick.
SHARPER, CONE = 1.3, 3.0
FREE_FIELD = 0.012  # the diffuse share of cells up to which there is no room; at twice it, there is
ROOM_UPDATES = 16  # over which that share is averaged
FORGETTING = 0.9  # of the strongest evidence, each update: a room's tail outlasts its source
# A direction is tried once it has these votes in either view, as log likelihood, and these shares
# of the strongest source's onsets, and of the steady evidence it would need. Only a few cells vote.
WORTH_A_TRY, TRIAL_SHARES = (2.0, 1.5), (0.008, 0.03)
COMMON = 5.0  # evidence that a direction must have over a signal that all channels share


class Scene(Struct):
    """What a source is judged against: the strongest one of late, and the room."""

    onsets: float = 1e-9
    steady: float = 1e-9
    solo: float = 1e-9
    diffuse: float = 0.2
    updates: int
    free_field: float  # from 0 in a room to 1 outdoors: it follows the direct-to-reverberant ratio
    sensitivity: float

    def observe(self, sources: tuple[Source, ...], diffuse: float) -> None:
        self.onsets = max(FORGETTING * self.onsets, 1e-9)
        self.steady = max(FORGETTING * self.steady, 1e-9)
        self.solo = max(FORGETTING * self.solo, 1e-9)
        sounding = False
        for source in sources:
            totals = source.totals
            self.onsets = max(self.onsets, totals.onsets)
            self.steady = max(self.steady, totals.steady)
            self.solo = max(self.solo, totals.solo)
            sounding |= totals.new_steady > CHANCE[1]
        if sounding:  # silence shows no room
            self.updates = min(self.updates + 1, ROOM_UPDATES)
            self.diffuse += (diffuse - self.diffuse) / self.updates
        self.free_field = min(max(2 - self.diffuse / FREE_FIELD, 0.0), 1.0)

    def votes_needed(self) -> tuple[float, float]:
        """In each view."""
        share = REVERBERATION * (LEAKAGE / REVERBERATION) ** self.free_field
        onsets = max(WORTH_A_TRY[0], TRIAL_SHARES[0] * self.onsets)
        steady = max(WORTH_A_TRY[1], TRIAL_SHARES[1] * share * self.steady)
        return onsets / self.sensitivity, steady / self.sensitivity


class Case(NamedTuple):
    """What speaks for a source."""

    totals: Totals
    apart: bool  # from all stronger sources: outside their beams, and not far fainter
    width: float  # of its beam, in radians
    tenure: tuple[float, float]  # multiplies each view's evidence, for what came before the window
    unmasked: float  # the recent evidence of onsets that followed no other source's


def margins(case: Case, scene: Scene) -> tuple[float, float]:
    """The narrowest in each view. A source needs only one view."""
    source, penalty = case.totals, wide_beam(case.width)
    needed = CHANCE[0] * penalty / case.tenure[0]
    onsets = min(min(noise(source.onsets, needed), phantom(source, needed)), masking(case, needed))
    needed = CHANCE[1] * penalty / case.tenure[1]
    in_a_room = min(noise(source.solo, needed), reverberation(case, scene))
    return onsets, min(noise(source.steady, needed), max(in_a_room, leakage(case, scene)))


def noise(evidence: float, needed: float) -> float:
    """The likelihood ratio test."""
    return evidence / needed


def wide_beam(width: float) -> float:
    """How many times the usual evidence a source needs that only low frequencies show."""
    return max(width / WIDE_BEAM, 1.0)


def phantom(source: Totals, needed: float) -> float:
    """Two sources in one cell seem to be one between them, but not to the steady view."""
    return PHANTOM * source.steady / needed


def masking(case: Case, needed: float) -> float:
    """A reflection's onsets come only with its source's, or just after."""
    return case.unmasked / needed


def reverberation(case: Case, scene: Scene) -> float:
    """Without onsets, a wall is told from a source only by being weaker.

    In a free field a few cells of its own will do, such as a tone's.
    """
    share = REVERBERATION * (FEW_CELLS / REVERBERATION) ** (scene.free_field * case.apart)
    return float(case.totals.solo / scene.solo / share)


def leakage(case: Case, scene: Scene) -> float:
    """In a free field a far weaker source is real, down to what errors in gains leave over.

    Inside a stronger one's beam, errors in positions leave far more.
    """
    least = (LEAKAGE if case.apart else REVERBERATION) * wide_beam(case.width)
    return case.totals.steady / scene.steady * max(scene.free_field / least, 1 / ALONE)


def precedence(evidence: float, firsts: float, mirror: float) -> float:
    """Where a floor or ceiling would mirror an earlier, stronger source, the echo is strong too."""
    return evidence / firsts / MIRRORED / mirror


class Cones(Struct):
    """A body tells directions apart sharply along one axis, and round it only by its shadows."""

    axis: int
    width: float  # 0 if there is no such body

    @classmethod
    def of(cls, response: Response) -> Self:
        widths = response.beam_width(response.frequencies[-1])[: response.directions.dimensions]
        sharpest, *others = sorted(widths.tolist())
        body = len(others) == 2 and not isinstance(response, PlaneWave | NearField)
        sharper = body and others[0] > SHARPER * sharpest
        return cls(axis=int(widths.argmin()), width=sharpest * sharper)

    def share(self, point: Point, other: Point) -> bool:
        return abs(point[self.axis] - other[self.axis]) < CONE * self.width


def confusion(point: Point, other: Point, merit: float, others: float) -> float:
    """Of two sources on one cone of confusion, only the likelier is heard. Most are near level."""
    mine, theirs = (1 - point[2] ** 2) ** 2 * merit, (1 - other[2] ** 2) ** 2 * others
    return math.inf if mine >= theirs else 0.0


def unresolved(points: tuple[Point, Point], widths: float, scale: float, compass: Compass) -> bool:
    """A source and its image in a table or floor may be fitted as two, so many `widths` apart."""
    if compass.dimensions == 1 or widths > BLURRED_WIDTHS:
        return False
    apart = turn(compass.angles(points[0])[0], compass.angles(points[1])[0])
    return apart < scale * BLURRED_DEGREES


def common_mode(source: Totals, young: bool, compass: Compass) -> bool:
    """Electrical noise is steady and the same on all channels. To a line, so is real sound."""
    steady = young or source.onsets < max(CHANCE[0], source.steady / 2)
    return compass.dimensions > 1 and steady and source.common < COMMON
