"""Fitting the sources to one view of an update's cells."""

import math

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.fastmath import exp2, log2
from streamdoa.solvers.kernels.jit import in_place, inline
from streamdoa.solvers.kernels.wide import lanes
from streamdoa.solvers.kernels.wide.lanes import MINUS, PLUS, power
from streamdoa.solvers.kernels.wide.records import (
    F32,
    F64,
    IM,
    ONSETS,
    RE,
    ROW,
    STEADY,
    Cells,
    Scratch,
    Sources,
    Sums,
)
from streamdoa.solvers.wide import constants

WHITE, DIFFUSE, TOGETHER, ALONE = ROW
IMPOSSIBLE = f32(-1000)
LN2 = math.log(2)


@inline
def alone(match: f32, beta: f32, freedom: f32) -> f32:
    """log₂ likelihood of one source, where `match` is |aᴴz|² for unit vectors."""
    return log2(f32(1) - beta) - freedom * log2(f32(1) - beta * min(match, f32(1)))


@in_place
def explain(
    cells: Cells,
    freedom: f32,
    sources: Sources,
    count: int,
    shares: F64,
    sums: Sums,
    step: int,
    scratch: Scratch,
) -> None:
    """`model.explain` for the first `count` sources. It updates `shares` and their ρ, and fills
    the `sums` of this `step` and view."""
    view = ONSETS if cells.onsets else STEADY
    table, rows = scratch.table, ALONE + count
    total, top = scratch.reals[0], cells.likelihood
    for k in range(count):
        _aim(cells, freedom, sources.steering[k], k, scratch)
    for c in range(len(top)):
        table[WHITE, c], top[c] = 0, 0
        table[DIFFUSE, c], table[TOGETHER, c] = cells.diffuse[c], IMPOSSIBLE
    joint = count > 0 and not cells.onsets
    if joint:
        _together(sources.rho, count, freedom, scratch)
    for row in range(rows + count * joint):
        for c in range(len(top)):
            top[c] = table[row, c] if table[row, c] > top[c] else top[c]
    for row in range(rows + count * joint):
        for c in range(len(top)):
            table[row, c] = exp2(table[row, c] - top[c])

    trial, usual = scratch.shares[0], scratch.shares[1]
    for row in range(len(usual)):
        is_used = row < rows and (row == WHITE or row >= ALONE or not cells.onsets)
        usual[row] = shares[row] + constants.RESEED if is_used else 0.0
    _test(cells.weight, count, usual, trial, total, sums.evidence[step, view], scratch)
    for row in range(rows):
        shares[row] = usual[row]
    if joint:
        for k in range(count):
            usual[ALONE + k] += usual[TOGETHER] / count
        usual[TOGETHER], total = 0.0, scratch.reals[4]
        _test(cells.weight, count, usual, trial, total, sums.solo[step, view], scratch)
    for c in range(len(top)):
        top[c] += log2(total[c])

    if not cells.onsets:
        lanes.copy(sources.left, cells.z)
    for k in range(count):
        sums.common[step, view, k] = _pull(
            cells, freedom, sources, k, count * joint, shares, scratch
        )
        _score(cells.weight, sources.points[k], step, view, k, sums, scratch)


@in_place
def _aim(cells: Cells, freedom: f32, steering: F32, k: int, scratch: Scratch) -> None:
    """Whiten source k's vector to unit length and its slopes square to that, and fit it alone."""
    vectors, sensors = scratch.vectors[k], len(cells.z)
    a, length, factor, along = vectors[0], scratch.reals[2], scratch.reals[3], scratch.numbers[0]
    for d in range(len(vectors)):
        for n in range(sensors):
            lanes.scale(vectors[d, n], cells.gain[n], steering[d, n])
        lanes.solve(cells.whitener, vectors[d], sensors * cells.onsets)
    lanes.normalise(a, length, factor)
    for d in range(1, len(vectors)):
        lanes.dot(along, a, vectors[d], sensors)
        for n in range(sensors):
            lanes.add_product(vectors[d, n], MINUS, along, a[n])
            lanes.shrink(vectors[d, n], factor)
    beam, beta, row = scratch.beams[k], scratch.beta[k], scratch.table[ALONE + k]
    lanes.dot(beam, a, cells.z, sensors)
    for c in range(len(row)):
        rho = min(cells.snr[c] * length[c], f32(1 / constants.LEAST_RESIDUAL))
        beta[c] = rho / (f32(1) + rho)
    for c in range(len(row)):
        row[c] = alone(power(beam, c), beta[c], freedom)


