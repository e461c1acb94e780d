"""Each sensor's noise in each of an update's frames."""

import math

from streamdoa.jit.lanes import (
    LN2,
    WIDTH,
    conj,
    highest,
    log2,
    maximum,
    places,
    power,
    spread,
    take,
    total,
    where,
)
from streamdoa.jit.structs import Singles
from streamdoa.solvers.kernels.wide.records import Bins, Levels
from streamdoa.solvers.wide import constants
from streamdoa.solvers.wide.constants import SHARED_DB, SILENCE, TAPER_OVERLAP, UNSHARED_DB

SILENT_POWER = 1e-70  # a mean power that only digital silence has


def measure(bins: Bins, levels: Levels, rate: float) -> float:
    """`levels.levels_of`. Returns the mean of `Levels.trusted`. `usual_db` moves at `rate`."""
    edges, levels.frames, levels.unit = levels.bands.edges, len(bins), _mean_power(bins)
    scale = 1 / math.sqrt(levels.unit)
    for t in range(len(bins)):
        for n in range(len(bins[t])):
            for b in range(len(edges) - 1):
                logs, energy, along = spread(0), spread(0), spread(0j)
                for f in range(edges[b], edges[b + 1], WIDTH):
                    inside = where(places() < edges[b + 1] - f, 1, 0)
                    y = take(bins, (t, n, f)) * (inside * scale)
                    logs += inside * log2(power(y) + SILENCE)
                    energy += power(y) + inside * SILENCE
                    along += conj(y) * (take(bins, (t, n, f + 1)) * scale)
                mean = math.exp(LN2 * total(logs) / (edges[b + 1] - edges[b]))
                levels.noise[t, b, n] = mean / constants.GEOMETRIC_MEAN
                overlap = total(along / total(energy))  # kept in `gain` for `_compare`
                levels.gain[t, b, n] = math.sqrt(overlap.real**2 + overlap.imag**2)
    _bury(levels, rate if levels.unit > SILENT_POWER else 0.0)
    trusted = 0.0
    for t in range(len(bins)):
        for b in range(len(edges) - 1):
            trusted += _compare(levels, t, b)
    return trusted / (len(bins) * (len(edges) - 1))


def _mean_power(bins: Bins) -> float:
    scale, energy = 1.0 / _peak(bins), spread(0)  # so that squares stay within float32
    for frame in bins:
        for n in range(len(frame)):
            for f in range(0, len(frame[n]), WIDTH):
                energy += power(take(frame, (n, f)) * scale)
    cells = len(bins) * len(bins[0]) * len(bins[0, 0])
    return max(total(energy) / scale / scale / cells, SILENT_POWER)


def _peak(bins: Bins) -> float:
    peak = spread(1e-37)
    for frame in bins:
        for n in range(len(frame)):
            for f in range(0, len(frame[n]), WIDTH):
                y = take(frame, (n, f))
                peak = maximum(peak, maximum(y.real, -y.real) + maximum(y.imag, -y.imag))
    return float(highest(peak))


def _bury(levels: Levels, rate: float) -> None:
    """Make a dead sensor's noise enormous, and count the others."""
    noise, usual, bands = levels.noise, levels.usual_db, len(levels.noise[0])
    typical, levels.live = _ranked(usual, (len(usual) - 1) // 2), 0
    for n in range(len(usual)):
        mean = 0.0
        for t in range(levels.frames):
            for b in range(bands):
                mean += noise[t, b, n] / (levels.frames * bands)
        silent = mean < 100 * SILENCE
        usual[n] += 0.0 if silent else rate * (10 * math.log10(mean) - usual[n])
        dead = silent or usual[n] + levels.shadow_db[n] + constants.DEAD_DB < typical
        levels.live += not dead
        for t in range(levels.frames * dead):
            for b in range(bands):
                noise[t, b, n] = SILENCE**-2


def _compare(levels: Levels, t: int, b: int) -> float:
    """Weigh the sensors against each other in one frame and band. Returns Σ g²."""
    noise, gain = levels.noise[t, b], levels.gain[t, b]
    floor, trusted, alike = _ranked(noise, 1), 0.0, 0.0
    for n in range(len(noise)):
        trust = min(floor / noise[n], 1.0)
        trusted, alike, gain[n] = trusted + trust, alike + trust * gain[n], math.sqrt(trust)
    uneven = 10 * math.log10(_ranked(noise, levels.live // 2) / _ranked(noise, 0))
    own = min(max((uneven - SHARED_DB) / (UNSHARED_DB - SHARED_DB), 0.0), 1.0)
    alike = min(max(alike / trusted, TAPER_OVERLAP), 0.995)
    levels.floor[b, t], levels.unshared[b, t], levels.trusted[b, t] = floor, floor * own, trusted
    levels.worth[b, t] = math.sqrt(math.log(alike) / math.log(TAPER_OVERLAP)) * (levels.live > 1)
    return trusted


def _ranked(values: Singles, rank: int) -> float:
    """The one that would stand at `rank` if they were sorted."""
    found = spread(-math.inf)
    for first in range(0, len(values), WIDTH):
        some = where(places() < len(values) - first, take(values, (first,)), -math.inf)
        below = spread(0)
        for value in values:
            below += where(value < some, 1, 0)
        found = maximum(found, where(below > rank, -math.inf, some))
    return float(highest(found))
