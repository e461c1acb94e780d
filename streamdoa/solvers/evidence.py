"""Whether a direction holds a source, whatever the noise case.

Noise has a phase at each sensor that is independent of the other sensors', however its level
varies. So, given the magnitudes of a cell's samples, the power steered to a direction has a known
mean and variance, and no model of the noise level is needed to say how surprising it is.
"""

import numpy as np

from streamdoa.solvers.plain import Complexes, Reals, power
from streamdoa.solvers.problem import QUIETEST, Floats, Moments

# Nats above the best direction's luck. Noise alone gets there in under one window in a thousand.
NEEDED = 8.0
LEAST_FREEDOM = 1e-3  # a sensor or a direction that the known sources leave less of is spent


def evidence(
    moments: Moments,
    known: Complexes,
    amplitudes: Complexes,
    drift: Complexes,
    candidates: Complexes,
) -> tuple[Floats, Floats]:
    """Judge the steering vectors `candidates` (F, N, C) beside the `known` ones (F, N, K).

    The known sources have `amplitudes` (F, K, L), and their movement adds `drift` (F, N, L) to
    the snapshots. For each candidate, the result is minus the log of a bound on the chance that
    noise steers so much power to it, and the energy it would explain as a share of theirs.
    """
    weights = 1 / moments.noise
    typical = weights.mean(axis=2, keepdims=True)
    root = np.sqrt(typical)
    z, steering, freedom = (
        (moments.z - weights * drift) / root,
        candidates * root,
        np.ones_like(typical),
    )
    whole = power(steering).sum(axis=1)
    if known.shape[2]:
        basis = np.linalg.qr(known * root).Q
        z, steering = (x - basis @ (basis.conj().mT @ x) for x in (z, steering))
        freedom = np.maximum(1 - power(basis).sum(axis=2, keepdims=True), LEAST_FREEDOM)
    gains, levels = power(steering).mT, power(z) / freedom
    novelty = (gains.sum(axis=2, dtype=float) / whole)[..., None]

    # Each is (F, C, L), and in float64 because squares of squares follow.
    steered = power(steering.conj().mT @ z).astype(float)
    expected = (gains @ levels).astype(float) + QUIETEST**4
    excess = np.where(expected > QUIETEST**3, steered / expected - 1, 0)
    alike = np.square(gains, dtype=float) @ np.square(levels, dtype=float) / expected**2
    variance = np.where(excess != 0, np.maximum(1 - alike, LEAST_FREEDOM), 0)

    # A steady source shows best in the quiet cells, a burst in the loud ones, a tone in one bin.
    loudness = power(moments.z * moments.noise).sum(axis=1, keepdims=True)
    counted = novelty * (novelty > LEAST_FREEDOM) * (variance > 0)
    surprises = [_surprise(excess, variance, counted * w) for w in (expected, 1.0, loudness)]
    if len(z) > 1:
        by_bin = _surprise(excess, variance, (counted > 0).astype(float), over=(2,))
        surprises.append(by_bin.max(axis=0) - np.log(len(z)))

    explained = (steered - expected) / (gains @ (weights / typical) + QUIETEST**2)
    signal = np.sum(power(amplitudes).sum(axis=1) * weights.sum(axis=1), dtype=float)
    return np.max(surprises, axis=0), (explained * (counted > 0)).sum(axis=(0, 2)) / (
        signal + QUIETEST
    )


def _surprise(
    excess: Reals, variance: Reals, weights: Reals, over: tuple[int, ...] = (0, 2)
) -> Floats:
    """The Chernoff bound on a weighted sum whose terms have at most exponential tails."""
    weights = weights / (weights.max(axis=over, keepdims=True) + QUIETEST**4)
    spread = (weights**2 * variance).sum(axis=over) + QUIETEST
    rise = np.maximum((weights * excess).sum(axis=over), 0) / spread
    return np.asarray(spread * (rise - np.log1p(rise)))
