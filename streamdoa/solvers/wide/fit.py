"""Learning the sources from a window of cells: their directions, powers, shares and evidence.

A window is `z` (U, 3, N, C) and `facts` (U, FACTS, C), for U updates.
"""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.jit import kernel, stage
from streamdoa.solvers.wide import cells
from streamdoa.solvers.wide.cells import BETA, FREQUENCY, IM, LIVE, NULLS, RE, WEIGHT
from streamdoa.solvers.wide.fastmath import F32, F64, log2
from streamdoa.solvers.wide.model import explain, mix

# What `sweep` sums over the cells for each source. r is the source's part in a cell, w the
# cell's weight, and the score the gradient of the cell's log likelihood with the direction.
MASS = 0  # w r
OVERCOUNT = 1  # w² r, times the cell's redundancy
SHARPNESS = 2  # w r ω²: the higher, the narrower the beam
CURVATURE = 3  # of the log likelihood along one axis, were it known which cells are the source's
DOUBT = 4  # the curvature that is lost by not knowing, over all axes
SCATTER = 5  # the square of the weighted score across the source's bearing, times the redundancy
AGE = 6  # weighted like CURVATURE
ENERGY = 7  # in the input's units
POWER, FREEDOM = 8, 9  # their ratio is the next ρ, by the paper's update with b = 1
GRADIENT = 10  # and the rest, one for each axis

PRIOR_MASS = 1e-3  # cells: keeps a share from reaching zero, which it could never leave


@kernel
def sweep(
    z: F32, facts: F32, units: F64, sources: tuple[F32, F32, F64], leads: F32, across: F32
) -> tuple[F32, F64]:
    """One pass: the tables of `explain` (U, rows, C), and the sums (K, GRADIENT + D).

    `sources` are delays (K, N), powers and shares; `units` (U,) each update's unit of power;
    `leads` (N, D) the positions with unit variance; `across` (K, D) a unit vector for each source.
    """
    delays, rho, shares = sources
    count, axes, together = z.shape[3], leads.shape[1], len(delays)
    tables = np.empty((len(z), 2 * together + 2 + NULLS, count), f32)
    sums = np.zeros((together, GRADIENT + axes))
    total, doubt = np.empty(count, f32), np.empty(count, f32)
    parts, score = np.empty((2, count), f32), np.empty((axes + 1, count), f32)
    for u in range(len(z)):
        fact, table = facts[u], tables[u]
        a, beam, mean, cov, rest = explain(z[u], fact, delays, rho, table)
        mix(table, shares, total)
        for k in range(together):
            mass = overcount = sharpness = curvature = age = energy = power = freedom = f32(0)
            share, joint_share, inverse_rho = f32(shares[k]), f32(shares[together]), 1 / rho[k]
            for c in range(count):
                solo = share * table[k, c] / total[c]
                joint = joint_share * table[together, c] / total[c]
                w, live, beta = fact[WEIGHT, c], fact[LIVE, c], fact[BETA, c]
                match = min(beam[RE, k, c] ** 2 + beam[IM, k, c] ** 2, f32(1))
                own = mean[RE, k, c] ** 2 + mean[IM, k, c] ** 2
                solo_pull = solo * live * beta / (f32(1) - beta * match)
                joint_pull = joint * live / rest[c]
                part = w * (solo + joint * min(own, f32(1)))
                omega2 = (f32(2 * np.pi) * fact[FREQUENCY, c]) ** 2 * fact[cells.SPREAD, c]
                bend = f32(2) * w * omega2 * (solo_pull * match + joint_pull * own)
                mass += part
                overcount += part * w * fact[cells.REDUNDANCY, c]
                sharpness += part * omega2
                curvature += bend
                age += bend * fact[cells.AGE, c]
                energy += (solo * match + joint * own) * fact[cells.POWER, c]
                power += w * joint_pull * own
                freedom += w * joint * (f32(1) - cov[RE, k, k, c] * f32(inverse_rho))
                parts[0, c], parts[1, c] = solo_pull, joint
                doubt[c] = (f32(1) - solo - joint + f32(1) / live) / (solo + joint + f32(1e-6))
            sums[k, MASS] += mass
            sums[k, OVERCOUNT] += overcount
            sums[k, SHARPNESS] += sharpness
            sums[k, CURVATURE] += curvature
            sums[k, AGE] += age
            sums[k, ENERGY] += energy * units[u]
            sums[k, POWER] += power
            sums[k, FREEDOM] += freedom
            _score(k, z[u], fact, (a, cov), (beam, mean), rest, parts, leads, score)
            _add_scores(score, fact, doubt, across[k], sums[k])
    return tables, sums


