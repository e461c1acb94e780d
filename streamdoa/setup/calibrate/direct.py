"""The direct sound in a take, as against the room's echoes of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.setup.cells import TINY, Cells, Complexes

LAGS_PER_CYCLE = 16  # of the highest frequency
MOST_LAGS = 4001
REACH = 1.5  # passages of a wave across the array: how far a delay may be from the drawing's
ROUNDS = 3  # of weighing the cells by how well they agree with the rest
SPREAD = 0.05  # of a cell's power: what even a direct cell leaves unexplained


class Deviation(NamedTuple):
    """How a take's direct sound differs from what was expected, in B bands."""

    logs: Complexes  # (B, N): the log of the ratio, its phase unwrapped, less the sensors' mean
    variances: Floats  # (B,), up to a factor


def deviation(
    cells: Cells, frequencies: Floats, expected: Complexes, bands: list[slice], passage: float
) -> Deviation:
    """`expected` (N, F) is the take's steering vector, as far as is known."""
    phases = (expected / np.abs(expected)).T
    leads = _leads(
        cells.cross_spectra() * phases.conj()[..., None] * phases[:, None], frequencies, passage
    )
    phases = phases * np.exp(2j * np.pi * frequencies[:, None] * leads)
    aligned = cells.vectors * phases.conj().astype(np.complex64)[..., None]
    logs, variances = [], []
    for band in bands:
        vector, variance = _dominant(np.hstack(list(aligned[band])), cells.weights[band].ravel())
        vector = vector * vector.sum().conj() / np.abs(expected[:, band]).mean(axis=1)
        logs.append(np.log(vector + TINY) + 2j * np.pi * frequencies[band].mean() * leads)
        variances.append(variance)
    return Deviation(logs - np.mean(logs, axis=1, keepdims=True), np.array(variances))


def _leads(spectra: Complexes, frequencies: Floats, passage: float) -> Floats:
    """The delays that best line the sensors up: each against the clearest, then against all."""
    count = min(int(2 * REACH * passage * frequencies[-1] * LAGS_PER_CYCLE) | 1, MOST_LAGS)
    lags = np.linspace(-REACH * passage, REACH * passage, max(count, 33))
    turns = np.exp(-2j * np.pi * np.outer(frequencies, lags))
    spectra = spectra * np.abs(spectra) * (1 - np.eye(spectra.shape[1]))
    clearest = np.abs(spectra).sum(axis=(0, 1)).argmax()
    best = (spectra[..., clearest].T @ turns).real.argmax(axis=1)
    best[clearest] = len(lags) // 2
    for sensor in list(range(len(best))) * 2:
        best[sensor] = (
            np.sum(spectra[:, sensor] * turns[:, best].conj(), axis=1) @ turns
        ).real.argmax()
    return np.asarray(lags[best] - lags[best].mean())


def _dominant(
    vectors: NDArray[np.complex64], weights: NDArray[np.float32]
) -> tuple[Complexes, float]:
    """The direction about which unit `vectors` (N, cells) cluster, and its variance."""
    trust = weights + TINY
    for _ in range(ROUNDS):
        vector = np.linalg.eigh((vectors * trust) @ vectors.conj().T)[1][:, -1]
        missed = 1 - np.abs(vector.conj() @ vectors) ** 2 + SPREAD
        trust = (weights + TINY) / missed**2
    share = trust / trust.sum()
    return vector.astype(complex), float(share**2 @ missed + (share @ missed) ** 2 / 20)
