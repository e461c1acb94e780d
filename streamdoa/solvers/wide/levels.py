"""Each sensor's noise in each frame, and what each time-frequency cell is worth.

This is the paper's case III across frequency. One sample cannot give a variance, but the bins of
one sensor in one frame can, so a gust or a broken microphone is weighed down as it happens.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.solvers.kernels.jit import kernel
from streamdoa.solvers.wide.fastmath import F32, F64, exp2, log2

BAND_BINS = 58  # share one level: enough to find it within 1 dB, few enough to follow wind's slope
GEOMETRIC_MEAN = 0.5615  # of the power of Gaussian noise, over its mean: exp(−Euler's constant)
SILENCE = 1e-14  # of the mean power: stands in for zero
SILENT_POWER = 1e-70  # a mean power that only digital silence has

DEAD_DB = 15.0  # a sensor that stays this far below the typical one hears nothing
DEAD_UPDATES = 8  # "stays": over about this many updates, in which gusts average out

# A cell counts fully at an onset, where the direct sound has arrived and its echoes have not. A
# tone, which stands above its neighbouring bins, and any steady sound still count for something.
STEADY_WEIGHT = 0.1
TONAL_WEIGHT = 0.3
TONAL_RATIO = 3.0  # over the band's level; noise reaches it in 5 % of cells at most
ONSET_RATIO = 2.0  # over the bin's recent level
RECENT_DECAY = 0.75  # each frame: the recent level remembers about four


class Levels(NamedTuple):
    """T frames of N sensors and F bins in B bands, in units of their mean power."""

    unit: float  # that mean power
    noise: F32  # (T, B, N); enormous for a dead sensor
    trust: F32  # (T, B, N): the share of a source's whitened power that each sensor holds
    redundancy: F32  # (T, B): neighbouring bins that say the same, as a multiple of the usual
    dead: NDArray[np.bool_]  # (N,)
    power: F32  # (T, F), pooled over the sensors by trust
    weight: F32  # (T, F), from 0 to 1
    prominence: F32  # (T, F): the power over that of the cell's surroundings


class LevelFollower:
    """Remembers what the last frames sounded like."""

    def __init__(self, sensors: int, bins: int) -> None:
        self.edges = np.linspace(0, bins, max(round(bins / BAND_BINS), 1) + 1).astype(np.intp)
        self._recent = np.full(bins, -1.0)  # negative until there is a frame
        self._usual_db = np.zeros(sensors)
        self._updates = 0

    def follow(self, bins: NDArray[np.complex64]) -> Levels:
        """The levels of `bins` (T, N, F), which follow those of the last call."""
        unit, power, noise, overlap = measure(bins.view(f32), self.edges)
        self._updates += unit > SILENT_POWER
        rate = 1 / min(self._updates, DEAD_UPDATES) if unit > SILENT_POWER else 0.0
        dead = find_dead(noise, self._usual_db, rate)
        trust, redundancy, pooled, weight, prominence = weigh(
            power, noise, np.sort(noise), overlap, self.edges, self._recent, unit
        )
        return Levels(unit, noise, trust, redundancy, dead, pooled, weight, prominence)


@kernel
def measure(parts: F32, edges: NDArray[np.intp]) -> tuple[float, F32, F32, F32]:
    """From bins (T, N, 2F) with real and imaginary parts interleaved.

    Returns their mean power; in that unit, each one's power (T, N, F) and each band's noise
    (T, B, N); and the correlation of neighbouring bins (T, B, N). The noise is a geometric mean,
    which the few loud bins of a voice or a tone hardly move.
    """
    frames, sensors, bins = parts.shape[0], parts.shape[1], parts.shape[2] // 2
    flat, total = parts.reshape(-1), 0.0
    for i in range(len(flat)):
        total += np.float64(flat[i]) * np.float64(flat[i])
    unit = max(2 * total / len(flat), SILENT_POWER)
    shrink = f32(1 / np.sqrt(unit))
    power = np.empty((frames, sensors, bins), f32)
    noise = np.empty((frames, len(edges) - 1, sensors), f32)
    overlap = np.empty((frames, len(edges) - 1, sensors), f32)
    re, im = np.zeros(bins + 1, f32), np.zeros(bins + 1, f32)
    for t in range(frames):
        for n in range(sensors):
            for f in range(bins):
                re[f], im[f] = parts[t, n, 2 * f] * shrink, parts[t, n, 2 * f + 1] * shrink
                power[t, n, f] = re[f] * re[f] + im[f] * im[f] + f32(SILENCE)
            for b in range(len(edges) - 1):
                row, x, y = power[t, n, edges[b] :], re[edges[b] :], im[edges[b] :]
                count = edges[b + 1] - edges[b]
                logs = energy = along = across = f32(0)
                for f in range(count):
                    logs += log2(row[f])
                    energy += row[f]
                    along += x[f] * x[f + 1] + y[f] * y[f + 1]
                    across += x[f] * y[f + 1] - y[f] * x[f + 1]
                noise[t, b, n] = exp2(logs / f32(count)) / f32(GEOMETRIC_MEAN)
                overlap[t, b, n] = np.sqrt(along * along + across * across) / energy
    return unit, power, noise, overlap


@kernel
def find_dead(noise: F32, usual_db: F64, rate: float) -> NDArray[np.bool_]:
    """Move `usual_db` (N,) towards `noise` at `rate`, and make a dead sensor's noise enormous.

    It would otherwise look like the quietest, and be trusted most.
    """
    sensors = len(usual_db)
    rows, dead = noise.reshape(-1, sensors), np.empty(sensors, np.bool_)
    for n in range(sensors):
        level = 0.0
        for i in range(len(rows)):
            level += rows[i, n] / len(rows)
        usual_db[n] += rate * (10 * np.log10(level) - usual_db[n])
        dead[n] = level < 100 * SILENCE
    for n in range(sensors):
        louder = 0
        for m in range(sensors):
            louder += usual_db[m] > usual_db[n] + DEAD_DB
        dead[n] |= louder > sensors // 2
        for i in range(len(rows) if dead[n] else 0):
            rows[i, n] = 1 / SILENCE**2
    return dead


@kernel
def weigh(
    power: F32,
    noise: F32,
    ranked: F32,
    overlap: F32,
    edges: NDArray[np.intp],
    recent: F64,
    unit: float,
) -> tuple[F32, F32, F32, F32, F32]:
    """The trust, redundancy, power, weight and prominence of `Levels`. Updates `recent` (F,)."""
    frames, sensors, bins = power.shape
    trust, redundancy = np.empty(noise.shape, f32), np.empty(noise.shape[:2], f32)
    pooled = np.zeros((frames, bins), f32)
    weight, prominence = np.empty((frames, bins), f32), np.empty((frames, bins), f32)
    for t in range(frames):
        for b in range(len(edges) - 1):
            # One sensor alone holds no direction, so none is trusted above the second quietest.
            total = level = alike = f32(0)
            for n in range(sensors):
                trust[t, b, n] = ranked[t, b, 1] / max(noise[t, b, n], ranked[t, b, 1])
                total += trust[t, b, n]
            for n in range(sensors):
                trust[t, b, n] /= total
                level += trust[t, b, n] * noise[t, b, n]
                alike += trust[t, b, n] * overlap[t, b, n]
                for f in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                    pooled[t, f] += trust[t, b, n] * power[t, n, f]
            # A click fills only part of a frame, and its bins overlap more than the taper's 2/3.
            alike = min(max(alike, f32(2 / 3)), f32(0.995))
            redundancy[t, b] = np.sqrt(np.log(2 / 3) / np.log(alike))
            # A rise that the sensors do not share, within 2 to 5 dB, is their own noise: no onset.
            uneven = 10 * np.log10(ranked[t, b, sensors // 2] / ranked[t, b, 0])
            own = level * min(max((uneven - 2) / 3, 0.0), 1.0)
            for f in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                sound = max(pooled[t, f] - own, 0.0)
                before = sound if recent[f] < 0 else recent[f] / unit
                recent[f] = (RECENT_DECAY * before + (1 - RECENT_DECAY) * sound) * unit
                onset, tonal = pooled[t, f] / (before + own + SILENCE), pooled[t, f] / level
                steady = STEADY_WEIGHT + TONAL_WEIGHT * max(1 - TONAL_RATIO / tonal, 0.0)
                weight[t, f] = steady + (1 - steady) * max(1 - ONSET_RATIO / onset, 0.0)
                prominence[t, f] = max(onset, tonal / 2)
    return trust, redundancy, pooled, weight, prominence
