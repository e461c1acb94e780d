"""sbl-wide on one window and a given dictionary, in plain NumPy."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers.solution import Solution
from streamdoa.solvers.wide.constants import DEAD_DB, ONSET_RATIO, SILENCE, TONAL_RATIO
from streamdoa.solvers.wide.levels import levels_of, novelty

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]

# With one window and no background, each cell is seen once. What it is worth if it is no onset:
STEADY_WEIGHT, TONAL_WEIGHT = 0.1, 0.3
LEAST_SNR, MOST_SNR = 1.0, 3.0  # at a sensor, for which a cell is tested
LEVEL_BINS = 8  # a sensor's noise in a frame cannot be told from fewer bins
RESEED = 0.01  # of γ, spread over the grid at a warm start: zero would stay zero
# With K not given, a peak is a source if it adds this much log likelihood, counted in cells of
# its mean weight, and this share of what the best one adds.
LEAST_EVIDENCE, LEAST_SHARE = 22.0, 0.15
CANDIDATES = 16


def solve_wide(
    Y: NDArray[np.complex128],
    A: NDArray[np.complex128],
    *,
    sources: int | None,
    start: Solution | None,
    iterations: int,
    tolerance: float,
) -> Solution:
    """γ is the share of cells that each direction has to itself, times their mean power."""
    peak = np.abs(Y).max()
    likelihood, weight, noise = _cells(Y / peak, A / np.abs(A).max())
    size = A.shape[2]
    gamma = np.full(size + 1, 1 / size)  # the last is the share of noise
    if start is not None:
        gamma[:size] = start.spectrum / start.spectrum.sum() + RESEED / size
    gamma[size] = RESEED if start is not None else 1
    gamma /= gamma.sum()
    done, change = 0, np.inf
    while done < iterations and change > tolerance:
        total = likelihood @ gamma.astype(np.float32) + np.float32(1e-30)
        updated = gamma * ((weight / total) @ likelihood) / weight.sum()
        change, gamma, done = np.abs(updated - gamma).sum(), updated, done + 1
    peaks = _peaks(gamma[:size], sources or CANDIDATES)
    if sources is None:
        peaks = _significant(peaks, likelihood, weight)
    power = np.mean(np.abs(Y) ** 2) / np.mean(np.abs(A) ** 2)
    return Solution(gamma[:size] * power, peaks, noise * peak**2, done)


def _cells(Y: NDArray[np.complex128], A: NDArray[np.complex128]) -> tuple[F32, F32, F64]:
    """Likelihoods (cells, M + 1) of each direction and of noise; weights; noise (F, N, L)."""
    unit = np.mean(np.abs(Y) ** 2)
    y = Y.transpose(2, 0, 1) / np.sqrt(unit)
    usual = np.mean(np.abs(y) ** 2, axis=(0, 1))
    dead = usual * 10 ** (DEAD_DB / 10) < max(np.sort(usual)[(len(usual) - 1) // 2], SILENCE)
    levels = levels_of(y, dead)
    pooled = np.sum(np.abs(levels.gain * y) ** 2, axis=2) + SILENCE
    onset, tonal = novelty(pooled, pooled, levels, np.full(len(Y), -1.0))
    steady = STEADY_WEIGHT + TONAL_WEIGHT * np.maximum(1 - TONAL_RATIO / tonal, 0)
    weight = steady + (1 - steady) * np.maximum(1 - ONSET_RATIO / onset, 0)
    noise, trust = levels.noise.transpose(1, 2, 0), levels.gain.transpose(1, 2, 0) ** 2
    if len(Y) < LEVEL_BINS:
        noise = trust = np.ones(Y.shape)
    z, tiny = Y / np.sqrt(noise), np.finfo(float).tiny
    lengths = np.sum(np.abs(z) ** 2, axis=1)[..., None] * (trust.mT @ np.abs(A) ** 2)
    match = np.abs((z * np.sqrt(trust)).mT @ A.conj()) ** 2 / (lengths + tiny)  # (F, L, M)
    live = max(int(np.sum(~dead)), 1)
    rho = live * np.clip((np.maximum(onset, tonal / 2).T[..., None] - 1) / 2, LEAST_SNR, MOST_SNR)
    logs = -np.log1p(rho) - live * np.log1p(-match * rho / (1 + rho))
    logs = np.pad(logs.reshape(-1, A.shape[2]), ((0, 0), (0, 1)))
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True)).astype(np.float32)
    residual = np.mean(np.abs(Y) ** 2, axis=1) * (1 - match.max(axis=2)) * live / max(live - 1, 1)
    shape = np.where(dead[:, None], 0.0, noise)
    shape /= shape.mean(axis=1, keepdims=True) + tiny
    return (
        likelihood,
        (weight.T * Y.any(axis=1)).ravel().astype(np.float32),
        residual[:, None] * shape,
    )


def _peaks(gamma: F64, most: int) -> NDArray[np.intp]:
    """Local maxima, highest first, then other columns if there are too few."""
    padded = np.pad(gamma, 1)
    is_peak = (gamma > padded[:-2]) & (gamma >= padded[2:])
    return np.lexsort((-gamma, ~is_peak))[:most]


def _significant(peaks: NDArray[np.intp], likelihood: F32, weight: F32) -> NDArray[np.intp]:
    """Add the best of `peaks` to a model of noise alone, for as long as one adds enough."""
    chosen: list[int] = []
    model, first = likelihood[:, -1].astype(float) + 1e-30, 0.0
    shares = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9])[:, None, None]
    for _ in peaks:
        mixed = (1 - shares) * model + shares * likelihood[:, peaks].T  # (shares, peaks, cells)
        gains = np.log(mixed / model) @ weight
        share, best = np.unravel_index(gains.argmax(), gains.shape)
        gain = gains[share, best]
        first = first or gain
        needed = max(LEAST_EVIDENCE * (weight @ weight) / weight.sum(), LEAST_SHARE * first)
        if gain < needed or best in chosen:
            break
        model = mixed[share, best]
        chosen.append(int(best))
    return peaks[sorted(chosen)]
