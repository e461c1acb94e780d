"""From an update's frames to the two views of its cells."""

import math

from streamdoa.jit.lanes import (
    WIDTH,
    Real,
    conj,
    inverse_root,
    log2,
    maximum,
    minimum,
    power,
    spread,
    take,
    where,
)
from streamdoa.jit.structs import Complexes
from streamdoa.solvers.kernels.wide.algebra import factorise, solve
from streamdoa.solvers.kernels.wide.records import TINY, Background, Bins, Cells, Levels, Scratch
from streamdoa.solvers.wide import constants
from streamdoa.solvers.wide.constants import SILENCE


def whiten(
    bins: Bins,
    frames: tuple[int, int],
    levels: Levels,
    background: Background,
    rate: float,
    views: tuple[Cells, Cells],
    scratch: Scratch,
) -> None:
    """`model.whiten`, for a range of `frames`. The background moves on at `rate`."""
    (first, end), (onsets, steady), scale = frames, views, 1 / math.sqrt(levels.unit)
    x, gain, sensors = scratch.vector, scratch.gain, len(scratch.vector)
    for c in range(len(steady.z)):
        _whitener(background, c, onsets.whitener[c])
        best = spread(-1)
        for t in range(first, end):
            z, heard = scratch.frames[t], spread(TINY)
            for n in range(sensors):
                gain[n] = levels.bands.at(c, levels.gain[t], n)
                x[n] = z[n] = take(bins, (t, n, c * WIDTH)) * scale * gain[n]
                heard += power(z[n])
            whitened = solve(onsets.whitener[c], x, sensors)
            merit = _weigh(c, t, heard, whitened, best, levels, background, views)
            better, best = merit > best, maximum(merit, best)
            unit, whitened_unit = inverse_root(heard), inverse_root(whitened)
            for n in range(sensors):
                z[n] *= unit
                steady.z[c, n] = where(better, z[n], steady.z[c, n])
                onsets.z[c, n] = where(better, x[n] * whitened_unit, onsets.z[c, n])
                steady.gain[c, n] = where(better, gain[n], steady.gain[c, n])
        _learn(background.covariance[c], scratch.frames, frames, rate)
        _diffuse(steady, c, background.diffuse[c], scratch)


def _whitener(background: Background, c: int, lower: Complexes) -> None:
    """Φ's Cholesky factor."""
    for n in range(len(lower)):
        learnt, diffuse = background.covariance[c, n], background.diffuse[c, n]
        last = n % len(learnt)
        for j in range(last + 1):
            lower[n, j] = learnt[j] + constants.DIFFUSE_SHARE * (diffuse[j] - learnt[j])
        lower[n, last] += constants.LOADING
    factorise(lower, len(lower))


def _weigh(
    c: int,
    t: int,
    heard: Real,
    whitened: Real,
    best: Real,
    levels: Levels,
    background: Background,
    views: tuple[Cells, Cells],
) -> Real:
    """`levels.novelty`. Returns the cells' merit, and keeps their weights if it is the `best`."""
    (onsets, steady), bands, recent = views, levels.bands, background.recent[c]
    trusted = bands.at(c, levels.trusted, t)
    rise, own = whitened / trusted, whitened * bands.at(c, levels.unshared, t) / heard
    sound = maximum(rise - own, 0)
    before = where(recent < 0, sound, recent)
    background.recent[c] = sound + constants.RECENT_DECAY * (before - sound)
    onset, level = rise / (before + own + SILENCE), heard / trusted
    background.power[c] += (level - background.power[c]) * (1 / (t + 1))
    tonal = level / bands.at(c, levels.floor, t)
    merit = maximum(onset, tonal * constants.TONAL_MERIT) * trusted

    better, worth = merit > best, where(heard > SILENCE, bands.at(c, levels.worth, t), 0)
    noisy = (1 - constants.NOISE_WEIGHT) * minimum(constants.TONAL_RATIO / tonal, 1)
    steady.weight[c] = where(better, worth * (1 - noisy), steady.weight[c])
    snr = minimum(maximum(tonal / 4, 1), constants.TONE_SNR)
    steady.snr[c] = where(better, snr, steady.snr[c])
    steady.power[c] = where(better, level, steady.power[c])
    fresh = maximum(1 - constants.ONSET_RATIO / onset, 0)
    onsets.weight[c] = where(better, worth * fresh, onsets.weight[c])
    snr = minimum(maximum((onset - 1) / 2, 1), constants.ONSET_SNR)
    onsets.snr[c] = where(better, snr, onsets.snr[c])
    return merit


def _learn(covariance: Complexes, z: Complexes, frames: tuple[int, int], rate: float) -> None:
    (first, end), sensors = frames, len(covariance)
    for n in range(sensors):
        row, last = covariance[n], n % len(covariance[n])
        for j in range(last + 1):
            outer = spread(0j)
            for t in range(first, end):
                outer += z[t, n] * conj(z[t, n - last + j])
            row[j] = row[j] * (1 - rate * (end - first)) + outer * (rate * sensors)


def _diffuse(steady: Cells, c: int, coherence: Complexes, scratch: Scratch) -> None:
    """The likelihood of the steady cells under the covariance I + ρ g Γ g, and their match to g."""
    lower, x, gain, sensors = scratch.matrix, scratch.vector, steady.gain[c], len(scratch.vector)
    match, length = spread(0j), spread(TINY)
    for n in range(sensors):
        x[n], last = steady.z[c, n], n % len(lower[n])
        match, length = match + gain[n] * x[n], length + power(gain[n])
        rho = constants.DIFFUSE_SNR * steady.snr[c] * gain[n]
        for j in range(last + 1):
            lower[n, j] = rho * gain[n - last + j] * coherence[n, j]
        lower[n, last] += 1
    steady.common[c] = power(match) / length
    log_det = min(4 * constants.BLOCK / sensors, 1.0) * factorise(lower, sensors)
    steady.diffuse[c] = -log_det - steady.freedom * log2(solve(lower, x, sensors) + 1e-9)
