"""Newton's method on the sources' directions, between updates of their powers and shares."""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.jit import kernel, stage
from streamdoa.solvers.wide import fit
from streamdoa.solvers.wide.fastmath import F32, F64

SHARE_ITERATIONS = 3  # for each step: they cost little
LEAST_SNR, MOST_SNR = 1e-3, 30.0  # at a sensor: a better fit than 15 dB is not to be relied on
LEAST_CURVATURE = 0.4  # of its value with no doubt: bounds a step where evidence is thin
LONGEST_STEP = 0.5  # beam widths
# A flat array's disc and a line's ends may be overshot, or a source there would be biased inwards.
OVERSHOOT = 1.05
TINY = 1e-9


def refit(
    z: F32, facts: F32, units: F64, leads: F32, spread: F64, sources: tuple[F64, F64, F64]
) -> tuple[F32, F64, float]:
    """One iteration on `sources`, in place: points (K, D), powers ρ (K,) and shares.

    `leads` (N, D) times `spread` (D,) is each sensor's lead in cycles of the highest frequency.
    Returns the tables and sums of `fit.sweep`, as `step` leaves them, and the mean step in beam
    widths.
    """
    points, rho, shares = sources
    delays, across = aim(points, leads, spread)
    tables, sums = fit.sweep(z, facts, units, (delays, rho.astype(f32), shares), leads, across)
    shares[:] = fit.learn_shares(tables, facts, shares, SHARE_ITERATIONS)
    return tables, sums, step(points, rho, sums, spread, len(leads))


@kernel
def aim(points: F64, leads: F32, spread: F64) -> tuple[F32, F32]:
    """The delays (K, N) of `points`, and unit vectors square to them in units of `spread`.

    A frequency off its bin's centre stretches a point but does not turn it, so errors along a
    point are larger than those that matter, and are left out of its variance.
    """
    (count, axes), sensors = points.shape, len(leads)
    delays, across = np.zeros((count, sensors), f32), np.zeros((count, axes), f32)
    for k in range(count):
        for n in range(sensors):
            for d in range(axes):
                delays[k, n] += points[k, d] * spread[d] * leads[n, d]
        across[k, 0] = 1
        if axes > 1:
            x, y = -points[k, 1] / spread[0], (points[k, 0] + TINY) / spread[1]
            across[k, 0], across[k, 1] = x / np.hypot(x, y), y / np.hypot(x, y)
    return delays, across


@kernel
def step(points: F64, rho: F64, sums: F64, spread: F64, sensors: int) -> float:
    """Move `points` and `rho` as `sums` direct. There, AGE becomes a mean and CURVATURE net."""
    axes, moved, mass = points.shape[1], 0.0, TINY
    for k in range(len(points)):
        point, row = points[k], sums[k]
        power = row[fit.POWER] / (row[fit.FREEDOM] + TINY)
        rho[k] = min(max(power, LEAST_SNR * sensors), MOST_SNR * sensors)
        row[fit.AGE] /= row[fit.CURVATURE] + TINY
        doubted = row[fit.CURVATURE] - row[fit.DOUBT] / axes
        row[fit.CURVATURE] = max(doubted, LEAST_CURVATURE * row[fit.CURVATURE]) + TINY
        moved += row[fit.MASS] * _move(point, row[fit.GRADIENT :], row[fit.CURVATURE], spread)
        mass += row[fit.MASS]
    return moved / mass


@stage
def _move(point: F64, gradient: F64, curvature: float, spread: F64) -> float:
    """A Newton step that stays among directions. Returns its length in beam widths."""
    axes, old = len(point), point.copy()
    outwards = weight = length = longest = 0.0
    for d in range(axes):
        outwards += point[d] * gradient[d] / spread[d]
        weight += (point[d] / spread[d]) ** 2
    for d in range(axes):
        # On a sphere, the part of the gradient that leads off it is dropped.
        along = gradient[d] - (outwards / weight * point[d] / spread[d] if axes == 3 else 0.0)
        limit = LONGEST_STEP / (2 * np.pi)
        point[d] += min(max(along / curvature, -limit), limit) / spread[d]
        length += point[d] ** 2
    excess = np.sqrt(length) if axes == 3 else max(np.sqrt(length) / OVERSHOOT, 1.0)
    for d in range(axes):
        point[d] /= excess
        longest = max(longest, abs(point[d] - old[d]) * 2 * np.pi * spread[d])
    return longest
