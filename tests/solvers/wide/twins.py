"""sbl-wide's kernels in plain NumPy, straight from the formulas and in double precision."""

import numpy as np

from streamdoa.solvers.wide import cells, levels, vote
from streamdoa.solvers.wide.fit import PRIOR_MASS


def measure(bins, edges):
    unit = np.mean(np.abs(bins.astype(complex)) ** 2)
    y = bins / np.sqrt(unit)
    power = np.abs(y) ** 2
    product = y.conj() * np.pad(y[..., 1:], ((0, 0), (0, 0), (0, 1)))

    def by_band(x):
        return np.add.reduceat(x, edges[:-1], axis=-1).transpose(0, 2, 1)

    noise = np.exp(by_band(np.log(power)) / np.diff(edges)[:, None]) / levels.GEOMETRIC_MEAN
    return unit, power, noise, np.abs(by_band(product)) / by_band(power)


def find_dead(noise, usual_db, rate):
    level = noise.mean(axis=(0, 1))
    usual_db = usual_db + rate * (10 * np.log10(level) - usual_db)
    typical = np.sort(usual_db)[(len(usual_db) - 1) // 2]
    return (level < 100 * levels.SILENCE) | (usual_db < typical - levels.DEAD_DB), usual_db


def weigh(power, noise, overlap, edges, recent):
    bands, ranked = np.repeat(np.arange(len(edges) - 1), np.diff(edges)), np.sort(noise)
    trust = 1 / np.maximum(noise, ranked[..., 1:2])
    trust /= trust.sum(axis=-1, keepdims=True)
    alike = np.clip((trust * overlap).sum(axis=-1), 2 / 3, 0.995)
    pooled = np.einsum("tfn,tnf->tf", trust[:, bands], power)
    level = (trust * noise).sum(axis=-1)[:, bands]
    uneven = 10 * np.log10(ranked[..., noise.shape[-1] // 2] / ranked[..., 0])
    own = level * np.clip((uneven - 2) / 3, 0, 1)[:, bands]
    onset = np.empty(pooled.shape)
    for t, sound in enumerate(np.maximum(pooled - own, 0)):
        onset[t] = pooled[t] / (recent + own[t])
        recent = levels.RECENT_DECAY * recent + (1 - levels.RECENT_DECAY) * sound
    tonal = np.maximum(1 - levels.TONAL_RATIO * level / pooled, 0)
    steady = levels.STEADY_WEIGHT + levels.TONAL_WEIGHT * tonal
    weight = steady + (1 - steady) * np.maximum(1 - levels.ONSET_RATIO / onset, 0)
    redundancy = np.sqrt(np.log(2 / 3) / np.log(alike))
    return trust, redundancy, pooled, weight, np.maximum(onset, pooled / level / 2)


def log_likelihood(z, covariance):
    """Natural log, against white noise, of unit vectors (C, N) under covariances (C, N, N)."""
    spread = np.vecdot(z, np.linalg.solve(covariance, z[..., None])[..., 0]).real
    return -np.linalg.slogdet(covariance)[1] - z.shape[1] * np.log(spread)


def vectors(z):
    return (z[cells.RE] + 1j * z[cells.IM].astype(float)).T


def steering(z, facts, delays):
    """(C, N, K)."""
    phases = facts[cells.FREQUENCY, :, None, None].astype(float) * delays.T
    return z[cells.GAIN].T[..., None] * np.exp(2j * np.pi * phases)


def sources_log_likelihood(z, a, rho):
    return log_likelihood(vectors(z), np.eye(a.shape[1]) + (a * rho) @ a.conj().mT)


def cell_snr(facts):
    return (facts[cells.BETA] / (1 - facts[cells.BETA].astype(float)))[:, None, None]


def diffuse_log_likelihood(z, facts, delays):
    gain = z[cells.GAIN].T
    field = np.sinc(2 * facts[cells.FREQUENCY, :, None, None] * delays)
    field = cells.DIFFUSE_SNR * cell_snr(facts) * gain[:, None] * gain[..., None] * field
    return log_likelihood(vectors(z), np.eye(len(delays)) + field)


def alone(z, facts, delays):
    a = steering(z, facts, delays)
    return [sources_log_likelihood(z, a[..., [k]], cell_snr(facts)) for k in range(len(delays))]


def explain(z, facts, delays, rho):
    """The table of `model.explain`, unscaled."""
    a = steering(z, facts, delays)
    together = sources_log_likelihood(z, a, rho)
    without = [sources_log_likelihood(z, a, rho * keep) for keep in 1 - np.eye(len(rho))]
    nulls = facts[list(cells.NULL_ROWS)] * np.log(2)
    return np.exp([*alone(z, facts, delays), together, *nulls, *without])


def votes(z, facts, grid, gamma, delays, rho, shares):
    prior = vote.GRID_SHARE * ((1 - vote.RESEED) * gamma / gamma.sum() + vote.RESEED / len(gamma))
    claims = prior[:, None] * np.exp(alone(z, facts, grid))
    total = claims.sum(axis=0) + shares @ explain(z, facts, delays, rho)[: len(shares)]
    return claims / total @ facts[cells.WEIGHT]


def learn_shares(table, weight, shares, iterations):
    """`table` is (rows, all the window's cells)."""
    table = table[: len(shares)]
    for _ in range(iterations):
        mass = shares * (table / (shares @ table) @ weight) + PRIOR_MASS * (shares > 0)
        shares = mass / mass.sum()
    return shares


def evidence(table, weight, shares, iterations):
    count, lost = len(table) - len(shares), []
    for k in range(count):
        others = np.pad(shares + PRIOR_MASS, (0, count))
        others[[k, count, len(shares) + k]] = 0, 0, shares[count]
        others = learn_shares(table, weight, others, iterations)
        lost.append(np.log(shares @ table[: len(shares)] / (others @ table)) @ weight)
    return lost


def peel(z, a, mean, rest, table):
    left = z[0] + 1j * z[1] - np.einsum("knc,kc->nc", a[0] + 1j * a[1], mean[0] + 1j * mean[1])
    left /= np.linalg.norm(left, axis=0)
    dominated, white = rest < vote.DOMINATED, np.append(np.ones(len(table) - 1), 0)[:, None]
    return np.where(dominated, [left.real, left.imag, z[2]], z), np.where(dominated, white, table)
