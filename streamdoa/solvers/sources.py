"""From a method's peaks to sources: which are real, where exactly they are, and how surely.

Peaks join a model of a few sources one at a time, the best supported first. Each time, the
model's directions, its powers in each bin and sbl-robust's noise variances climb the paper's
likelihood together, off the grid, so that the next peak is judged on what is really left.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from streamdoa.solvers import plain
from streamdoa.solvers.evidence import NEEDED, evidence
from streamdoa.solvers.plain import Complexes, Reals, power
from streamdoa.solvers.problem import QUIETEST, Floats, Indices, Moments, Problem
from streamdoa.solvers.robust import first_noise, next_noise

# A weak source's power converges slowly, so its update is raised to a power of up to this.
FASTEST_PACE = 3.0
# Of the curvature that Gaussian noise would give: the least that heavy tails are taken to leave.
LEAST_CURVATURE = 0.2
FAINTEST = 0.1  # the least strength that is worth a fit


class Manifold(Protocol):
    """Steering vectors between the points of the grid. A point has D coordinates."""

    @property
    def beams(self) -> float:
        """About how many directions the array can tell apart."""

    def points(self, peaks: Indices) -> Floats:
        """(K, D): where these columns of the dictionary point."""

    def steer(self, points: Floats) -> tuple[Complexes, Complexes]:
        """Steering vectors (F, N, K), and their slopes (F, N, K, D)."""

    def move(self, points: Floats, steps: Floats) -> Floats:
        """`points` after `steps`, cut short where they go too far."""

    def distinct(self, points: Floats, others: Floats) -> np.ndarray:
        """(K,): whether each of `points` is far enough from all `others` to be another source."""


class Fit(NamedTuple):
    """K sources fitted to a window."""

    points: Floats  # (K, D)
    covariance: Floats  # (K, D, D), of `points`, were all cells independent
    powers: Reals  # (F, K)
    amplitudes: Complexes  # (F, K, L): posterior means
    information: Reals  # (K, L): what each snapshot says about each direction, at any scale
    steering: Complexes  # (F, N, K)
    moments: Moments


@dataclass(frozen=True, slots=True)
class Search:
    """How sources are told from noise."""

    most: int
    rounds: int  # of the fit, for each source that joins
    # Of the energy in the stronger sources. A peak that explains less may be an error in their
    # steering vectors, however far above the noise it stands.
    least_share: float
    redundancy: float = 1.0  # cells for each independent one


def find_sources(
    problem: Problem, manifold: Manifold, peaks: Indices, noise: Reals, search: Search
) -> tuple[Fit, list[float]]:
    """The sources among `peaks`, and each one's strength: 1 or more where it is not chance.

    Only the last can be weaker than that. `noise` is sbl-robust's, or the like, for all `peaks`.
    """
    candidates, chosen = manifold.points(peaks), manifold.points(peaks[:0])
    fit, strengths = _no_sources(problem, chosen), list[float]()
    while len(candidates) and len(chosen) < search.most and min(strengths, default=1) >= 1:
        steering, _ = manifold.steer(candidates)
        surprise, share = evidence(fit.moments, fit.steering, fit.amplitudes, steering)
        strength = (surprise / search.redundancy - math.log(manifold.beams)) / NEEDED
        strength = np.minimum(strength, np.maximum(share / search.least_share, 0) ** 2)
        # Among peaks that are all certain, the method's own order is the better guide.
        best = int(np.argmax(np.minimum(strength, max(1, strength.max() / 2))))
        if strength[best] < FAINTEST:
            break
        chosen = np.concatenate([chosen, candidates[best, None]])
        fit = fit_sources(problem, manifold, chosen, noise, search.rounds)
        strengths.append(float(strength[best]))
        candidates = np.delete(candidates, best, axis=0)
        candidates = candidates[manifold.distinct(candidates, fit.points)]
    return fit, strengths


def fit_sources(
    problem: Problem, manifold: Manifold, points: Floats, noise: Reals, rounds: int
) -> Fit:
    """Sources that start at `points`, after `rounds` steps towards the greatest likelihood."""
    powers = np.repeat(problem.power.mean(axis=(1, 2))[:, None], len(points), axis=1)
    shape = math.inf
    for remaining in range(rounds, -1, -1):
        steering, slopes = manifold.steer(points)
        moments = problem.moments(plain.covariance(steering, powers[:, None]), noise)
        matched = steering.conj().mT @ moments.z
        amplitudes = powers[..., None] * matched
        gradient, curvature, information = _score(moments, slopes, amplitudes, shape)
        inverse = np.linalg.pinv(curvature, rtol=1e-5, hermitian=True)
        if remaining:
            points = manifold.move(points, np.einsum("kde,fkel->kd", inverse, gradient))
            seen = plain.beam_power(steering, moments.precision).clip(QUIETEST)
            pace = 1 / np.clip(powers * seen / problem.snapshots, 1 / FASTEST_PACE, 1)
            ratio = power(matched).sum(axis=2) / seen
            powers = np.maximum(powers * np.minimum(ratio**pace, np.maximum(ratio, 2)), QUIETEST)
            noise, (shape, _) = next_noise(problem, moments)
    # The sandwich estimate, which stays true where the noise model is not.
    covariance = inverse @ (gradient @ gradient.mT).sum(axis=0) @ inverse
    return Fit(points, covariance, powers, amplitudes, information, steering, moments)


def _score(
    moments: Moments, slopes: Complexes, amplitudes: Complexes, shape: float
) -> tuple[Floats, Floats, Reals]:
    """The log-likelihood's gradient in each cell (F, K, D, L), its curvature (K, D, D), and each
    snapshot's part in that (K, L)."""
    by_source = slopes.transpose(0, 2, 3, 1)
    along = by_source.conj() @ moments.z[:, None]
    gradient = 2 * (along * amplitudes.conj()[:, :, None]).real.astype(float)
    trust = moments.diagonal.sum(axis=1, keepdims=True)
    energy = power(amplitudes) * (trust / trust.sum(axis=2, keepdims=True))
    bend = (by_source.conj() @ moments.precision[:, None] @ by_source.mT).real
    # A Student-t likelihood flattens out where a residual is large.
    flattening = power(moments.z).sum(dtype=float) / trust.sum(dtype=float) / (1 + shape)
    curvature = np.einsum("fk,fkde->kde", energy.sum(axis=2, dtype=float), bend)
    information = np.einsum("fkl,fkdd->kl", energy, bend)
    return gradient, 2 * max(1 - flattening, LEAST_CURVATURE) * curvature, information


def _no_sources(problem: Problem, points: Floats) -> Fit:
    bins, sensors, snapshots = problem.Y.shape
    steering = np.zeros((bins, sensors, 0), problem.Y.dtype)
    moments = problem.moments(steering @ steering.mT, first_noise(problem, problem.power))
    amplitudes = steering.mT @ problem.Y
    nothing = np.zeros((0, points.shape[1], points.shape[1]))
    return Fit(
        points,
        nothing,
        np.zeros((bins, 0)),
        amplitudes,
        np.zeros((0, snapshots)),
        steering,
        moments,
    )
