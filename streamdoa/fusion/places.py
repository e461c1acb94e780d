"""From groups of bearings to exact places and their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.directions import THIN, Floats
from streamdoa.fusion.geometry import HUBER, UNMEASURED, Bearings, Fit, fit
from streamdoa.fusion.pairing.search import Group, Moment

LEAST_CONFIDENCE = 0.7  # below this a crossing is too likely to be a ghost
# Shares of the range. Beyond the first the error is no ellipse, and the source is not reported.
LONGEST_SIGMA, TALLEST_SIGMA = 0.25, 0.1
CLEAR_HEIGHT = 4.0  # standard errors above flat arrays, which hear nothing of a small height
SCALE_RATE = 0.02  # how fast the site's misfit follows that of one source in one update
OWN_MISFIT = 4.0  # a source's misfit widens its ellipse once it is this many times the site's


class Place(NamedTuple):
    group: Group
    point: Floats
    covariance: Floats  # (2, 2), or (3, 3) if the height is known
    sigma: float
    range: float  # the mean from its arrays

    def widened(self, metres: float) -> "Place":
        covariance = self.covariance + metres**2 * np.eye(len(self.covariance))
        return self._replace(covariance=covariance, sigma=math.hypot(self.sigma, metres))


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
