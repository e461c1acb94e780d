"""sbl-wide in plain NumPy, in the symbols of docs/sbl-wide.md. `kernels.wide` is held to it.

An update has F cells, one for each bin, of N sensors. K sources have D coordinates each, and
there are J ways to explain a cell: as white noise, a diffuse field, all sources together, or one
of them alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers.wide import constants as c
from streamdoa.solvers.wide.levels import Levels, Reals, novelty

Complex = NDArray[np.complexfloating]
WHITE, DIFFUSE, TOGETHER, ALONE = range(4)


class View(NamedTuple):
    """An update's cells, seen for their onsets or as steady sound."""

    z: Complex  # (F, N), whitened, of unit length
    W: Complex  # (F, N, N): what whitened them, and so whitens a steering vector
    w: Reals  # (F,): what each is worth
    snr: Reals  # (F,): for which a source that has it alone is tested
    field: Complex | None  # (F, N, N): a diffuse field. In onsets, the background holds the room


class Fit(NamedTuple):
    a: Complex  # (K, F, N): the steering vectors, whitened, of unit length
    rho: Reals  # (J, K, F): each source's SNR in each explanation
    Sigma: Complex  # (J, F, N, N): each explanation's covariance
    p: Reals  # (J, F): and its likelihood


def whiten(
    y: Complex, levels: Levels, B: Complex, Gamma: Complex, recent: Reals, rate: float
) -> tuple[View, View, Complex]:
    """Both views of each bin's best frame in y (T, F, N), and the background B moved on."""
    frames, bins, sensors = y.shape
    Phi = (1 - c.DIFFUSE_SHARE) * B + c.DIFFUSE_SHARE * Gamma + c.LOADING * np.eye(sensors)
    unmix, z = np.linalg.inv(np.linalg.cholesky(Phi)), levels.gain * y
    onset, tonal = novelty(_power(_times(unmix, z)), _power(z), levels, recent)
    B = (1 - rate * frames) * B + rate * sensors * _outer(_unit(z)).sum(axis=0)

    merit = np.maximum(onset, c.TONAL_MERIT * tonal) * _power(levels.gain)
    best = merit.argmax(axis=0), np.arange(bins)
    z, G = z[best], levels.gain[best][..., None] * np.eye(sensors)
    onset, tonal, worth = onset[best], tonal[best], 1 / levels.redundancy[best]
    w = worth * np.maximum(1 - c.ONSET_RATIO / onset, 0)
    snr = np.clip((onset - 1) / 2, 1, c.ONSET_SNR)
    onsets = View(_unit(_times(unmix, z)), unmix @ G, w, snr, None)
    w = worth * (1 - (1 - c.NOISE_WEIGHT) * np.minimum(c.TONAL_RATIO / tonal, 1))
    return onsets, View(_unit(z), G, w, np.clip(tonal / 4, 1, c.TONE_SNR), G @ Gamma @ G), B


def explain(view: View, steering: Complex, rho: Reals) -> Fit:
    """How likely each cell is under each explanation. ρ (K,) is for when all sound together."""
    a, count = _times(view.W, steering), len(rho)
    snrs = np.zeros((ALONE + count, count, len(view.z)))
    snrs[TOGETHER] = rho[:, None]
    snrs[ALONE:][np.diag_indices(count)] = np.minimum(view.snr * _power(a), 1 / c.LEAST_RESIDUAL)
    Sigma = np.eye(a.shape[-1]) + np.einsum("jkf,kfmn->jfmn", snrs, _outer(_unit(a)))
    if view.field is not None:
        Sigma[DIFFUSE] += c.DIFFUSE_SNR * view.snr[:, None, None] * view.field
    return Fit(_unit(a), snrs, Sigma, likelihood(view.z, Sigma))


def likelihood(z: Complex, Sigma: Complex) -> Reals:
    """The complex angular Gaussian: the paper's, with each cell's own scale integrated out."""
    quadratic = np.vecdot(z, _times(np.linalg.inv(Sigma), z)).real
    return np.asarray(quadratic ** -z.shape[-1] / np.linalg.det(Sigma).real)


def update_gamma(p: Reals, w: Reals, gamma: Reals) -> tuple[Reals, float]:
    """The shares γ (J,) of the explanations, and the log likelihood. A share of 0 stays so."""
    gamma = gamma / gamma.sum()
    for _ in range(c.ROUNDS):
        gamma = gamma * (p @ (w / (gamma @ p))) + 1e-3 * (gamma > 0)
        gamma /= gamma.sum()
    return gamma, float(w @ np.log(gamma @ p))


