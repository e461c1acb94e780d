"""From an update's frames to the two views of its cells."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.solvers.kernels.fastmath import log2
from streamdoa.solvers.kernels.jit import in_place
from streamdoa.solvers.kernels.wide import lanes
from streamdoa.solvers.kernels.wide.records import F32, IM, RE, Background, Cells, Levels, Scratch
from streamdoa.solvers.wide import constants
from streamdoa.solvers.wide.constants import SILENCE


@in_place
def whiten(
    levels: Levels,
    frames: tuple[int, int],
    live: int,
    rate: f32,
    background: Background,
    onsets: Cells,
    steady: Cells,
    scratch: Scratch,
) -> None:
    """`model.whiten`: for a range of `frames`. The background moves on at `rate`."""
    sensors, count = steady.gain.shape
    lower, x, reals = onsets.whitener, scratch.vector, scratch.reals
    power, whitened, factor, best, better = reals[0], reals[1], reals[2], reals[3], reals[4]
    for n in range(sensors):
        last = n % lower.shape[1]
        for j in range(2 * last + 2):
            out, learnt = lower[n, j // 2, j % 2], background.covariance[n, j // 2, j % 2]
            diffuse, loading = (
                background.diffuse[n, j // 2, j % 2],
                f32(constants.LOADING * (j == 2 * last)),
            )
            for c in range(count):
                out[c] = (
                    learnt[c] + f32(constants.DIFFUSE_SHARE) * (diffuse[c] - learnt[c]) + loading
                )
                learnt[c] *= f32(1) - rate * f32(frames[1] - frames[0])
    lanes.factorise(lower, sensors, factor)
    lanes.fill(best, f32(-1))
    for t in range(frames[0], frames[1]):
        z = levels.y[t]
        for n in range(sensors):
            _spread(factor, levels.gain[t, :, n], levels.edges)
            lanes.shrink(z[n], factor)
        lanes.copy(x, z)
        lanes.solve(lower, x, sensors)
        lanes.real_dot(whitened, x, x)
        lanes.normalise(z, power, factor)
        _weigh(t, live, levels, background, onsets, steady, reals)
        for n in range(sensors):
            _spread(factor, levels.gain[t, :, n], levels.edges)
            _keep(steady.gain[n], factor, better)
            _keep(steady.z[n, RE], z[n, RE], better)
            _keep(steady.z[n, IM], z[n, IM], better)
            first = n - n % lower.shape[1]
            for m in range(first, n + 1):
                lanes.add_conjugate(
                    background.covariance[n, m - first], rate * f32(sensors), z[m], z[n]
                )
    lanes.copy(onsets.z, steady.z)
    lanes.solve(lower, onsets.z, sensors)
    lanes.normalise(onsets.z, power, factor)
    _diffuse(steady, background.diffuse, f32(min(live, 4 * constants.BLOCK)), scratch)


@in_place
def _spread(row: F32, values: F32, edges: NDArray[np.intp]) -> None:
    """Give each cell its band's value."""
    for b in range(len(values)):
        value = values[b]
        for c in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
            row[c] = value


@in_place
def _keep(out: F32, new: F32, better: F32) -> None:
    for c in range(len(out)):
        old, value = out[c], new[c]
        out[c] = value if better[c] else old


@in_place
def _weigh(
    t: int,
    live: int,
    levels: Levels,
    background: Background,
    onsets: Cells,
    steady: Cells,
    reals: F32,
) -> None:
    """Weigh frame t's cells, and mark those that are the best of their bin so far."""
    power, whitened, best, better, onset = reals[0], reals[1], reals[3], reals[4], reals[5]
    recent, edges, tonal = background.recent, levels.edges, reals[6]
    for b in range(len(edges) - 1):
        first, last = np.uint64(edges[b]), np.uint64(edges[b + 1])
        trusted, floor, unshared = levels.trusted[t, b], levels.floor[t, b], levels.unshared[t, b]
        for c in range(first, last):
            rise = whitened[c] / trusted
            own = whitened[c] * unshared / power[c]
            sound = max(rise - own, f32(0))
            before = sound if recent[c] < 0 else recent[c]
            recent[c] = sound + f32(constants.RECENT_DECAY) * (before - sound)
            onset[c] = rise / (before + own + f32(SILENCE))
        for c in range(first, last):
            heard = power[c] / trusted
            background.power[c] += (heard - background.power[c]) / f32(t + 1)
            tonal[c] = heard / floor
        for c in range(first, last):
            merit = max(onset[c], tonal[c] * f32(constants.TONAL_MERIT)) * trusted
            better[c], best[c] = merit > best[c], max(merit, best[c])
        counts = f32(live > 1) / levels.redundancy[t, b]
        for c in range(first, last):
            if better[c]:
                steady.power[c] = power[c] / trusted
                alive = counts if power[c] > SILENCE else f32(0)
                tone = max(f32(1) - f32(constants.TONAL_RATIO) / tonal[c], f32(0))
                steady.weight[c] = alive * (
                    f32(1) - f32(1 - constants.NOISE_WEIGHT) * (f32(1) - tone)
                )
                steady.snr[c] = min(max(tonal[c] / f32(4), f32(1)), f32(constants.TONE_SNR))
                onsets.weight[c] = alive * max(
                    f32(1) - f32(constants.ONSET_RATIO) / onset[c], f32(0)
                )
                onsets.snr[c] = min(
                    max((onset[c] - f32(1)) / f32(2), f32(1)), f32(constants.ONSET_SNR)
                )


@in_place
def _diffuse(steady: Cells, coherence: F32, freedom: f32, scratch: Scratch) -> None:
    """The likelihood of the steady cells under the covariance I + ρ g Γ g."""
    lower, gain, x = steady.whitener, steady.gain, scratch.vector
    factor, length = scratch.reals[0], scratch.reals[1]
    for n in range(len(gain)):
        for c in range(len(factor)):
            x[n, RE, c], x[n, IM, c] = gain[n, c], 0
    lanes.normalise(x, length, factor)
    lanes.dot(scratch.numbers[0], x, steady.z, len(gain))
    for c in range(len(factor)):
        steady.common[c] = lanes.power(scratch.numbers[0], c)
    for n in range(len(gain)):
        last = n % lower.shape[1]
        for j in range(last + 1):
            for c in range(len(factor)):
                factor[c] = (
                    f32(constants.DIFFUSE_SNR) * steady.snr[c] * gain[n, c] * gain[n - last + j, c]
                )
            lanes.scale(lower[n, j], factor, coherence[n, j])
        for c in range(len(factor)):
            lower[n, last, RE, c] += f32(1)
    lanes.copy(x, steady.z)
    lanes.factorise(lower, len(gain), factor)
    lanes.solve(lower, x, len(gain))
    lanes.real_dot(length, x, x)
    tempered = f32(min(4 * constants.BLOCK / len(gain), 1))
    for c in range(len(factor)):
        steady.diffuse[c] = -tempered * factor[c] - freedom * log2(length[c] + f32(1e-9))
