"""Basis pursuit: the multi-snapshot LASSO, min ‖Y − A X‖² + μ Σ_m ‖row m of X‖."""

import numpy as np

from streamdoa.solvers.methods import Estimate, Method, Options
from streamdoa.solvers.paper.noise import steady
from streamdoa.solvers.paper.sbl import first_spectrum, relative_change
from streamdoa.solvers.signal_model import Problem

# The least noise variance that sets μ, as a share of the data's power. As μ nears zero the
# iteration stalls, and this much already leaves the peaks where they belong.
LEAST_NOISE = 1e-4


def lasso(problem: Problem, options: Options, start: Estimate | None) -> Estimate:
    """By reweighted least squares: X = W Aᴴ (A W Aᴴ + μ/2)⁻¹ Y, with W the last X's row norms.

    μ/2 is σ √(N L F), the correlation that noise alone has with a steering vector, and σ is the
    case I estimate from the K peaks so far. The spectrum is each row's mean power.
    """
    cells = problem.snapshots * problem.bins
    if start is None:
        spectrum = first_spectrum(problem, options.initial) / problem.sensors**2
    else:
        spectrum = start.spectrum
    peaks = problem.peaks(spectrum, options.sources)
    noise, least = steady(problem, peaks, None), LEAST_NOISE * problem.power.mean()
    change, iterations = np.inf, 0
    while change > options.tolerance and iterations < options.iterations:
        half_mu = np.sqrt(max(noise.mean(), least) * problem.sensors * cells)
        rows = np.sqrt(spectrum * cells)
        moments = problem.moments(problem.dictionary.covariance(rows), half_mu)
        old, spectrum = spectrum, spectrum * problem.beam(moments.scatter)
        peaks = problem.peaks(spectrum, options.sources)
        noise = steady(problem, peaks, None)
        change, iterations = relative_change(old, spectrum), iterations + 1
    return Estimate(spectrum, peaks, noise, iterations)


BASIS_PURSUIT = Method(lasso, needs_spare_sensor=True)