@in_place
def _together(rho: F64, count: int, freedom: f32, scratch: Scratch) -> None:
    """The paper's posterior, for amplitudes of variance ρ: `gram` becomes its covariance."""
    gram, inverse, mean, table = scratch.gram, scratch.inverse, scratch.amplitudes, scratch.table
    rest, log_det, sensors = scratch.reals[1], scratch.reals[2], scratch.vectors.shape[2]
    prior = f32(0)
    for k in range(count):
        for j in range(k):
            lanes.dot(gram[k, j], scratch.vectors[k, 0], scratch.vectors[j, 0], sensors)
        lanes.fill(gram[k, k, RE], f32(1 + 1 / rho[k]))
        prior += log2(f32(rho[k]))
    lanes.factorise(gram, count, log_det)
    for k in range(count):
        for j in range(count):
            lanes.fill(inverse[k, j, RE], f32(j == k))
            lanes.fill(inverse[k, j, IM], f32(0))
        lanes.solve(gram, inverse[k], count)
    lanes.fill(rest, f32(1))
    for k in range(count):
        for j in range(count):
            lanes.dot(gram[k, j], inverse[j], inverse[k], count)
        lanes.dot(mean[k], gram[k], scratch.beams, count)
        beam = scratch.beams[k]
        for c in range(len(rest)):
            rest[c] -= beam[RE, c] * mean[k, RE, c] + beam[IM, c] * mean[k, IM, c]
    for c in range(len(rest)):
        rest[c] = max(rest[c], f32(constants.LEAST_RESIDUAL))
        table[TOGETHER, c] = -log_det[c] - prior - freedom * log2(rest[c])
    for k in range(count):
        row, amplitude, variance = table[ALONE + count + k], mean[k], gram[k, k, RE]
        unprior = log2(f32(rho[k])) - prior
        for c in range(len(rest)):
            misfit = freedom * log2(rest[c] + power(amplitude, c) / variance[c])
            row[c] = unprior - log_det[c] - log2(variance[c]) - misfit


@in_place
def _test(
    weight: F32, count: int, shares: F64, trial: F64, total: F32, evidence: F64, scratch: Scratch
) -> None:
    """Update `shares`, and find what is lost if the others must take each source's cells."""
    table, rows = scratch.table, ALONE + count
    for k in range(count):
        for row in range(len(trial)):
            trial[row] = shares[row]
        trial[rows + k], trial[TOGETHER], trial[ALONE + k] = trial[TOGETHER], 0.0, 0.0
        evidence[k] = _learn(table, weight, trial, scratch.reals[3], scratch.reals[2])
    whole = _learn(table, weight, shares, total, scratch.reals[2])
    for k in range(count):
        evidence[k] = whole - evidence[k]


@in_place
def _learn(table: F32, weight: F32, shares: F64, total: F32, ratio: F32) -> float:
    """γ ← γ · Σ w p / (p·γ), normalised. Returns Σ w log(p·γ), and fills `total` with p·γ."""
    for done in range(constants.ROUNDS + 1):
        whole = 0.0
        for row in range(len(shares)):
            whole += shares[row]
        lanes.fill(total, f32(1e-30))
        for row in range(len(shares)):
            shares[row] /= whole
            share = f32(shares[row])
            for c in range(len(total) if share else 0):
                total[c] += share * table[row, c]
        if done == constants.ROUNDS:
            break
        for c in range(len(total)):
            ratio[c] = weight[c] / total[c]
        for row in range(len(shares)):
            if shares[row]:
                part, share = f32(1e-3), f32(shares[row])
                for c in range(len(total)):
                    part += share * table[row, c] * ratio[c]
                shares[row] = part
    bits = f32(0)
    for c in range(len(total)):
        bits += weight[c] * log2(total[c])
    return float(bits) * LN2