def update_rho(view: View, fit: Fit, gamma: Reals) -> Reals:
    """The paper's fixed point, on the cells in which all sound together."""
    weights = view.w * _responsibilities(fit, gamma)[TOGETHER]
    inverse = np.linalg.inv(fit.Sigma[TOGETHER])
    x, sensors = _times(inverse, view.z), view.z.shape[1]
    heard = sensors * np.abs(np.vecdot(fit.a, x)) ** 2 / np.vecdot(view.z, x).real
    expected = np.vecdot(fit.a, _times(inverse, fit.a)).real
    rho = fit.rho[TOGETHER, :, 0] * np.sqrt((heard @ weights) / (expected @ weights))
    return np.asarray(rho.clip(sensors * c.LEAST_SNR, sensors * c.MOST_SNR))


def score(
    view: View, fit: Fit, gamma: Reals, k: int, steering: Complex, slopes: Complex
) -> tuple[Reals, Reals]:
    """The gradient (D,) of the log likelihood in source k's point, and its information (D, D)."""
    a, sensors, mine = fit.a[k], view.z.shape[1], [TOGETHER, ALONE + k]
    da = _times(view.W, slopes) / np.sqrt(_power(_times(view.W, steering)))[:, None]
    da -= a * np.vecdot(a, da)[..., None]
    r, rho = _responsibilities(fit, gamma)[mine], fit.rho[mine, k]
    inverse = np.linalg.inv(fit.Sigma[mine])
    x = _times(inverse, view.z)
    precision, amplitude = sensors / np.vecdot(view.z, x).real, rho * np.vecdot(a, x)
    pull = (precision * amplitude.conj())[..., None] * x - rho[..., None] * _times(inverse, a)
    scores = 2 * np.vecdot(da, np.sum(r[..., None] * pull, axis=0)).real  # (D, F)
    stiffness = r * precision * np.abs(amplitude) ** 2
    stiffness[1] *= 1 + 1 / rho[1]  # alone, its amplitude is shrunk by noise and nothing else
    information = 2 * np.vecdot(da[:, None], da).real @ (view.w * stiffness.sum(axis=0))
    # Gauss-Newton takes each cell's owner as known. It is not, which costs this much.
    sure = r.sum(axis=0)
    lost = np.sum(scores**2 @ (view.w * (1 - sure) / (sure + 1e-6)))
    return scores @ view.w, information * max(1 - lost / information.trace(), c.LEAST_CURVATURE)


def move(gradient: Reals, information: Reals, width: float) -> Reals:
    """A damped Newton step from a window's sums, for a source whose beam has this `width`."""
    step = np.linalg.solve(information + c.DAMPING / width**2 * np.eye(len(gradient)), gradient)
    return np.asarray(step * min(c.LONGEST_STEP * width / np.linalg.norm(step), 1))


def evidence(view: View, fit: Fit, gamma: Reals, k: int) -> float:
    """The log likelihood ratio for source k. Both models learn from the same γ, for as long."""
    p, without = fit.p.copy(), gamma.copy()
    others = fit.Sigma[TOGETHER] - fit.rho[TOGETHER, k, 0] * _outer(fit.a[k])
    p[TOGETHER], without[ALONE + k] = likelihood(view.z, others), 0
    return update_gamma(fit.p, view.w, gamma)[1] - update_gamma(p, view.w, without)[1]


def vote(view: View, known: Reals, steering: Complex) -> Reals:
    """(M, F): the log likelihood that one more source would add to what is `known` of each cell."""
    p = explain(view, steering, np.zeros(len(steering))).p[ALONE:]
    return np.asarray(view.w * np.log(1 - c.NEW_SHARE + c.NEW_SHARE * p / known))


def _responsibilities(fit: Fit, gamma: Reals) -> Reals:
    return np.asarray(gamma[:, None] * fit.p / (gamma @ fit.p))


def _times(matrix: Complex, x: Complex) -> Complex:
    return (matrix @ x[..., None])[..., 0]


def _power(x: NDArray[np.inexact]) -> Reals:
    return np.asarray(np.vecdot(x, x).real)


def _unit(x: Complex) -> Complex:
    return np.asarray(x / np.sqrt(_power(x))[..., None])


def _outer(x: Complex) -> Complex:
    return x[..., None] * x[..., None, :].conj()
