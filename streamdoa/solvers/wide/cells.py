"""The best cells of an update, whitened and laid out for SIMD: the last axis counts cells.

`z` is (3, N, C): the real and imaginary parts of each cell's unit vector, then the modulus that
a unit steering vector has at each sensor after whitening. `facts` is (FACTS, C), in the rows
below. A cell that is not in use has no weight.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.solvers.kernels.jit import kernel
from streamdoa.solvers.wide.fastmath import F32, log2, phasor
from streamdoa.solvers.wide.levels import Levels

RE, IM, GAIN = range(3)

FREQUENCY = 0  # as a share of the highest
WEIGHT = 1
BETA = 2  # ρ / (1 + ρ), where ρ is the array SNR of a source that has the cell to itself
LIVE = 3  # sensors that are not dead
SPREAD = 4  # the variance of the sensors' positions, weighted by trust, over the unweighted one
REDUNDANCY = 5
POWER = 6  # in the update's unit
AGE = 7  # frames
# Log likelihoods of what is no source, against white noise.
WHITE, DIFFUSE, COMMON = NULL_ROWS = range(8, 11)
NULLS, FACTS = len(NULL_ROWS), NULL_ROWS.stop

# The SNR at a sensor that a cell is tested for: half its prominence, within these limits. Rooms
# and real microphones allow no better fit than the upper one.
LEAST_SNR, MOST_SNR = 1.0, 3.0
DIFFUSE_SNR = 3.0  # times a source's, since a diffuse field spreads over several dimensions
COMMON_BETA = 0.99  # electrical noise fits its model well
IMPOSSIBLE = -1000.0


class CellPicker:
    """Fills `z` and `facts` for one array."""

    def __init__(
        self, frequencies: F32, delays: F32, leads: F32, edges: NDArray[np.intp], *, common: bool
    ) -> None:
        """`delays` (N, N) lie between sensors, in cycles of the highest frequency. `leads` (N, D)
        are their positions with unit variance. `common` is whether noise that is the same on all
        channels differs from every direction."""
        self._frequencies, self._delays, self._leads = frequencies, delays, leads
        self._bands = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        self._common = f32(0 if common else IMPOSSIBLE)

    def pick(self, bins: NDArray[np.complex64], levels: Levels, z: F32, facts: F32) -> None:
        """Keep as many cells as `z` holds, the weightiest first."""
        live = len(levels.dead) - int(np.count_nonzero(levels.dead))
        chosen = demerits(levels.weight, levels.prominence).argsort(axis=None)[
            : z.shape[-1] * (live > 1)
        ]
        facts.fill(0)
        facts[LIVE] = max(live, 1)
        gather(
            bins,
            chosen,
            f32(levels.unit**-0.5),
            (levels.noise, levels.trust),
            (levels.redundancy, levels.power, levels.weight, levels.prominence),
            self._bands,
            self._frequencies,
            z,
            facts,
        )
        explain_without_sources(z, facts, self._delays, self._leads, self._common)


def demerits(weight: F32, prominence: F32) -> F32:
    """Sorts cells by weight, and those of equal weight by prominence."""
    return np.asarray(np.minimum(prominence, f32(2)) * f32(-0.01) - weight)


@kernel
def gather(
    bins: NDArray[np.complex64],
    chosen: NDArray[np.intp],
    shrink: f32,
    by_sensor: tuple[F32, F32],
    by_cell: tuple[F32, F32, F32, F32],
    bands: NDArray[np.intp],
    frequencies: F32,
    z: F32,
    facts: F32,
) -> None:
    """Copy the `chosen` cells, which count along frames and bins, out of `bins` (T, N, F)."""
    noise, trust = by_sensor
    redundancy, power, weight, prominence = by_cell
    frames, sensors, count = bins.shape
    for c in range(len(chosen)):
        t, f = chosen[c] // count, chosen[c] % count
        b, length = bands[f], f32(1e-20)
        for n in range(sensors):
            whiten = f32(1) / np.sqrt(noise[t, b, n])
            z[RE, n, c] = bins[t, n, f].real * shrink * whiten
            z[IM, n, c] = bins[t, n, f].imag * shrink * whiten
            z[GAIN, n, c] = np.sqrt(trust[t, b, n])
            length += z[RE, n, c] * z[RE, n, c] + z[IM, n, c] * z[IM, n, c]
        shorten = f32(1) / np.sqrt(length)
        for n in range(sensors):
            z[RE, n, c] *= shorten
            z[IM, n, c] *= shorten
        rho = facts[LIVE, c] * min(max((prominence[t, f] - 1) / 2, LEAST_SNR), MOST_SNR)
        facts[FREQUENCY, c], facts[BETA, c] = frequencies[f], rho / (1 + rho)
        facts[WEIGHT, c] = weight[t, f] if length > 1e-6 else 0  # digital silence has no direction
        facts[REDUNDANCY, c], facts[POWER, c] = redundancy[t, b], power[t, f]
        facts[AGE, c] = frames - 1 - t


@kernel
def explain_without_sources(z: F32, facts: F32, delays: F32, leads: F32, common: f32) -> None:
    """Fill in SPREAD, DIFFUSE and COMMON.

    A unit vector from a Gaussian of covariance R has likelihood 1 / (det R · (zᴴR⁻¹z)ᴺ). For a
    diffuse field, R is the identity plus a sinc of the delays, and is factored cell by cell
    because the whitening differs.
    """
    sensors, count = z.shape[1:]
    lower, solved = np.empty((sensors, sensors, count), f32), np.empty((2, sensors, count), f32)
    length, summed = np.zeros(count, f32), np.zeros((2, count), f32)
    for n in range(sensors):
        for c in range(count):
            solved[RE, n, c], solved[IM, n, c] = z[RE, n, c], z[IM, n, c]
            summed[RE, c] += z[RE, n, c] * z[GAIN, n, c]
            summed[IM, c] += z[IM, n, c] * z[GAIN, n, c]
        for m in range(n + 1):
            delay, identity = delays[n, m], f32(n == m)
            for c in range(count):
                cycles = facts[FREQUENCY, c] * delay + f32(1e-4)
                sinc = phasor(cycles)[1] / (f32(2 * np.pi) * cycles)
                rho = f32(DIFFUSE_SNR) * facts[BETA, c] / (f32(1) - facts[BETA, c])
                lower[n, m, c] = identity + rho * z[GAIN, n, c] * z[GAIN, m, c] * sinc
            for k in range(m):
                for c in range(count):
                    lower[n, m, c] -= lower[n, k, c] * lower[m, k, c]
            for c in range(count if m < n else 0):
                lower[n, m, c] /= lower[m, m, c]
                solved[RE, n, c] -= lower[n, m, c] * solved[RE, m, c]
                solved[IM, n, c] -= lower[n, m, c] * solved[IM, m, c]
        for c in range(count):
            facts[DIFFUSE, c] -= log2(lower[n, n, c])
            lower[n, n, c] = np.sqrt(lower[n, n, c])
        for c in range(count):
            solved[RE, n, c] /= lower[n, n, c]
            solved[IM, n, c] /= lower[n, n, c]
            length[c] += solved[RE, n, c] * solved[RE, n, c] + solved[IM, n, c] * solved[IM, n, c]
    for c in range(count):
        match = min(summed[RE, c] * summed[RE, c] + summed[IM, c] * summed[IM, c], f32(1))
        misfit = facts[LIVE, c] * log2(f32(1) - f32(COMMON_BETA) * match)
        facts[COMMON, c] = common + f32(np.log2(1 - COMMON_BETA)) - misfit
    for c in range(count):
        facts[DIFFUSE, c] -= facts[LIVE, c] * log2(length[c] + f32(1e-9))
    for d in range(leads.shape[1]):
        summed[:] = 0
        for n in range(sensors):
            for c in range(count):
                moment = z[GAIN, n, c] * z[GAIN, n, c] * leads[n, d]
                summed[0, c] += moment
                summed[1, c] += moment * leads[n, d]
        for c in range(count):
            facts[SPREAD, c] += (summed[1, c] - summed[0, c] * summed[0, c]) / f32(leads.shape[1])
