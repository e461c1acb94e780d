"""The search for new sources: γ's multiplicative update on the grid, for one update's cells."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.solvers.kernels.jit import kernel
from streamdoa.solvers.wide.cells import BETA, FREQUENCY, GAIN, IM, LIVE, RE, WEIGHT
from streamdoa.solvers.wide.fastmath import F32, F64, exp2, phasor
from streamdoa.solvers.wide.model import alone, mix

GRID_SHARE = 0.1  # the prior probability that a cell belongs to a source not yet known
RESEED = 0.3  # of that, spread evenly: a multiplicative update cannot revive what has decayed
DOMINATED = 0.25  # of a cell's power: if the known sources leave less, no other shows through


@kernel
def peel(z: F32, a: F32, mean: F32, rest: F32, table: F32) -> F32:
    """`z`, less the known sources in the cells that they dominate, as unit vectors again.

    The other arguments come from `explain`. In `table`, those cells become white noise.
    """
    sources, sensors, count = a.shape[1:]
    left = z.copy()
    for c in range(count):
        if rest[c] >= DOMINATED:
            continue
        length = f32(1e-20)
        for n in range(sensors):
            for k in range(sources):
                left[RE, n, c] -= a[RE, k, n, c] * mean[RE, k, c] - a[IM, k, n, c] * mean[IM, k, c]
                left[IM, n, c] -= a[RE, k, n, c] * mean[IM, k, c] + a[IM, k, n, c] * mean[RE, k, c]
            length += left[RE, n, c] * left[RE, n, c] + left[IM, n, c] * left[IM, n, c]
        for n in range(sensors):
            left[RE, n, c] /= np.sqrt(length)
            left[IM, n, c] /= np.sqrt(length)
        for row in range(len(table)):
            table[row, c] = row < len(table) - 1
    return left


@kernel
def vote(z: F32, facts: F32, count: int, grid: F32, gamma: F32, explained: F32, shares: F64) -> F32:
    """Σ w γ_m p_m / (p·γ) over the first `count` cells, for a `grid` of delays (M, N).

    The known sources, with their table `explained` and `shares`, compete for each cell, so the
    votes show what they leave unexplained. Steering vectors are made as needed: that is as fast
    as reading them, and takes no memory.
    """
    scale = explained[-1]
    total, top = np.empty(count, f32), np.empty(count, f32)
    mix(explained, shares, total)
    directions, sensors = grid.shape
    table, beam = np.empty((directions, count), f32), np.empty((2, count), f32)
    weighted, votes = np.empty((2, sensors, count), f32), np.empty(directions, f32)
    for n in range(sensors):
        for c in range(count):
            weighted[RE, n, c] = z[RE, n, c] * z[GAIN, n, c]
            weighted[IM, n, c] = z[IM, n, c] * z[GAIN, n, c]
            top[c] = scale[c]
    for m in range(directions):
        for c in range(count):
            beam[RE, c] = beam[IM, c] = 0
        for n in range(sensors):
            delay = grid[m, n]
            for c in range(count):
                cos, sin = phasor(facts[FREQUENCY, c] * delay)
                beam[RE, c] += cos * weighted[RE, n, c] + sin * weighted[IM, n, c]
                beam[IM, c] += cos * weighted[IM, n, c] - sin * weighted[RE, n, c]
        for c in range(count):
            match = beam[RE, c] * beam[RE, c] + beam[IM, c] * beam[IM, c]
            table[m, c] = fit = alone(match, facts[BETA, c], facts[LIVE, c])
            top[c] = fit if fit > top[c] else top[c]
    for c in range(count):
        total[c] *= exp2(scale[c] - top[c])
    whole = 1e-9
    for m in range(directions):
        whole += gamma[m]
    for m in range(directions):
        prior = f32(GRID_SHARE * ((1 - RESEED) * gamma[m] / whole + RESEED / directions))
        for c in range(count):
            table[m, c] = prior * exp2(table[m, c] - top[c])
            total[c] += table[m, c]
    for c in range(count):
        total[c] = facts[WEIGHT, c] / total[c]
    for m in range(directions):
        share = f32(0)
        for c in range(count):
            share += table[m, c] * total[c]
        votes[m] = share
    return votes


@kernel
def tally(votes: F32, neighbours: NDArray[np.intp]) -> F32:
    """γ: the sum of `votes` (U, M), blurred by a grid step so that it covers a moving source."""
    total, gamma = np.zeros(votes.shape[1], f32), np.empty(votes.shape[1], f32)
    for u in range(len(votes)):
        for m in range(len(total)):
            total[m] += votes[u, m]
    for m in range(len(total)):
        around = f32(0)
        for j in range(neighbours.shape[1]):
            around += total[neighbours[m, j]]
        gamma[m] = total[m] + around / neighbours.shape[1]
    return gamma


@kernel
def free_peak(
    gamma: F32, neighbours: NDArray[np.intp], points: F64, known: F64, widths: F64
) -> int:
    """The highest local maximum that lies more than `widths` from every `known` point."""
    best, height = 0, -1.0
    for m in range(len(gamma)):
        if gamma[m] <= height:
            continue
        free = True
        for j in range(neighbours.shape[1]):
            free &= gamma[m] >= gamma[neighbours[m, j]]
        for k in range(len(known)):
            distance = 0.0
            for d in range(len(widths)):
                distance += ((points[m, d] - known[k, d]) / widths[d]) ** 2
            free &= distance > 1
        if free:
            best, height = m, gamma[m]
    return best
