"""Sparse Bayesian learning, as in the table of Gerstoft, Nannuru, Mecklenbräuker and Leus."""

from functools import partial

import numpy as np

from streamdoa.solvers.algebra import Floats
from streamdoa.solvers.methods import Estimate, Method, Options
from streamdoa.solvers.paper import beamformers
from streamdoa.solvers.paper.noise import (
    NoiseRule,
    per_sample,
    per_snapshot,
    per_snapshot_em,
    steady,
)
from streamdoa.solvers.signal_model import Problem

EXPONENT = 0.5  # the paper's b
QUIET_SHARE = 0.1  # of the samples: the phase-only start is as loud as this quantile of them


def sbl(
    noise_of: NoiseRule, problem: Problem, options: Options, start: Estimate | None
) -> Estimate:
    """The paper's algorithm. `noise_of` is the noise estimate of case I, II or III."""
    if start is None:
        gamma, peaks = first_spectrum(problem, options.initial), np.zeros(0, np.intp)
    else:
        gamma, peaks = start.spectrum, start.peaks[: options.sources]
    noise = noise_of(problem, peaks, None)
    change, iterations = np.inf, 0
    while change > options.tolerance and iterations < options.iterations:
        moments = problem.moments(problem.dictionary.covariance(gamma), noise)
        ratio = problem.ratio(moments)
        old, gamma = gamma, gamma * ratio ** (options.exponent or EXPONENT)
        peaks = problem.peaks(gamma, options.sources)
        noise = noise_of(problem, peaks, moments)
        change, iterations = relative_change(old, gamma), iterations + 1
    return Estimate(gamma, peaks, noise, iterations)


def first_spectrum(problem: Problem, initial: str | None) -> Floats:
    """The γ of a cold start: the conventional beamformer, or the phase-only one."""
    if initial != "phase":
        return beamformers.conventional(problem)
    spectrum = beamformers.phase_only(problem)
    quiet = float(np.quantile(problem.power[problem.power > 0], QUIET_SHARE))
    return np.asarray(spectrum * (quiet / spectrum.sum()))


def relative_change(old: Floats, new: Floats) -> float:
    """The paper's ε. Zero once nothing is left of γ."""
    total = old.sum()
    return float(np.abs(new - old).sum() / total) if total else 0.0


CASE_I = Method(partial(sbl, steady), needs_spare_sensor=True)
CASE_II = Method(partial(sbl, per_snapshot), needs_spare_sensor=True)
CASE_II_EM = Method(partial(sbl, per_snapshot_em), needs_spare_sensor=True)
CASE_III = Method(partial(sbl, per_sample), needs_spare_sensor=True)
