"""How one window's estimate becomes the start of the next."""

from dataclasses import replace

import numpy as np

from streamdoa.solvers.algebra import Floats, Indices
from streamdoa.solvers.methods import Estimate

# Of the total power, spread over the grid. A multiplicative update cannot revive a γ that has
# decayed, so without this a new source would take several windows to appear.
RESEED = 0.01
# The least sum of γ, as a share of the data's power. In noise alone γ would decay without end.
LEAST_TOTAL = 1e-4
BLUR = 0.1  # the share of each γ that goes to its neighbours, where a moving source will be next


def restart(gamma: Floats, peaks: Indices) -> Estimate:
    """A start for other snapshots of the same scene, of about unit power."""
    total = float(gamma.sum())
    shares = (gamma / total if total else gamma) + RESEED / len(gamma)
    return Estimate(shares * min(max(total, LEAST_TOTAL), 1), peaks, noise=np.zeros((1, 1, 0)))


def slide(last: Estimate, neighbours: Indices, kept: int) -> Estimate:
    """A start for a window that begins with the `kept` newest snapshots of the last one."""
    gamma = (1 - BLUR) * last.spectrum + BLUR * last.spectrum[neighbours].mean(axis=1)
    noise = last.noise[..., max(last.noise.shape[2] - kept, 0) :]
    return replace(restart(gamma, last.peaks), noise=noise)