@stage
def _score(
    k: int,
    z: F32,
    facts: F32,
    matrices: tuple[F32, F32],
    vectors: tuple[F32, F32],
    rest: F32,
    parts: F32,
    leads: F32,
    score: F32,
) -> None:
    """Source k's score in each cell, short of the factor 2ω: Σ_n lead_n Im(conj(a_kn) t_n).

    t is the cell, less what the other sources explain, times source k's own amplitude.
    """
    (a, cov), (beam, mean) = matrices, vectors
    sources, sensors, count = a.shape[1:]
    factor, t = np.empty((2, sources, count), f32), np.empty((2, count), f32)
    for j in range(sources):
        for c in range(count):
            joint, re, im = parts[1, c], mean[RE, k, c], mean[IM, k, c]
            sharp = facts[LIVE, c] / rest[c]
            along = sharp * (mean[RE, j, c] * re + mean[IM, j, c] * im) + cov[RE, j, k, c]
            aside = sharp * (mean[IM, j, c] * re - mean[RE, j, c] * im) + cov[IM, j, k, c]
            factor[RE, j, c], factor[IM, j, c] = -joint * along, -joint * aside
    # Source k's own steering vector adds nothing to the score, so its place holds z's factor.
    for c in range(count):
        joint_pull = parts[1, c] * facts[LIVE, c] / rest[c]
        factor[RE, k, c] = parts[0, c] * beam[RE, k, c] + joint_pull * mean[RE, k, c]
        factor[IM, k, c] = -parts[0, c] * beam[IM, k, c] - joint_pull * mean[IM, k, c]
    score[:] = 0
    for n in range(sensors):
        for c in range(count):
            t[RE, c] = factor[RE, k, c] * z[RE, n, c] - factor[IM, k, c] * z[IM, n, c]
            t[IM, c] = factor[RE, k, c] * z[IM, n, c] + factor[IM, k, c] * z[RE, n, c]
        for j in range(sources):
            for c in range(count if j != k else 0):
                t[RE, c] += factor[RE, j, c] * a[RE, j, n, c] - factor[IM, j, c] * a[IM, j, n, c]
                t[IM, c] += factor[RE, j, c] * a[IM, j, n, c] + factor[IM, j, c] * a[RE, j, n, c]
        for d in range(leads.shape[1]):
            lead = leads[n, d]
            for c in range(count):
                score[d, c] += lead * (a[RE, k, n, c] * t[IM, c] - a[IM, k, n, c] * t[RE, c])


@stage
def _add_scores(score: F32, facts: F32, doubt: F32, across: F32, sums: F64) -> None:
    """Add up GRADIENT, DOUBT and SCATTER. The last row of `score` is zero, and is used up."""
    axes, count = len(across), score.shape[1]
    for d in range(axes):
        gradient = lost = f32(0)
        for c in range(count):
            value = f32(4 * np.pi) * facts[FREQUENCY, c] * score[d, c]
            gradient += facts[WEIGHT, c] * value
            lost += facts[WEIGHT, c] * value * value * doubt[c]
            score[axes, c] += facts[WEIGHT, c] * value * across[d]
        sums[GRADIENT + d] += gradient
        sums[DOUBT] += lost
    scatter = f32(0)
    for c in range(count):
        scatter += score[axes, c] * score[axes, c] * facts[cells.REDUNDANCY, c]
    sums[SCATTER] += scatter


@kernel
def learn_shares(tables: F32, facts: F32, shares: F64, iterations: int) -> F64:
    """γ ← γ · Σ w p / (p·γ), normalised, on the first rows of `tables`. A zero stays zero."""
    total, shares = np.empty(tables.shape[2], f32), shares.copy()
    for _ in range(iterations):
        mass, whole = np.zeros(len(shares)), 0.0
        for u in range(len(tables)):
            mix(tables[u], shares, total)
            for c in range(len(total)):
                total[c] = facts[u, WEIGHT, c] / total[c]
            for k in range(len(shares)):
                if shares[k]:
                    part, share = f32(0), f32(shares[k])
                    for c in range(len(total)):
                        part += share * tables[u, k, c] * total[c]
                    mass[k] += part + PRIOR_MASS
                    whole += float(part) + PRIOR_MASS
        for k in range(len(shares)):
            shares[k] = mass[k] / whole
    return shares


@kernel
def evidence(tables: F32, facts: F32, shares: F64, iterations: int) -> F64:
    """(K, U): the weighted log likelihood that is lost without each source, in each update.

    The others first get some `iterations` to take over its cells.
    """
    updates, rows, count = tables.shape
    sources = rows - 1 - len(shares)
    lost = np.empty((sources, updates))
    full, fewer = np.empty((updates, count), f32), np.empty(count, f32)
    for u in range(updates):
        mix(tables[u], shares, full[u])
    for k in range(sources):
        others = np.zeros(rows - 1)
        for j in range(len(shares)):
            others[j] = shares[j] + PRIOR_MASS
        others[len(shares) + k] = shares[sources]
        others[k] = others[sources] = 0
        others = learn_shares(tables, facts, others, iterations)
        for u in range(updates):
            mix(tables[u], others, fewer)
            bits = f32(0)
            for c in range(count):
                bits += facts[u, WEIGHT, c] * log2(full[u, c] / fewer[c])
            lost[k, u] = bits * np.log(2)
    return lost
