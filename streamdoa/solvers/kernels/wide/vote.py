"""The search for new sources on a grid. Here the lanes hold directions: M of them."""

from typing import Annotated

from streamdoa.jit.lanes import LN2, WIDTH, exp2, log2, minimum, power, spread
from streamdoa.jit.structs import Complexes, Reals, Shorts, Struct
from streamdoa.solvers.kernels.wide.algebra import as_heard, dot
from streamdoa.solvers.kernels.wide.explain import alone
from streamdoa.solvers.kernels.wide.records import ONSETS, Cells
from streamdoa.solvers.wide.constants import DOMINATED, NEW_SHARE

LEAST_ONSET = 0.3  # the weight under which an onset is not worth its cost


class Ballots(Struct):
    steering: Annotated[Shorts, "F M N"]  # in the bins that vote. Reading it is most of the cost
    unit: float  # of that
    voter: Cells  # one cell, in every lane
    a: Annotated[Complexes, "N"]


def vote(
    cells: Cells, left: Complexes, beneath: bool, stride: int, ballots: Ballots, votes: Reals
) -> None:
    """Add `model.vote` to `votes` (M,), by the weightiest cell of each `stride` bins.

    With `beneath`, what is `left` of a cell votes instead, if the sources dominate it.
    """
    voter, a, bins = ballots.voter, ballots.a, len(ballots.steering)
    for first in range(0, bins, stride):
        best, weight = first, -1.0
        for f in range(first, first + stride if first + stride < bins else bins):
            found = cells.weight[f // WIDTH][f % WIDTH]
            if found > weight:
                best, weight = f, found
        if weight <= LEAST_ONSET * (cells.view == ONSETS):
            continue
        c, lane = best // WIDTH, best % WIDTH
        z, known, rest = cells.z[c], cells.likelihood[c][lane], 1.0
        unexplained = dot(left[c], left[c], len(a) * beneath).real[lane]
        if 0 < unexplained < DOMINATED:
            z, known, rest = left[c], 0.0, unexplained
        _choose(cells, c, lane, z, ballots)
        snr, known, weight = spread(cells.snr[c][lane]), spread(known), spread(weight * LN2)
        for m in range(len(votes)):
            length = as_heard(voter, 0, ballots.steering[best, m], a)
            match, rho = power(dot(voter.z[0], a, len(a))) / (length * rest), snr * length
            ratio = exp2(minimum(alone(match, rho / (1 + rho), cells.freedom) - known, 100))
            votes[m] += weight * log2((1 - NEW_SHARE) + NEW_SHARE * ratio)


def _choose(cells: Cells, c: int, lane: int, z: Complexes, ballots: Ballots) -> None:
    voter = ballots.voter
    voter.view = cells.view
    for n in range(len(z)):
        voter.z[0, n], voter.gain[0, n] = z[n][lane], ballots.unit * cells.gain[c, n][lane]
        row = cells.whitener[c, n]
        for j in range(n % len(row) + 1 if cells.view == ONSETS else 0):
            voter.whitener[0, n, j] = row[j][lane]
