"""Sparse Bayesian learning on single cells, with the tracks as the dictionary.

A cell x has the covariance C = Σₖ γₖ aₖaₖᴴ + γ₀ Γ + diag(σ²): the sources, diffuse sound, and
each sensor's own noise. With y = C⁻¹x, the fixed-point update of any term γR is
γ ← γ · yᴴRy / tr(C⁻¹R), and source k's posterior mean is γₖ aₖᴴy. Each γ belongs to one cell and
each σ² to one band of one frame, so a burst is left out just where and while it lasts.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.estimator.audio.hermitian import BAND, F32, combine, invert, multiply, outer, traces
from streamdoa.solvers.kernels.jit import inline, kernel

C64 = NDArray[np.complex64]

TINY = f32(1e-12)  # of a band's power
DEAF = f32(1e4)  # of a band's power: the noise that is given to a dead sensor


class Tuning(NamedTuple):
    iterations: int = 2  # more fit a single cell's chance, and gain nothing
    carry: float = 0.5  # how much of a cell's first guess is the last frame's outcome
    # The error of a steering vector, in power. It caps how far a beam trusts small differences
    # between sensors, and keeps C fit for single precision.
    mismatch: float = 1e-3
    spread: float = 1.5  # sound alone makes no sensor this much louder than the quietest
    least_noise: float = 0.03  # the first guess at a quiet sensor's noise, over its level
    least_gain: float = 0.1  # after the beam: any lower, and what is left sounds watery


@kernel
def separate(
    frames: C64,
    steering: C64,
    diffuse: F32,
    gains: F32,
    shares: F32,
    misfit: F32,
    tuning: Tuning,
) -> C64:
    """(K, T, F): each source's part of `frames` (T, N, F), whose B bands fill F.

    `steering` is (K, N, F), and `diffuse` (B, N, N, BAND) is Γ. `gains` (B, N) match the sensors,
    and are 0 for a dead one. `shares` (B, K + 1, BAND) is how the last frame was divided, and is
    updated. `misfit` (2, B, N) gains the slope and curvature of the likelihood in the log gains.
    """
    count, sensors, bins = frames.shape
    sources = len(steering)
    out = np.empty((sources, count, bins), np.complex64)
    a, R = (
        np.empty((sources, 2, sensors, BAND), f32),
        np.empty((sources + 1, *diffuse[0].shape), f32),
    )
    x, y = np.empty((2, sensors, BAND), f32), np.empty((2, sensors, BAND), f32)
    inverse, yy = np.empty_like(diffuse[0]), np.empty_like(diffuse[0])
    gamma, found, expected = (
        np.empty_like(shares[0]),
        np.empty_like(shares[0]),
        np.empty_like(shares[0]),
    )
    noise, total = np.empty(sensors, f32), np.empty_like(shares[0, 0])
    for band in range(len(diffuse)):
        first = band * BAND
        for k in range(sources):
            _load(steering[k], first, a[k])
            outer(a[k], R[k])
        R[sources] = diffuse[band]
        for t in range(count):
            _load(frames[t], first, x)
            unit = _normalise(x, gains[band])
            _guess(x, gains[band], shares[band], tuning, noise, total, gamma)
            for iteration in range(tuning.iterations + 1):
                combine(gamma, R, inverse)
                _add_up(gamma, total)
                for n in range(sensors):
                    for f in range(len(total)):
                        inverse[n, n, f] += noise[n] + f32(tuning.mismatch) * total[f]
                invert(inverse, y)
                multiply(inverse, x, y)
                traces(R, inverse, expected)
                if iteration < tuning.iterations:
                    outer(y, yy)
                    traces(R, yy, found)
                    _update_powers(found, expected, gamma)
                    _update_noise(yy, inverse, gains[band], noise)
            for k in range(sources + 1):
                for f in range(len(total)):
                    shares[band, k, f] = gamma[k, f] / total[f]
            _compare_sensors(x, y, inverse, misfit[:, band])
            for k in range(sources):
                _listen(a[k], y, gamma[k], expected[k], unit, tuning, out[k, t, first:])
    return out


@inline
def _load(vectors: C64, first: int, x: F32) -> None:
    for n in range(len(vectors)):
        row = vectors[n, first:]
        for f in range(x.shape[-1]):
            x[0, n, f], x[1, n, f] = row[f].real, row[f].imag


@inline
def _normalise(x: F32, gains: F32) -> np.float32:
    """Match the sensors and bring the band to unit power. Returns the scale that was taken out."""
    power = 1e-60
    for n in range(len(gains)):
        for f in range(x.shape[-1]):
            power += float(gains[n] * x[0, n, f]) ** 2 + float(gains[n] * x[1, n, f]) ** 2
    unit = f32(np.sqrt(power / x[0].size))
    for n in range(len(gains)):
        scale = gains[n] / unit
        for f in range(x.shape[-1]):
            x[0, n, f] *= scale
            x[1, n, f] *= scale
    return unit


@inline
def _guess(
    x: F32, gains: F32, shares: F32, tuning: Tuning, noise: F32, power: F32, gamma: F32
) -> None:
    """Start σ² at what a sensor has over the quietest, and γ from the quiet sensors' power."""
    quietest = DEAF
    for n in range(len(noise)):
        root = f32(0)  # a mean of fourth roots is the level between a voice's harmonics
        for f in range(len(power)):
            root += np.sqrt(np.sqrt(x[0, n, f] ** 2 + x[1, n, f] ** 2))
        noise[n] = f32(1.5) * (root / f32(BAND)) ** 4 + TINY if gains[n] else DEAF
        quietest = min(quietest, noise[n])
    power.fill(0)
    weights = f32(0)
    for n in range(len(noise)):
        weight = (quietest / noise[n]) ** 2
        weights += weight
        for f in range(len(power)):
            power[f] += weight * (x[0, n, f] ** 2 + x[1, n, f] ** 2)
        excess = max(noise[n] - tuning.spread * quietest, 0)
        noise[n] = excess + tuning.least_noise * quietest
    carry, even = f32(tuning.carry), f32((1 - tuning.carry) / len(gamma))
    _smooth(power)
    for k in range(len(gamma)):
        for f in range(len(power)):
            gamma[k, f] = power[f] / weights * (even + carry * shares[k, f]) + TINY


