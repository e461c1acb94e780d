"""The paper's array, sources and noise, and the Cramér-Rao bound for them."""

from dataclasses import dataclass

import numpy as np

from streamdoa.solvers.dictionary import FastDictionary
from streamdoa.solvers.robust.interpolation import line_neighbours
from streamdoa.solvers.signal_model import Problem

SENSORS = 20  # on a line, half a wavelength apart
SNAPSHOTS = 50
GRID_STEP = 0.5  # degrees
GRID = np.arange(-90, 90, GRID_STEP)
CASES = ("I", "II", "III")
# By the number of sources: their angles from broadside, and their powers in decibels.
ANGLES = {1: (-3.0,), 3: (-3.0, 2.0, 50.0)}
POWERS_DB = {1: (0.0,), 3: (10.0, 22.0, 20.0)}
MEAN_VARIANCE = (10**2 - 10**-2) / (4 * np.log(10))  # of σ², where log10 σ ~ U(−1, 1)
NEAR = 2.0  # degrees: a trial succeeds if every source is found this closely


def steering(angles):
    return np.exp(-1j * np.pi * np.outer(np.arange(SENSORS), np.sin(np.radians(angles))))


DICTIONARY = steering(GRID)
NEIGHBOURS = line_neighbours(len(GRID))
_COMPILED = FastDictionary(DICTIONARY[None], (1, *DICTIONARY.shape))


def problem(Y):
    """Snapshots of about unit power, for a run that `solve` does not offer."""
    return Problem(Y[None].astype(np.complex64), _COMPILED, NEIGHBOURS)


def succeeded(errors):
    """For each trial's errors (..., K), whether all are small."""
    return (np.abs(errors) <= NEAR).all(axis=-1)


@dataclass(frozen=True)
class Trial:
    Y: np.ndarray  # (N, L)
    angles: np.ndarray  # (K,), rising
    powers: np.ndarray  # (K,), which sum to 1
    deviations: np.ndarray  # (N, L): the true σ


def gaussian(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def noise_pattern(random, case, snapshots=SNAPSHOTS):
    """σ for each sensor and snapshot, with an expected square of 1."""
    if case == "I":
        return np.ones((SENSORS, snapshots))
    drawn = 10 ** random.uniform(-1, 1, (SENSORS if case == "III" else 1, snapshots))
    return np.broadcast_to(drawn / np.sqrt(MEAN_VARIANCE), (SENSORS, snapshots))


def other_angles(random, sources):
    """Angles off the grid. Of three sources, the weak one stays 5° from the strongest."""
    if sources == 1:
        return random.uniform(-50, 50, 1)
    weak = random.uniform(-30, 20)
    return np.array([weak, weak + 5, random.uniform(40, 55)])


def draw(random, case, sources, snr, *, snapshots=SNAPSHOTS, angles=None, pattern=None):
    """One window. `snr` is the ratio of the expected powers of signal and noise, in decibels."""
    angles = np.array(ANGLES[sources] if angles is None else angles)
    powers = 10 ** (np.array(POWERS_DB[sources]) / 10)
    powers /= powers.sum()
    if pattern is None:
        pattern = noise_pattern(random, case, snapshots)
    deviations = pattern * 10 ** (-snr / 20)
    signal = steering(angles) @ (np.sqrt(powers)[:, None] * gaussian(random, sources, snapshots))
    noise = deviations * gaussian(random, SENSORS, snapshots)
    return Trial(signal + noise, angles, powers, deviations)


def cramer_rao(trial):
    """The stochastic bound on the mean squared error of the angles, in degrees squared.

    The source powers are unknown and the noise variances known, so it holds for every method.
    """
    A, sources = steering(trial.angles), len(trial.angles)
    turn = -1j * np.pi * np.outer(np.arange(SENSORS), np.cos(np.radians(trial.angles)))
    half = np.einsum("ik,jk->kij", turn * A * trial.powers, A.conj()) * np.radians(1)
    # The derivatives of Σ by each angle, then by each power.
    slopes = np.concatenate([half + half.conj().mT, np.einsum("ik,jk->kij", A, A.conj())])
    sigma = (A * trial.powers) @ A.conj().T + trial.deviations.T[..., None] ** 2 * np.eye(SENSORS)
    whitened = np.linalg.inv(sigma)[:, None] @ slopes
    fisher = np.einsum("laij,lbji->ab", whitened, whitened, optimize=True).real
    return np.linalg.inv(fisher).diagonal()[:sources].mean()
