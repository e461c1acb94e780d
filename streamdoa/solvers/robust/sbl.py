"""sbl-robust: SBL whose noise variances have a prior, learnt from the window itself.

Each variance is inverse-gamma with shape ν about a level s, which makes the noise Student-t. The
level may differ between bins, snapshots and sensors. Case I is ν → ∞ with one level, case II
is ν → ∞ with a level for each snapshot, case III is a small ν, and a broken sensor has a level
of its own. An analysis of variance of the log residuals says how much of each the window holds.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from streamdoa.solvers.algebra import Moments, Reals, power
from streamdoa.solvers.kernels.statistics import centre
from streamdoa.solvers.methods import Estimate, Method, Options
from streamdoa.solvers.paper.noise import expected_power
from streamdoa.solvers.paper.sbl import first_spectrum, relative_change
from streamdoa.solvers.signal_model import QUIETEST, Problem

EXPONENT = 1.0  # twice the paper's pace, which the prior keeps stable
# The level is scaled by this, to the power 1 / (1 + ν). Matching moments overrates the quietest
# samples, because their residuals still hold unfitted signal, and those samples matter most.
QUIET_BIAS = 0.2
FALL = 0.1  # the weight of a fall in the noise, against a change in γ, in the stopping rule

# log |n|² of Student-t noise has variance ψ′(1) + ψ′(ν) and mean log(ν s) + ψ(1) − ψ(ν).
_SHAPES = np.geomspace(100, 0.1, 64)
_VARIANCES = polygamma(1, 1) + polygamma(1, _SHAPES)
_BINS, _SENSORS, _SNAPSHOTS = range(3)


class Prior(NamedTuple):
    shape: float  # ν
    level: Reals  # s; broadcasts to (F, N, L)

    def variance(self, noise_power: Reals) -> Reals:
        """The variance to assume for samples whose noise has this expected power."""
        return (noise_power + self.shape * self.level) / (1 + self.shape)


def sbl_robust(problem: Problem, options: Options, start: Estimate | None) -> Estimate:
    """The paper's γ update with learnt noise. K serves only to pick the peaks at the end."""
    if start is None:
        gamma = first_spectrum(problem, options.initial or "phase")
        noise = first_noise(problem, problem.power)
    else:
        gamma = start.spectrum
        noise = first_noise(problem, problem.residual(start.peaks[: problem.sensors - 1]))
        noise[..., : start.noise.shape[2]] = start.noise
    change, iterations = np.inf, 0
    while change > options.tolerance and iterations < options.iterations:
        moments = problem.moments(problem.dictionary.covariance(gamma), noise)
        ratio = problem.ratio(moments)
        old, gamma = gamma, gamma * ratio ** (options.exponent or EXPONENT)
        noise, _ = next_noise(problem, moments)
        # Beside a strong source, γ looks settled while the noise is still falling onto a weak one.
        falling = 1 - float(np.mean(noise / moments.noise))
        change, iterations = max(relative_change(old, gamma), FALL * falling), iterations + 1
    return Estimate(gamma, problem.peaks(gamma, options.sources), noise, iterations)


def first_noise(problem: Problem, residual: Reals) -> Reals:
    """Variances from the power of a residual alone."""
    return learn_prior(problem, residual).variance(residual)


def next_noise(problem: Problem, moments: Moments) -> tuple[Reals, Prior]:
    """Better variances than those behind `moments`, and the prior that gave them."""
    # Each sample less its prediction from the other sensors: no fit can shrink this residual.
    prior = learn_prior(problem, power(moments.z) / np.square(moments.diagonal))
    return prior.variance(expected_power(moments)), prior


def learn_prior(problem: Problem, residual: Reals) -> Prior:
    """The prior under which the logarithms of these residual powers spread as they do."""
    logs = np.log(residual + QUIETEST, order="C")
    heard = 1.0
    if problem.missing is not None:
        logs[problem.missing] = logs[~problem.missing].mean()
        heard -= float(problem.missing.mean())
    level = centre(logs.reshape(len(logs), -1, 1))[..., None]
    effects, freedom = [], heard * logs.size
    for axis in (_SENSORS, _SNAPSHOTS, _BINS):
        # An effect can be told from chance only if it averages several samples.
        if (count := logs.shape[axis]) > 1:
            before, after = logs.shape[:axis], logs.shape[axis + 1 :]
            effect = centre(logs.reshape(math.prod(before), count, -1))
            effects.append((effect.reshape(*before, 1, *after), count))
            freedom *= 1 - 1 / count
    variance = max(float(np.vdot(logs, logs)) / freedom, float(_VARIANCES[0]))
    for effect, count in effects:
        chance, seen = variance / count, float(np.vdot(effect, effect)) / effect.size
        if seen > chance:
            level = level + (1 - chance / seen) * effect
    shape = float(np.interp(variance, _VARIANCES, _SHAPES))
    offset = digamma(shape) - digamma(1) - np.log(shape) + np.log(QUIET_BIAS) / (1 + shape)
    return Prior(shape, np.exp(level + float(offset)))


SBL_ROBUST = Method(sbl_robust)
