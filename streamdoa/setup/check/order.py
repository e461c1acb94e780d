"""How well measured delays fit a geometry, and the order of channels that fits best.

`measured` is (moments, channels), the seconds by which each channel leads the average, and
`leads` is `Directions.leads`. Column `order[i]` of `measured` is taken to be sensor i.
"""

from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import make_grid

Order = NDArray[np.intp]

LONGEST = 1.25  # a direction's length; beyond 1 is a little error, beyond this is a misfit
TRUSTED = 0.8  # share of the moments that is scored: in the rest, sources may have overlapped
GRID_STEP = 0.1
GUESSES = 48  # directions tried for each of two moments
POLISHED = 40  # of the orders that those suggest
AS_GOOD = 1.3  # times the least misfit: of such orders, the one that moves fewest channels wins
NEGLIGIBLE = 0.01  # of misfit
SAME_DIRECTION = 0.9  # correlation between the delays of two moments: within about 25°


def directions_of(measured: Floats, leads: Floats) -> Floats:
    """The least-squares direction at each moment, in the coordinates of `Directions`."""
    return np.asarray(measured @ np.linalg.pinv(leads).T)


def full_size(leads: Floats) -> float:
    """The norm of the delays of a wave along the array's longest axis."""
    return float(np.linalg.norm(leads[:, 0]))


def misfit(measured: Floats, leads: Floats, longest: float = LONGEST) -> float:
    """What no plane wave explains, as a share of the delays of a wave along the array."""
    left = measured - _explained(measured, leads, longest)
    sizes = np.linalg.norm(measured, axis=1)
    shares = np.sort(np.sum(left**2, axis=1) / np.maximum(sizes, full_size(leads)) ** 2)
    return float(np.sqrt(shares[: int(np.ceil(TRUSTED * len(shares)))].mean()))


def varied(measured: Floats) -> bool:
    """Whether sound came from more than one line of directions."""
    return bool(np.abs(_likeness(measured)).min() < SAME_DIRECTION)


def best_order(measured: Floats, leads: Floats) -> Order:
    """The best fit. A symmetric array has several; this is the nearest to the present order."""
    present = np.arange(len(leads))
    starts = [np.roll(present, shift) for shift in present] + _guesses(measured, leads)
    orders = [*starts, *(_polish(start, measured, leads) for start in starts)]
    for pair in map(list, combinations(present, 2)):
        orders.append(present.copy())
        orders[-1][pair] = pair[::-1]
    scores = np.array([misfit(measured[:, order], leads) for order in orders])
    good = np.flatnonzero(scores <= AS_GOOD * scores.min() + NEGLIGIBLE)
    return orders[min(good, key=lambda at: (np.sum(orders[at] != present), scores[at]))]


def _explained(measured: Floats, leads: Floats, longest: float = LONGEST) -> Floats:
    u = directions_of(measured, leads)
    return np.asarray(
        u / np.maximum(np.linalg.norm(u, axis=1, keepdims=True) / longest, 1) @ leads.T
    )


def _likeness(measured: Floats) -> Floats:
    unit = measured / np.linalg.norm(measured, axis=1, keepdims=True)
    return np.asarray(unit @ unit.T)


def _guesses(measured: Floats, leads: Floats) -> list[Order]:
    """Orders that suit two unlike moments.

    The sorted delays of a moment do not depend on the order, and leave few directions open.
    Given a direction for each moment, the order is an assignment problem.
    """
    likeness = np.abs(_likeness(measured))
    first = likeness.sum(axis=1).argmax()
    others = np.flatnonzero(likeness[first] < SAME_DIRECTION)
    second = others[likeness[others][:, others].sum(axis=1).argmax()] if others.size else first
    pair = measured[[first, second]]
    waves = make_grid(leads.shape[1], GRID_STEP).points @ leads.T
    likely = [
        waves[np.argsort(np.sum((np.sort(waves) - np.sort(moment)) ** 2, axis=1))[:GUESSES]]
        for moment in pair
    ]
    found = sorted((_assign(pair, np.array(both)) for both in product(*likely)), key=lambda x: x[1])
    distinct = dict.fromkeys(tuple(order) for order, _ in found)
    return [np.array(order) for order in list(distinct)[:POLISHED]]


def _polish(order: Order, measured: Floats, leads: Floats) -> Order:
    """Fit the directions to the order, then the order to the directions, a few times."""
    for _ in range(4):
        order, _ = _assign(measured, _explained(measured[:, order], leads))
    return order


def _assign(measured: Floats, expected: Floats) -> tuple[Order, float]:
    cost = np.sum((expected[:, :, None] - measured[:, None, :]) ** 2, axis=0)
    sensors, order = linear_sum_assignment(cost)
    return order, float(cost[sensors, order].sum())
