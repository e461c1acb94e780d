"""Each sensor's noise with the sources taken out, for `status`."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers.wide.fastmath import F64

ROUNDS = 2  # of weighing the sensors by the last estimate, so that a loud one soils no others
RIDGE = 1e-6  # keeps the fit defined where sources share a steering vector


def residual_noise(Y: NDArray[np.complex128], A: NDArray[np.complex128], levels: F64) -> F64:
    """(N,): the mean power of Y (F, N, T) that is outside the span of A (F, N, K).

    `levels` (N,) is a first guess, such as the power with the sources left in.
    """
    for _ in range(ROUNDS):
        weights = levels.min() / levels
        adjoint = A.conj().mT * weights
        fit = np.linalg.solve(adjoint @ A + RIDGE * np.eye(A.shape[2]), adjoint)  # (F, K, N)
        left = np.abs(Y - A @ (fit @ Y)) ** 2
        freedom = 1 - np.einsum("fnk,fkn->n", A, fit).real / len(A)
        estimate = left.mean(axis=(0, 2)) / np.maximum(freedom, RIDGE)
        levels = np.clip(estimate, RIDGE**2 * levels, None)
    return levels
