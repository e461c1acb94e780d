"""The paper's methods that need no iteration."""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamdoa.solvers.algebra import Complexes, Floats, Reals
from streamdoa.solvers.methods import Estimate, Method, Options
from streamdoa.solvers.paper.noise import NoiseRule, per_sample, per_snapshot, steady
from streamdoa.solvers.signal_model import QUIETEST, Problem


def conventional(problem: Problem) -> Floats:
    """aᴴ S a, with S the sample covariance."""
    return _steered_power(problem, problem.Y)


def normalised(problem: Problem) -> Floats:
    """The same, with every snapshot scaled to unit power."""
    return _steered_power(problem, _whiten(problem.Y, problem.power.mean(axis=1, keepdims=True)))


def phase_only(problem: Problem) -> Floats:
    """The same, with every sample scaled to unit power."""
    return _steered_power(problem, _whiten(problem.Y, problem.power))


def beamform(
    spectrum_of: Callable[[Problem], Floats],
    noise_of: NoiseRule,
    problem: Problem,
    options: Options,
    start: Estimate | None,
) -> Estimate:
    spectrum = spectrum_of(problem)
    peaks = problem.peaks(spectrum, options.sources)
    # A beamformer may be asked for more peaks than a noise estimate can spare.
    return Estimate(spectrum, peaks, noise_of(problem, peaks[: problem.sensors - 1], None))


def music(problem: Problem, options: Options, start: Estimate | None) -> Estimate:
    """1 / the share of each steering vector that lies in the noise subspace.

    Over several bins, each bin's spectrum is scaled to a peak of 1 before they are averaged.
    """
    covariance = problem.Y @ problem.Y.conj().mT / problem.snapshots
    values, vectors = np.linalg.eigh(covariance)
    quiet = problem.sensors - max(options.sources, 1)
    subspace = vectors[..., :quiet]
    outside = problem.dictionary.beam_power(subspace @ subspace.conj().mT) / problem.sensors
    spectra = 1 / np.maximum(outside, 1 / problem.dictionary.condition)
    if problem.bins > 1:
        heard = values[:, -1:] > 0
        spectra *= heard / spectra.max(axis=1, keepdims=True)
    spectrum = spectra.mean(axis=0, dtype=np.float64)
    noise = np.maximum(values[:, :quiet].mean(axis=1), 0)[:, None, None]
    return Estimate(spectrum, problem.peaks(spectrum, options.sources), noise)


def _steered_power(problem: Problem, Y: Complexes) -> Floats:
    return problem.beam(Y @ Y.conj().mT / (problem.bins * problem.snapshots))


def _whiten(Y: Complexes, variance: Reals) -> Complexes:
    return np.asarray(Y / np.sqrt(np.maximum(variance, QUIETEST**2)))


CONVENTIONAL = Method(partial(beamform, conventional, steady), units=(2, 2))
NORMALISED = Method(partial(beamform, normalised, per_snapshot), units=(0, 2))
PHASE_ONLY = Method(partial(beamform, phase_only, per_sample), units=(0, 2))
MUSIC = Method(music, units=(0, 0), needs_spare_sensor=True)
