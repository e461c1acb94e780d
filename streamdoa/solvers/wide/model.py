"""How likely each explanation of a cell is, given K sources.

A cell is one of these, drawn with probabilities called shares:

- one source alone, as talkers mostly are;
- all the sources at once, each with its own power ρ: the paper's model, which fits steady sound;
- white noise, a diffuse field, or noise common to all channels.

Only a cell's direction in ℂᴺ is modelled, so its loudness never matters: the paper's case II.
A table of likelihoods has the rows: K alone, 1 together, NULLS, then K with all but one together.
Its last row is the log₂ of the factor by which each cell's likelihoods were divided.
"""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.jit import inline, kernel, stage
from streamdoa.solvers.wide.cells import BETA, FREQUENCY, GAIN, IM, LIVE, NULLS, RE, WHITE
from streamdoa.solvers.wide.fastmath import F32, F64, exp2, log2, phasor

LEAST_RESIDUAL = 1e-3  # of a cell's power: float32 cannot be trusted below it


@inline
def alone(match: f32, beta: f32, live: f32) -> f32:
    """log₂ likelihood of one source, where `match` is |aᴴz|² for unit vectors."""
    return log2(f32(1) - beta) - live * log2(f32(1) - beta * min(match, f32(1)))


@inline
def mix(table: F32, shares: F64, total: F32) -> None:
    """Each cell's likelihood under all explanations."""
    for c in range(len(total)):
        total[c] = 1e-30
    for k in range(len(shares)):
        share = f32(shares[k])
        for c in range(len(total) if share else 0):
            total[c] += share * table[k, c]


@kernel
def explain(
    z: F32, facts: F32, delays: F32, rho: F32, table: F32
) -> tuple[F32, F32, F32, F32, F32]:
    """Fill `table` (2K + 2 + NULLS, C) for sources with `delays` (K, N) and powers `rho` (K,).

    Returns, with real and imaginary parts along the first axis where there are both: steering
    vectors a (2, K, N, C); aᴴz (2, K, C); the posterior mean (2, K, C) and covariance
    (2, K, K, C) of the amplitudes when all sound together; and the power that they leave (C,).
    """
    sources, (sensors, count) = len(delays), z.shape[1:]
    a, beam = np.empty((2, sources, sensors, count), f32), np.zeros((2, sources, count), f32)
    cov, mean = np.zeros((2, sources, sources, count), f32), np.zeros((2, sources, count), f32)
    for k in range(sources):
        for n in range(sensors):
            delay = delays[k, n]
            for c in range(count):
                cos, sin = phasor(facts[FREQUENCY, c] * delay)
                a[RE, k, n, c], a[IM, k, n, c] = cos * z[GAIN, n, c], sin * z[GAIN, n, c]
            for c in range(count):
                beam[RE, k, c] += a[RE, k, n, c] * z[RE, n, c] + a[IM, k, n, c] * z[IM, n, c]
                beam[IM, k, c] += a[RE, k, n, c] * z[IM, n, c] - a[IM, k, n, c] * z[RE, n, c]
            for j in range(k):
                for c in range(count):
                    re, im = a[RE, j, n, c], a[IM, j, n, c]
                    cov[RE, j, k, c] += re * a[RE, k, n, c] + im * a[IM, k, n, c]
                    cov[IM, j, k, c] += re * a[IM, k, n, c] - im * a[RE, k, n, c]
        for j in range(k):
            for c in range(count):
                cov[RE, k, j, c], cov[IM, k, j, c] = cov[RE, j, k, c], -cov[IM, j, k, c]
        for c in range(count):
            cov[RE, k, k, c] = f32(1) + f32(1) / rho[k]
            match = beam[RE, k, c] * beam[RE, k, c] + beam[IM, k, c] * beam[IM, k, c]
            table[k, c] = alone(match, facts[BETA, c], facts[LIVE, c])
    log_det = invert(cov, rho)
    rest, top = np.empty(count, f32), table[-1]
    for c in range(count):
        rest[c], top[c] = 1, 0
    for k in range(sources):
        for j in range(sources):
            for c in range(count):
                re, im = cov[RE, k, j, c], cov[IM, k, j, c]
                mean[RE, k, c] += re * beam[RE, j, c] - im * beam[IM, j, c]
                mean[IM, k, c] += re * beam[IM, j, c] + im * beam[RE, j, c]
        for c in range(count):
            rest[c] -= beam[RE, k, c] * mean[RE, k, c] + beam[IM, k, c] * mean[IM, k, c]
    for c in range(count):
        rest[c] = max(rest[c], f32(LEAST_RESIDUAL))
        table[sources, c] = -log_det[c] - facts[LIVE, c] * log2(rest[c])
    for j in range(NULLS):
        for c in range(count):
            table[sources + 1 + j, c] = facts[WHITE + j, c]
    for k in range(sources):
        for c in range(count):
            variance = cov[RE, k, k, c]
            own = (mean[RE, k, c] * mean[RE, k, c] + mean[IM, k, c] * mean[IM, k, c]) / variance
            misfit = log2(variance / rho[k]) + facts[LIVE, c] * log2(rest[c] + own)
            table[sources + 1 + NULLS + k, c] = -log_det[c] - misfit
    for k in range(len(table) - 1):
        for c in range(count):
            top[c] = table[k, c] if table[k, c] > top[c] else top[c]
    for k in range(len(table) - 1):
        for c in range(count):
            table[k, c] = exp2(table[k, c] - top[c])
    return a, beam, mean, cov, rest


@stage
def invert(matrix: F32, rho: F32) -> F32:
    """Invert C positive definite matrices (2, K, K, C) in place, by Gauss-Jordan elimination.

    Returns the log₂ of each determinant times the product of `rho`.
    """
    size, count = matrix.shape[2:]
    log_det, factor = np.zeros(count, f32), np.empty((2, count), f32)
    for k in range(size):
        for c in range(count):
            log_det[c] += log2(matrix[RE, k, k, c] * rho[k])
            factor[RE, c] = f32(1) / matrix[RE, k, k, c]
            matrix[RE, k, k, c], matrix[IM, k, k, c] = 1, 0
        for j in range(size):
            for c in range(count):
                matrix[RE, k, j, c] *= factor[RE, c]
                matrix[IM, k, j, c] *= factor[RE, c]
        for i in range(size):
            if i == k:
                continue
            for c in range(count):
                factor[RE, c], factor[IM, c] = matrix[RE, i, k, c], matrix[IM, i, k, c]
                matrix[RE, i, k, c] = matrix[IM, i, k, c] = 0
            for j in range(size):
                for c in range(count):
                    re, im = matrix[RE, k, j, c], matrix[IM, k, j, c]
                    matrix[RE, i, j, c] -= factor[RE, c] * re - factor[IM, c] * im
                    matrix[IM, i, j, c] -= factor[RE, c] * im + factor[IM, c] * re
    return log_det
