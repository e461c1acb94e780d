"""From a method's peaks to sources: which are real, where exactly they are, and how surely.

Peaks join a model of a few sources one at a time, the best supported first. Each time, the
model's directions, its powers in each bin and sbl-robust's noise variances climb the paper's
likelihood together, off the grid, so that the next peak is judged on what is really left.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers import algebra
from streamdoa.solvers.algebra import Complexes, Floats, Moments, Reals, power
from streamdoa.solvers.kernels import statistics
from streamdoa.solvers.robust.sbl import first_noise, next_noise
from streamdoa.solvers.robust.significance import NEEDED, evidence
from streamdoa.solvers.signal_model import QUIETEST, Problem

# A weak source's power converges slowly, so its update is raised to a power of up to this.
FASTEST_PACE = 3.0
# Of the curvature that Gaussian noise would give: the least that heavy tails are taken to leave.
LEAST_CURVATURE = 0.2
# Heavy tails make a step that assumes Gaussian noise too short, so it is stretched by this.
STRETCH = 1.3
# Variances are raised by this. The weights were fitted to the residuals that they weigh, which
# hides up to half the variance in cases II and III, and none in case I.
OPTIMISM = 1.4
RIDGE = 1e-5  # of the largest curvature, for an axis that has none, as off a sphere
FAINTEST = 0.1  # the least strength that is worth a fit


class Manifold(Protocol):
    """Steering vectors between the points of the grid. A point has D coordinates."""

    @property
    def beams(self) -> float:
        """About how many directions the array can tell apart."""

    def steer(self, points: Floats) -> tuple[Complexes, Complexes]:
        """Steering vectors (F, N, K), and their slopes (F, N, K, D), both C-ordered."""

    def move(self, points: Floats, steps: Floats) -> Floats:
        """`points` after `steps`, cut short where they go too far."""

    def distinct(self, points: Floats, others: Floats) -> NDArray[np.bool_]:
        """(K,): whether each of `points` is far enough from all `others` to be another source."""


class Fit(NamedTuple):
    """K sources fitted to a window."""

    points: Floats  # (K, D)
    covariance: Floats  # (K, D, D), of `points`, were all cells independent
    powers: Reals  # (F, K)
    amplitudes: Complexes  # (F, K, L): posterior means
    information: Reals  # (F, K, L): what each cell says about each direction, at any scale
    steering: Complexes  # (F, N, K)
    drift: Complexes  # (F, N, L): what steady movement of the sources adds to the snapshots
    moments: Moments


@dataclass(frozen=True, slots=True, kw_only=True)
class Search:
    """How sources are told from noise."""

    most: int
    rounds: int  # of the fit, for each source that joins
    # Of the energy in the stronger sources. A peak that explains less may be an error in their
    # steering vectors, however far above the noise it stands.
    least_share: float
    expected: int = 0  # sources: a fit of fewer is only a step on the way, and gets a round less
    least_strength: float = 1.0  # the search ends with the first source that is weaker
    redundancy: float = 1.0  # cells for each independent one


def find_sources(
    problem: Problem, manifold: Manifold, candidates: Floats, noise: Reals, search: Search
) -> tuple[Fit, list[float]]:
    """The sources among `candidates` (C, D), with strengths that reach 1 only if they are real.

    `noise` is sbl-robust's estimate, or the like, for a model that holds all the candidates.
    """
    chosen = candidates[:0]
    fit, strengths = _no_sources(problem, chosen), list[float]()
    while len(candidates) and len(chosen) < search.most:
        steering, _ = manifold.steer(candidates)
        surprise, share = evidence(
            problem.dictionary, fit.moments, fit.steering, fit.amplitudes, fit.drift, steering
        )
        strength = (surprise / search.redundancy - math.log(manifold.beams)) / NEEDED
        strength = np.minimum(strength, np.maximum(share / search.least_share, 0) ** 2)
        # Among peaks that are all certain, the method's own order is the better guide.
        best = int(np.argmax(np.minimum(strength, max(1, strength.max() / 2))))
        if strength[best] < FAINTEST:
            break
        chosen = np.concatenate([chosen, candidates[best, None]])
        rounds = search.rounds - (len(chosen) < search.expected)
        fit = fit_sources(problem, manifold, chosen, noise, rounds)
        strengths.append(float(strength[best]))
        if strength[best] < search.least_strength:
            break
        candidates = np.delete(candidates, best, axis=0)
        candidates = candidates[manifold.distinct(candidates, fit.points)]
    return fit, strengths


def fit_sources(
    problem: Problem, manifold: Manifold, points: Floats, noise: Reals, rounds: int
) -> Fit:
    """Sources that start at `points`, after `rounds` steps towards the greatest likelihood."""
    powers = np.repeat(problem.power.mean(axis=(1, 2))[:, None], len(points), axis=1)
    shape = math.inf
    for remaining in reversed(range(rounds)):
        steering, slopes = manifold.steer(points)
        moments = problem.moments(algebra.covariance(steering, powers[:, None]), noise)
        matched = problem.dictionary.match(steering, moments.z)
        amplitudes = powers[..., None] * matched
        along = problem.dictionary.match(slopes.reshape(*slopes.shape[:2], -1), moments.z)
        gradient, curvature, information = statistics.score(
            slopes, amplitudes, along, moments.diagonal, moments.precision
        )
        pulls = gradient.sum(axis=0)
        ridge = RIDGE * curvature.max(axis=(1, 2), keepdims=True) + QUIETEST**2
        inverse = np.linalg.inv(curvature + ridge * np.eye(points.shape[1]))
        points = manifold.move(points, STRETCH * np.einsum("kde,kel->kd", inverse, pulls))
        seen = algebra.beam_power(steering, moments.precision).clip(QUIETEST)
        pace = 1 / np.clip(powers * seen / problem.snapshots, 1 / FASTEST_PACE, 1)
        ratio = power(matched).sum(axis=2) / seen
        powers = np.maximum(powers * np.minimum(ratio**pace, np.maximum(ratio, 2)), QUIETEST)
        if remaining:
            noise, (shape, _) = next_noise(problem, moments)
    drift = _drift(slopes, amplitudes, inverse @ pulls, information)
    # The sandwich estimate, which stays true where the noise model is not. A Student-t likelihood
    # flattens out where a residual is large.
    flattening = power(moments.z).sum(dtype=float) / moments.diagonal.sum(dtype=float) / (1 + shape)
    inverse /= max(1 - flattening, LEAST_CURVATURE)
    covariance = inverse @ (gradient @ gradient.mT).sum(axis=0) @ inverse
    covariance *= OPTIMISM * problem.sensors / max(problem.sensors - len(points), 1)
    return Fit(points, covariance, powers, amplitudes, information, steering, drift, moments)


def _drift(
    slopes: Complexes, amplitudes: Complexes, pulls: Floats, information: Reals
) -> Complexes:
    """The smear of each source, from the trend in its snapshots' `pulls` (K, D, L) on it.

    Left in the residual, it would pass for a weaker source close by.
    """
    weights = information.sum(axis=0, dtype=float) + QUIETEST**2
    weights /= weights.sum(axis=1, keepdims=True)
    times = np.arange(weights.shape[1]) - weights @ np.arange(weights.shape[1])[:, None]
    # A trend over a mere snapshot or two is noise, so their spread counts as at least 1.
    spread = np.maximum((weights * times**2).sum(axis=1, keepdims=True), 1)
    velocities = (pulls * times[:, None]).sum(axis=2) / spread
    moving = np.einsum("fnkd,kd->fnk", slopes, velocities.astype(slopes.dtype))
    return np.asarray(moving @ (amplitudes * times.astype(information.dtype)))


def _no_sources(problem: Problem, points: Floats) -> Fit:
    steering, amplitudes = problem.Y[..., :0], problem.Y[:, :0]
    return Fit(
        points=points,
        covariance=points[..., None] * points[:, None],
        powers=problem.power[:, :0, 0],
        amplitudes=amplitudes,
        information=problem.power[:, :0],
        steering=steering,
        drift=np.zeros_like(problem.Y),
        moments=problem.moments(steering @ steering.mT, first_noise(problem, problem.power)),
    )
