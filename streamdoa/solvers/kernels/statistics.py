"""Compiled sums over a window's cells, for a few sources, in the precision of their arguments.

A cell is one snapshot of one bin. NumPy would make a call for each bin's tiny matrices, and a
pass over the window for each term. Arrays are C-ordered. The NumPy twins are in the tests.
"""

from typing import Any, NamedTuple

import numpy as np

from streamdoa.jit import inline, kernel
from streamdoa.solvers.algebra import Complexes, Floats, Reals

LEAST_FREEDOM = 1e-3  # a sensor or a direction that the known sources leave less of is spent
SILENT = 1e-42  # a cell that is expected to steer less power than this says nothing
DEPENDENT = 1e-24  # of a column's energy: if the earlier columns leave less, it is one of them


class Score(NamedTuple):
    gradient: Floats  # (F, K, D, L): of each cell's log-likelihood
    curvature: Floats  # (K, D, D)
    information: Reals  # (F, K, L): each cell's part in the curvature


class Tally(NamedTuple):
    """Weighted sums over snapshots, (3, F, C): for a steady source, for any, and for a burst."""

    largest: Floats  # the greatest weight
    variance: Floats  # of `excess`, were there only noise
    excess: Floats
    explained: Floats  # (C,): energy


@kernel
def orthonormal(columns: Complexes) -> Complexes:
    """A basis (F, N, K) for each bin's `columns`, with zeros for one that adds nothing."""
    bins, sensors, count = columns.shape
    basis = np.empty_like(columns)
    rows = np.empty((count, sensors), np.complex128)
    for f in range(bins):
        for k in range(count):
            whole = left = 0.0
            for i in range(sensors):
                rows[k, i] = columns[f, i, k]
                whole += _power(rows[k, i])
            for j in range(k):
                overlap = 0j
                for i in range(sensors):
                    overlap += rows[j, i].conjugate() * rows[k, i]
                for i in range(sensors):
                    rows[k, i] -= overlap * rows[j, i]
            for i in range(sensors):
                left += _power(rows[k, i])
            scale = 1 / np.sqrt(left) if left > DEPENDENT * whole else 0.0
            for i in range(sensors):
                rows[k, i] *= scale
                basis[f, i, k] = rows[k, i]
    return basis


@kernel
def centre(values: Reals) -> Reals:
    """Take from `values` (A, B, C) their means along B, and return those: (A, C)."""
    outer, count, inner = values.shape
    means = np.zeros((outer, inner), values.dtype)
    share = values.dtype.type(1 / count)
    for a in range(outer):
        if inner == 1:  # SIMD needs the long loop innermost
            mean = means[a, 0]
            for b in range(count):
                mean += share * values[a, b, 0]
            for b in range(count):
                values[a, b, 0] -= mean
            means[a, 0] = mean
            continue
        for b in range(count):
            for c in range(inner):
                means[a, c] += share * values[a, b, c]
        for b in range(count):
            for c in range(inner):
                values[a, b, c] -= means[a, c]
    return means


@kernel
def score(
    slopes: Complexes,
    amplitudes: Complexes,
    along: Complexes,
    diagonal: Reals,
    precision: Complexes,
) -> Score:
    """`along` (F, K · D, L) is z steered by `slopes` (F, N, K, D)."""
    bins, sensors, count, axes = slopes.shape
    snapshots = amplitudes.shape[2]
    gradient, curvature = np.empty((bins, count, axes, snapshots)), np.zeros((count, axes, axes))
    information = np.empty(amplitudes.shape, diagonal.dtype)
    trust = np.empty(snapshots, diagonal.dtype)
    for f in range(bins):
        trust[:] = 0
        for i in range(sensors):
            for t in range(snapshots):
                trust[t] += diagonal[f, i, t]
        share = 1 / trust.sum()
        for k in range(count):
            energy = trace = 0.0
            for t in range(snapshots):
                information[f, k, t] = _power(amplitudes[f, k, t]) * (trust[t] * share)
                energy += information[f, k, t]
            for d in range(axes):
                for t in range(snapshots):
                    pull = along[f, k * axes + d, t] * amplitudes[f, k, t].conjugate()
                    gradient[f, k, d, t] = 2 * pull.real
                for i in range(sensors):
                    bent = precision[f, i, 0] * slopes[f, 0, k, d]
                    for j in range(1, sensors):
                        bent += precision[f, i, j] * slopes[f, j, k, d]
                    for e in range(axes):
                        bend = (slopes[f, i, k, e].conjugate() * bent).real
                        curvature[k, e, d] += 2 * energy * bend
                        trace += bend if d == e else 0.0
            for t in range(snapshots):
                information[f, k, t] *= trace
    return Score(gradient, curvature, information)


@kernel
def tally(
    steered: Reals, gains: Reals, levels: Reals, weights: Reals, loudness: Reals, novelty: Floats
) -> Tally:
    """By how much the powers `steered` (F, C, L) exceed what noise would steer.

    Noise has `levels` and `weights` (F, N, L), and the candidates `gains` (F, N, C). A cell counts
    by its bin's `novelty` (F, C) times, in turn, its expected power, 1 and its `loudness` (F, L).
    """
    bins, count, snapshots = steered.shape
    sums, explained = np.zeros((3, 3, bins, count)), np.zeros(count)
    row = np.empty((3, snapshots))  # float64, because squares of squares follow
    for f in range(bins):
        for c in range(count):
            if novelty[f, c] <= LEAST_FREEDOM:
                continue
            row[:] = 0
            for i in range(gains.shape[1]):
                gain = np.float64(gains[f, i, c])
                for t in range(snapshots):
                    part = gain * levels[f, i, t]
                    row[0, t] += part
                    row[1, t] += part * part
                    row[2, t] += gain * weights[f, i, t]
            steady = even = burst = (0.0, 0.0, 0.0)
            for t in range(snapshots):
                expected = row[0, t]
                if expected > SILENT and steered[f, c, t] != expected:
                    inverse, surplus = 1 / expected, steered[f, c, t] - expected
                    excess = surplus * inverse
                    variance = max(1 - row[1, t] * inverse * inverse, LEAST_FREEDOM)
                    steady = _count(steady, novelty[f, c] * expected, variance, excess)
                    even = _count(even, novelty[f, c], variance, excess)
                    burst = _count(burst, novelty[f, c] * loudness[f, t], variance, excess)
                    explained[c] += surplus / (row[2, t] + SILENT)
            for n in range(3):
                sums[n, 0, f, c], sums[n, 1, f, c], sums[n, 2, f, c] = steady[n], even[n], burst[n]
    return Tally(sums[0], sums[1], sums[2], explained)


@inline
def _count(
    sums: tuple[float, float, float], weight: float, variance: float, excess: float
) -> tuple[float, float, float]:
    return max(sums[0], weight), sums[1] + weight * weight * variance, sums[2] + weight * excess


@inline
def _power(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag
