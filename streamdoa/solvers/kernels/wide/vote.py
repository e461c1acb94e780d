"""The search for new sources on a grid."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.fastmath import exp2, log2
from streamdoa.solvers.kernels.jit import in_place
from streamdoa.solvers.kernels.wide import lanes
from streamdoa.solvers.kernels.wide.explain import alone
from streamdoa.solvers.kernels.wide.records import F32, IM, ONSETS, RE, STEADY, Cells
from streamdoa.solvers.wide import constants

LEAST_ONSET = 0.3  # the weight under which an onset is not worth its cost


class Ballots(NamedTuple):
    """M directions, along which SIMD runs here."""

    steering: F32  # (F, N, 2, M), in the bins that vote
    votes: F32  # (updates, 2, M), in each view
    vectors: F32  # (N + 1, 2, M): room to work in
    reals: F32  # (2, M): the same


@in_place
def vote(
    cells: Cells, freedom: f32, left: F32, beneath: bool, stride: int, ballots: Ballots, update: int
) -> None:
    """Add `model.vote` to an `update`'s, by the weightiest cell of each `stride` bins."""
    sensors, width, grid = len(cells.z), cells.whitener.shape[1], ballots.steering
    vectors, beam, rows = ballots.vectors, ballots.vectors[sensors], ballots.reals[0]
    votes = ballots.votes[update, ONSETS if cells.onsets else STEADY]
    for first in range(0, len(grid), stride):
        c = first
        for other in range(first, min(first + stride, len(grid))):
            c = other if cells.weight[other] > cells.weight[c] else c
        if cells.weight[c] <= LEAST_ONSET * cells.onsets:
            continue
        z, known, rest = cells.z, cells.likelihood[c], f32(0)
        for n in range(sensors * (beneath and not cells.onsets)):
            rest += left[n, RE, c] * left[n, RE, c] + left[n, IM, c] * left[n, IM, c]
        if 0 < rest < constants.DOMINATED:
            z, known = left, f32(0)
        else:
            rest = f32(1)
        lanes.fill(beam[RE], f32(0))
        lanes.fill(beam[IM], f32(0))
        lanes.fill(rows, lanes.TINY)
        for n in range(sensors):
            a, last, gain = vectors[n], n % width, cells.gain[n, c]
            pivot = cells.whitener[n, last, RE, c] if cells.onsets else f32(1)
            for part in range(2):
                for m in range(len(votes)):
                    a[part, m] = gain * pivot * grid[c, n, part, m]
            for j in range(last * cells.onsets):
                re, im = -pivot * cells.whitener[n, j, RE, c], -pivot * cells.whitener[n, j, IM, c]
                _add_multiple(a, re, im, vectors[n - last + j])
            _add_multiple(beam, z[n, RE, c], -z[n, IM, c], a)
            for m in range(len(votes)):
                rows[m] += lanes.power(a, m)
        snr, weight = cells.snr[c], cells.weight[c] * f32(np.log(2))
        for m in range(len(votes)):
            rho = snr * rows[m]
            fit = alone(lanes.power(beam, m) / (rows[m] * rest), rho / (f32(1) + rho), freedom)
            ratio = exp2(min(fit - known, f32(100)))
            votes[m] += weight * log2(
                f32(1 - constants.NEW_SHARE) + f32(constants.NEW_SHARE) * ratio
            )


@in_place
def count(ballots: Ballots, size: int, needed: tuple[float, float]) -> tuple[int, float]:
    """The best of the first `size` directions, and its votes over those `needed` in its view."""
    best, most, total = 0, f32(0), ballots.reals[1]
    for view in range(2):
        lanes.fill(total, f32(0))
        # An update with no onset from there says nothing against one in another.
        least, share = f32(0 if view == ONSETS else -np.inf), f32(1 / needed[view])
        for update in range(len(ballots.votes)):
            for m in range(len(total)):
                total[m] += share * max(ballots.votes[update, view, m], least)
        for m in range(size):
            if total[m] > most:
                best, most = m, total[m]
    return best, float(most)


@in_place
def _add_multiple(out: F32, re: f32, im: f32, a: F32) -> None:
    for m in range(out.shape[1]):
        x, y = a[RE, m], a[IM, m]
        out[RE, m] += re * x - im * y
        out[IM, m] += re * y + im * x