@in_place
def _pull(
    cells: Cells,
    freedom: f32,
    sources: Sources,
    k: int,
    others: int,
    shares: F64,
    scratch: Scratch,
) -> float:
    """Source k's part in each cell, and `scratch.vector`: the likelihood's slope along its a.

    Returns its `Sums.common`.
    """
    total, rest, joint, part = (
        scratch.reals[0],
        scratch.reals[1],
        scratch.reals[2],
        scratch.reals[3],
    )
    stiffness, doubt = scratch.reals[4], scratch.reals[5]
    beam, beta, mean = scratch.beams[k], scratch.beta[k], scratch.amplitudes[k]
    factor, taken, pull = scratch.numbers[0], scratch.numbers[1], scratch.vector
    share, joint_share = f32(shares[ALONE + k]), f32(shares[TOGETHER] if others else 0)
    if not others:
        lanes.fill(rest, f32(1))
    for c in range(len(total)):
        joint[c] = joint_share * scratch.table[TOGETHER, c] / total[c]
        part[c] = share * scratch.table[ALONE + k, c] / total[c]
    for i in range(2):
        for c in range(len(total)):
            taken[i, c] = part[c] * beam[i, c] + joint[c] * mean[i, c]
    for c in range(len(total)):
        doubt[c] = part[c] * freedom * beta[c] / (f32(1) - beta[c] * min(power(beam, c), f32(1)))
    for i in range(2):
        for c in range(len(total)):
            factor[i, c] = doubt[c] * beam[i, c] + joint[c] * freedom / rest[c] * mean[i, c]
    signal = unknown = f32(1e-3)
    variance, inverse_rho, owned = scratch.gram[k, k, RE], f32(1 / sources.rho[k]), sources.owned[k]
    for c in range(len(total)):
        shared = joint[c] * freedom / rest[c] * power(mean, c)
        stiffness[c] = doubt[c] * power(beam, c) + shared
        signal += cells.weight[c] * shared
        unknown += cells.weight[c] * joint[c] * (f32(1) - variance[c] * inverse_rho)
    for c in range(len(total)):
        sure = part[c] + joint[c]
        doubt[c] = (f32(1) - sure) / (sure + f32(1e-6))
    for c in range(len(total)):
        own = min(part[c] * power(beam, c) + joint[c] * power(mean, c), f32(1))
        owned[c] = max(owned[c], own * cells.weight[c] if cells.onsets else own)
        part[c] = cells.weight[c] * (part[c] + joint[c] * min(power(mean, c), f32(1)))
    apart = f32(0)
    for c in range(len(total)):
        common = alone(cells.common[c], beta[c], freedom)
        apart += part[c] * (alone(power(beam, c), beta[c], freedom) - common)
    for n in range(len(pull)):
        lanes.fill(pull[n, RE], f32(0))
        lanes.fill(pull[n, IM], f32(0))
        lanes.add_conjugate(pull[n], PLUS, factor, cells.z[n])
    if not others:
        return float(apart) * LN2
    sensors = len(pull)
    snr = np.sqrt(sources.rho[k] * signal / unknown) / sensors
    sources.rho[k] = sensors * min(max(snr, constants.LEAST_SNR), constants.MOST_SNR)
    for n in range(sensors):
        lanes.add_product(sources.left[n], MINUS, taken, scratch.vectors[k, 0, n])
    for c in range(len(total)):
        scratch.reals[6, c] = freedom / rest[c]
    for j in range(others):
        if j != k:
            lanes.scale(taken, scratch.reals[6], mean)
            lanes.scale(factor, joint, scratch.gram[k, j])
            lanes.shrink(taken, joint)
            lanes.add_conjugate(factor, PLUS, taken, scratch.amplitudes[j])
            for n in range(sensors):
                lanes.add_product(pull[n], MINUS, factor, scratch.vectors[j, 0, n])
    return float(apart) * LN2


@in_place
def _score(
    weight: F32, point: F64, step: int, view: int, k: int, sums: Sums, scratch: Scratch
) -> None:
    """Add up source k's gradient and Gauss-Newton information, from what `_pull` left."""
    slopes, axes, value = scratch.vectors[k], len(point), scratch.reals[6]
    part, stiffness, doubt = scratch.reals[3], scratch.reals[4], scratch.reals[5]
    mass = sharpness = scatter = lost = f32(0)
    trace = f32(1e-20)
    for c in range(len(part)):
        mass += part[c]
    for d in range(axes):
        lanes.real_dot(value, slopes[1 + d], scratch.vector)
        gradient = f32(0)
        for c in range(len(value)):
            score = f32(2) * weight[c] * value[c]
            gradient += score
            scatter += score * score
            lost += score * f32(2) * value[c] * doubt[c]
        sums.moment[d, step, view, k] = gradient
        for e in range(d + 1):
            lanes.real_dot(value, slopes[1 + d], slopes[1 + e])
            bend = spread = f32(0)
            for c in range(len(value)):
                bend += f32(2) * weight[c] * stiffness[c] * value[c]
                spread += part[c] * value[c]
            sums.information[d, e, step, view, k] = sums.information[e, d, step, view, k] = bend
        trace, sharpness = trace + bend, sharpness + spread
    kept = max(1 - lost / trace, constants.LEAST_CURVATURE)
    for d in range(axes):
        for e in range(axes):
            sums.information[d, e, step, view, k] *= kept
            sums.moment[d, step, view, k] += sums.information[d, e, step, view, k] * point[e]
    sums.mass[step, view, k], sums.sharpness[step, view, k] = mass, sharpness
    sums.scatter[step, view, k] = scatter
