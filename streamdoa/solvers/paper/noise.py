"""The paper's estimates of the noise variance. Each result broadcasts to (F, N, L)."""

from collections.abc import Callable

import numpy as np

from streamdoa.solvers.algebra import Indices, Moments, Reals, power
from streamdoa.solvers.signal_model import Problem

#: From the K peaks and the last inversion, which is None before the first.
NoiseRule = Callable[[Problem, Indices, Moments | None], Reals]


def steady(problem: Problem, peaks: Indices, moments: Moments | None) -> Reals:
    """Case I: tr((I − P) S) / (N − K)."""
    return np.asarray(per_snapshot(problem, peaks, moments).mean(axis=2, keepdims=True))


def per_snapshot(problem: Problem, peaks: Indices, moments: Moments | None) -> Reals:
    """Case II: ‖(I − P) y_l‖² / (N − K)."""
    energy = problem.residual(peaks).sum(axis=1, keepdims=True)
    return np.asarray(energy / (problem.sensors - len(peaks)))


def per_sample(problem: Problem, peaks: Indices, moments: Moments | None) -> Reals:
    """Case III: |(I − P) y_l|² at each sensor."""
    return problem.residual(peaks)


def per_snapshot_em(problem: Problem, peaks: Indices, moments: Moments | None) -> Reals:
    """Case II by expectation maximisation."""
    if moments is None:
        return per_snapshot(problem, peaks, moments)
    heard = True if problem.missing is None else ~problem.missing
    energy = (heard * expected_power(moments)).sum(axis=1, keepdims=True)
    return np.asarray(energy / problem.sensors)


def expected_power(moments: Moments) -> Reals:
    """The posterior mean of |n|² for each sample: |σ² z|² + σ² − σ⁴ [Σ⁻¹]_nn."""
    noise = moments.noise
    return np.asarray(
        power(noise * moments.z) + noise * np.maximum(1 - noise * moments.diagonal, 0)
    )
