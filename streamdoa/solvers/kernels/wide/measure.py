"""Each sensor's noise in each of an update's frames."""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.kernels.fastmath import exp2, log2
from streamdoa.solvers.kernels.jit import in_place
from streamdoa.solvers.kernels.wide.records import F32, IM, RE, Levels
from streamdoa.solvers.wide import constants
from streamdoa.solvers.wide.constants import SHARED_DB, SILENCE, TAPER_OVERLAP, UNSHARED_DB

SILENT_POWER = 1e-70  # a mean power that only digital silence has
DECIBELS = f32(10 * np.log10(2))  # in a doubling


@in_place
def measure(
    parts: F32, levels: Levels, rate: float, recent: F32, was: float
) -> tuple[float, int, float]:
    """`levels.levels_of`, of bins (T, N, 2F) with real and imaginary parts in turn.

    Returns their mean power, which is the new unit; how many sensors are not dead; and the mean
    of `Levels.trusted`. `usual_db` moves at `rate`. `recent` changes unit from the one that `was`.
    """
    frames, sensors, bins = len(parts), parts.shape[1], parts.shape[2] // 2
    total, edges = 0.0, levels.edges
    for t in range(frames):
        for n in range(sensors):
            for i in range(2 * bins):
                total += np.float64(parts[t, n, i]) * np.float64(parts[t, n, i])
    unit = max(total / (frames * sensors * bins), SILENT_POWER)
    # What was far louder or quieter need only stay so, within the range of float32.
    factor, change = f32(1 / np.sqrt(unit)), f32(min(max(was / unit, 1e-12), 1e12))
    for c in range(len(recent)):
        recent[c] = min(recent[c] * change, f32(1e12))
    overlap = levels.gain  # until `_compare` has used it
    for t in range(frames):
        for n in range(sensors):
            re, im = levels.y[t, n, RE], levels.y[t, n, IM]
            for f in range(bins):
                re[f], im[f] = parts[t, n, 2 * f] * factor, parts[t, n, 2 * f + 1] * factor
            for b in range(len(edges) - 1):
                logs = energy = along = across = f32(0)
                for f in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                    after, power = f + np.uint64(1), re[f] * re[f] + im[f] * im[f] + f32(SILENCE)
                    logs += log2(power)
                    energy += power
                    along += re[f] * re[after] + im[f] * im[after]
                    across += re[f] * im[after] - im[f] * re[after]
                mean = exp2(logs / f32(edges[b + 1] - edges[b]))
                levels.noise[t, b, n] = mean / f32(constants.GEOMETRIC_MEAN)
                overlap[t, b, n] = np.sqrt(along * along + across * across) / energy
    live = _bury(levels, frames, f32(rate if unit > SILENT_POWER else 0))
    return unit, live, _compare(levels, frames, live)


@in_place
def _bury(levels: Levels, frames: int, rate: f32) -> int:
    """Make a dead sensor's noise enormous. Returns how many are left."""
    noise, usual, live = levels.noise, levels.usual_db, 0
    typical = _ranked(usual, (len(usual) - 1) // 2)
    for n in range(len(usual)):
        mean = f32(0)
        for t in range(frames):
            for b in range(noise.shape[1]):
                mean += noise[t, b, n] / f32(frames * noise.shape[1])
        silent = mean < 100 * SILENCE
        usual[n] += f32(0) if silent else rate * (DECIBELS * log2(mean) - usual[n])
        dead = silent or usual[n] + levels.shadow_db[n] + constants.DEAD_DB < typical
        live += not dead
        for t in range(frames * dead):
            for b in range(noise.shape[1]):
                noise[t, b, n] = SILENCE**-2
    return live


@in_place
def _compare(levels: Levels, frames: int, live: int) -> float:
    total = 0.0
    for t in range(frames):
        for b in range(levels.noise.shape[1]):
            noise, gain = levels.noise[t, b], levels.gain[t, b]
            floor, trusted, alike = _ranked(noise, 1), f32(0), f32(0)
            for n in range(len(noise)):
                trust = min(floor / noise[n], f32(1))
                trusted, alike, gain[n] = trusted + trust, alike + trust * gain[n], np.sqrt(trust)
            uneven = DECIBELS * (log2(_ranked(noise, live // 2)) - log2(_ranked(noise, 0)))
            own = min(max((float(uneven) - SHARED_DB) / (UNSHARED_DB - SHARED_DB), 0.0), 1.0)
            alike = min(max(alike / trusted, f32(TAPER_OVERLAP)), f32(0.995))
            levels.floor[t, b], levels.unshared[t, b] = floor, floor * own
            levels.redundancy[t, b] = np.sqrt(log2(f32(TAPER_OVERLAP)) / log2(alike))
            levels.trusted[t, b], total = trusted, total + float(trusted)
    return float(total / (frames * levels.noise.shape[1]))


@in_place
def _ranked(values: F32, rank: int) -> f32:
    """The one that would stand at `rank` if they were sorted."""
    found = f32(-np.inf)
    for value in values:
        below = 0
        for n in range(len(values)):
            below += values[n] < value
        found = value if below <= rank and value > found else found
    return found
