"""The search for new sources: γ's multiplicative update on the grid, for one update's cells."""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.jit import kernel
from streamdoa.solvers.wide.cells import BETA, FREQUENCY, GAIN, IM, LIVE, NULLS, RE, WEIGHT
from streamdoa.solvers.wide.fastmath import F32, F64, exp2, phasor
from streamdoa.solvers.wide.model import alone, explain, mix


@kernel
def vote(z: F32, facts: F32, count: int, grid: F32, prior: F32, known: tuple[F32, F32, F64]) -> F32:
    """Σ w γ_m p_m / (p·γ) over the first `count` cells, for delays `grid` (M, N) and γ = `prior`.

    The `known` sources (delays, powers and shares) compete for each cell, so the votes show what
    they leave unexplained. Steering vectors are made as needed: that is as fast as reading them,
    and takes no memory.
    """
    delays, rho, shares = known
    explained = np.empty((2 * len(delays) + 1 + NULLS, z.shape[2]), f32)
    scale = explain(z, facts, delays, rho, explained)[5]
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
    for m in range(directions):
        for c in range(count):
            table[m, c] = prior[m] * exp2(table[m, c] - top[c])
            total[c] += table[m, c]
    for c in range(count):
        total[c] = facts[WEIGHT, c] / total[c]
    for m in range(directions):
        share = f32(0)
        for c in range(count):
            share += table[m, c] * total[c]
        votes[m] = share
    return votes
