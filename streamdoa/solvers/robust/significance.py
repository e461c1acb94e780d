"""Whether a direction holds a source, whatever the noise case.

Noise has a phase at each sensor that is independent of the other sensors', however its level
varies. So, given the magnitudes of a cell's samples, the power steered to a direction has a known
mean and variance, and no model of the noise level is needed to say how surprising it is.
"""

import numpy as np

from streamdoa.solvers.algebra import Complexes, Floats, Moments, power
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.kernels.statistics import LEAST_FREEDOM, tally
from streamdoa.solvers.signal_model import QUIETEST

# Nats above the best direction's luck. Noise alone gets there in under one window in a thousand.
NEEDED = 8.0


def evidence(
    dictionary: Dictionary,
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
    # On axes this short, einsum adds up several times faster than sum.
    typical = np.einsum("fnl->fn", weights)[..., None] / weights.shape[2]
    root = np.sqrt(typical)
    z, steering, freedom = moments.z, candidates * root, np.ones_like(typical)
    whole = power(steering).sum(axis=1)
    if known.shape[2]:
        basis = dictionary.basis(known * root)
        z = dictionary.reject(basis, (z - weights * drift) * (1 / root))
        steering = dictionary.reject(basis, steering)
        freedom = np.maximum(1 - power(basis).sum(axis=2, keepdims=True), LEAST_FREEDOM)
    else:
        z = z * (1 / root)
    gains = np.ascontiguousarray(power(steering))

    # A steady source shows best in the quiet cells, a burst in the loud ones, a tone in one bin.
    largest, spread, excess, explained = tally(
        power(dictionary.match(steering, z)),
        gains,
        power(z) / freedom,
        weights / typical,
        np.einsum("fnl->fl", power(moments.z) * np.square(moments.noise)),
        gains.sum(axis=1, dtype=float) / whole,
    )
    surprise = _surprise(largest.max(axis=1), spread.sum(axis=1), excess.sum(axis=1)).max(axis=0)
    if len(z) > 1:
        by_bin = _surprise(largest[1], spread[1], excess[1])
        surprise = np.maximum(surprise, by_bin.max(axis=0) - np.log(len(z)))

    energy = np.einsum("fkl->fl", power(amplitudes))
    signal = np.sum(energy * np.einsum("fnl->fl", weights), dtype=float)
    return surprise, explained / (signal + QUIETEST)


def _surprise(largest: Floats, spread: Floats, excess: Floats) -> Floats:
    """The Chernoff bound on a weighted sum whose terms have at most exponential tails.

    The sum is `excess`, its variance `spread`, and its greatest weight `largest`.
    """
    largest = largest + QUIETEST**4
    spread = spread / largest**2 + QUIETEST
    rise = np.maximum(excess / largest, 0) / spread
    return np.asarray(spread * (rise - np.log1p(rise)))