@inline
def _smooth(row: F32) -> None:
    """Average each bin with its neighbours, which the window has mixed with it anyway."""
    before = row[0]
    for f in range(len(row)):
        before, row[f] = row[f], (before + row[f] + row[min(f + 1, len(row) - 1)]) / f32(3)


@inline
def _add_up(gamma: F32, total: F32) -> None:
    total.fill(0)
    for k in range(len(gamma)):
        for f in range(len(total)):
            total[f] += gamma[k, f]


@inline
def _update_powers(found: F32, expected: F32, gamma: F32) -> None:
    for k in range(len(gamma)):
        for f in range(gamma.shape[-1]):
            found[k, f] = max(found[k, f] * gamma[k, f], TINY)
            expected[k, f] = max(expected[k, f] * gamma[k, f], TINY)
        _smooth(found[k])
        _smooth(expected[k])
        for f in range(gamma.shape[-1]):
            gamma[k, f] = gamma[k, f] * (found[k, f] / expected[k, f]) + TINY


@inline
def _update_noise(yy: F32, inverse: F32, gains: F32, noise: F32) -> None:
    for n in range(len(noise)):
        found = expected = TINY
        for f in range(yy.shape[-1]):
            found += yy[n, n, f]
            expected += inverse[n, n, f]
        if gains[n]:
            noise[n] = noise[n] * (found / expected) + TINY


@inline
def _compare_sensors(x: F32, y: F32, inverse: F32, misfit: F32) -> None:
    """Regress each sensor's surprise, yₙ / C⁻¹ₙₙ, on what the other sensors predict for it."""
    for n in range(len(inverse)):
        slope = curvature = f32(0)
        for f in range(x.shape[-1]):
            real = x[0, n, f] - y[0, n, f] / inverse[n, n, f]
            imaginary = x[1, n, f] - y[1, n, f] / inverse[n, n, f]
            slope += real * y[0, n, f] + imaginary * y[1, n, f]
            curvature += inverse[n, n, f] * (real**2 + imaginary**2)
        misfit[0, n] += slope
        misfit[1, n] += curvature


@inline
def _listen(
    a: F32, y: F32, gamma: F32, expected: F32, unit: np.float32, tuning: Tuning, out: C64
) -> None:
    """The MVDR beam aᴴy / aᴴC⁻¹a, times its Wiener gain γ aᴴC⁻¹a."""
    for f in range(len(gamma)):
        real = imaginary = f32(0)
        for n in range(a.shape[1]):
            real += a[0, n, f] * y[0, n, f] + a[1, n, f] * y[1, n, f]
            imaginary += a[0, n, f] * y[1, n, f] - a[1, n, f] * y[0, n, f]
        scale = unit * max(gamma[f], f32(tuning.least_gain) / max(expected[f], TINY))
        out[f] = complex(scale * real, scale * imaginary)
