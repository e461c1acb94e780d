"""Sparse Bayesian learning on single cells, with the tracks as the dictionary.

A cell x has the covariance C = Σₖ γₖ aₖaₖᴴ + γ₀ Γ + diag(σ²): the sources, diffuse sound, and
each sensor's own noise. With y = C⁻¹x, the fixed-point update of any term γR is
γ ← γ · yᴴRy / tr(C⁻¹R), and source k's posterior mean is γₖ aₖᴴy. Each γ belongs to one cell and
each σ² to one band of one frame, so a burst is left out just where and while it lasts.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32 as f32

from streamdoa.estimator.audio.kernels import C64, F32
from streamdoa.estimator.audio.kernels.cholesky import factorise, inverse_diagonal, substitute
from streamdoa.jit import inline, kernel, stage
from streamdoa.jit.lanes import (
    WIDTH,
    aligned,
    conj,
    inverse_root,
    load,
    power,
    put,
    real,
    spread,
    store,
    take,
    total,
)

Lanes = Any

TINY = f32(1e-12)  # of a band's power
DEAF = f32(1e4)  # of a band's power: the noise that is given to a dead sensor
FAINTEST = 1e-18  # of full scale: a band is turned up no further than from this


class Tuning(NamedTuple):
    iterations: int = 2  # more fit a single cell's chance, and gain nothing
    carry: float = 0.5  # how much of a cell's first guess is the last frame's outcome
    # The error of a steering vector, in power. It caps how far a beam trusts small differences
    # between sensors, and keeps C fit for single precision.
    mismatch: float = 5e-3
    spread: float = 1.2  # sound alone makes no sensor this much louder than the quietest
    least_noise: float = 0.15  # the first guess at a quiet sensor's noise, over its level
    least_gain: float = 0.1  # after the beam: any lower, and what is left sounds watery


class Cell(NamedTuple):
    """Room for one band of one frame, with N sensors and K sources. All but the last are lanes."""

    x: F32  # (N,)
    a: F32  # (K, N)
    gamma: F32  # (K + 1,): the last is γ₀
    matrix: F32  # (N + 1 + K, N): C's Cholesky factor, yᴴ, and each aₖᴴ whitened
    precision: F32  # (N,): the diagonal of C⁻¹
    beams: F32  # (K,): aₖᴴy
    expected: F32  # (K,): aₖᴴC⁻¹aₖ
    noise: F32  # (N,): σ²
    row: F32  # (WIDTH + 2,)

    @classmethod
    def of(cls, sensors: int, sources: int) -> Self:
        shapes = (sensors,), (sources, sensors), (sources + 1,), (sensors + 1 + sources, sensors)
        lanes = [aligned(*shape) for shape in (*shapes, (sensors,), (sources,), (sources,))]
        return cls._make([*lanes, np.zeros(sensors, f32), np.zeros(WIDTH + 2, f32)])


@kernel
def separate(
    frames: C64,
    steering: C64,
    diffuse: F32,
    gains: F32,
    shares: F32,
    misfit: F32,
    tuning: Tuning,
    cell: Cell,
) -> C64:
    """(K, T, F): each source's part of `frames` (T, N, F), whose B bands fill F.

    `steering` is (K, N, F), and `diffuse` is Γ as lanes (B, N, N). `gains` (B, N) match the
    sensors, and are 0 for a dead one. `shares` (K + 1, F) is how the last frame was divided, and is
    updated. `misfit` (2, B, N) gains the slope and curvature of the likelihood in the log gains.
    """
    count, sensors, bins = frames.shape
    sources = len(steering)
    out = np.empty((sources, count, bins), np.complex64)
    least = real(spread(tuning.least_gain))
    for band in range(len(diffuse)):
        first = band * WIDTH
        for k in range(sources):
            for n in range(sensors):
                store(cell.a, (k, n), take(steering, (k, n, first)))
        for t in range(count):
            unit = _normalise(frames, t, gains, band, cell.x)
            _guess(cell, gains, shares, band, tuning)
            for iteration in range(tuning.iterations + 1):
                energy = _sum(cell.gamma)
                floor = real(spread(tuning.mismatch)) * energy
                _invert(cell, diffuse, band, floor)
                if iteration < tuning.iterations:
                    _update(cell, gains, band, floor)
            _compare_sensors(cell, misfit, band)
            whole = _reciprocal(_sum(cell.gamma))
            for k in range(sources + 1):
                put(shares, (k, first), load(cell.gamma, (k,)) * whole)
            for k in range(sources):  # the MVDR beam aᴴy / aᴴC⁻¹a, times its Wiener gain
                gamma, expected = load(cell.gamma, (k,)), load(cell.expected, (k,))
                gain = (spread(1) - least) * gamma + least * _reciprocal(expected)
                put(out, (k, t, first), real(spread(unit) * gain) * load(cell.beams, (k,)))
    return out


@stage
def _normalise(frames: C64, t: int, gains: F32, band: int, x: F32) -> np.float32:
    """Match the sensors and bring the band to unit power. Returns the scale that was taken out."""
    energy = spread(0)
    for n in range(len(x)):
        matched = real(spread(gains[band, n])) * take(frames, (t, n, band * WIDTH))
        store(x, (n,), matched)
        energy += power(matched)
    unit = f32(np.sqrt(total(energy).real / (len(x) * WIDTH)) + FAINTEST)
    for n in range(len(x)):
        store(x, (n,), real(spread(1 / unit)) * load(x, (n,)))
    return unit


@stage
def _guess(cell: Cell, gains: F32, shares: F32, band: int, tuning: Tuning) -> None:
    """Start σ² at what a sensor has over the quietest, and γ from the quiet sensors' power."""
    noise, quietest = cell.noise, DEAF
    for n in range(len(noise)):
        # A mean of fourth roots is the level between a voice's harmonics.
        roots = inverse_root(inverse_root(power(load(cell.x, (n,))) + spread(TINY)))
        noise[n] = 1.5 * (total(roots).real / WIDTH) ** 4 if gains[band, n] else DEAF
        quietest = min(quietest, noise[n])
    energy, weights = spread(0), f32(0)
    for n in range(len(noise)):
        weight = (quietest / noise[n]) ** 2
        weights += weight
        energy += real(spread(weight)) * power(load(cell.x, (n,)))
        noise[n] = max(noise[n] - tuning.spread * quietest, 0) + tuning.least_noise * quietest
    energy = _blurred(energy, cell.row) * real(spread(1 / (3 * weights)))
    even = spread((1 - tuning.carry) / len(shares))
    for k in range(len(shares)):
        share = even + spread(tuning.carry) * take(shares, (k, band * WIDTH))
        store(cell.gamma, (k,), real(energy * share + spread(TINY)))


@stage
def _invert(cell: Cell, diffuse: F32, band: int, floor: Lanes) -> None:
    """All that is needed of C⁻¹. `floor` is added to each sensor's noise."""
    matrix, sources, sensors = cell.matrix, len(cell.a), len(cell.x)
    room = real(load(cell.gamma, (sources,)))
    for i in range(sensors):
        for j in range(i + 1):
            store(matrix, (i, j), room * load(diffuse, (band, i, j)))
        store(matrix, (i, i), load(matrix, (i, i)) + floor + spread(cell.noise[i]))
        store(matrix, (sensors, i), conj(load(cell.x, (i,))))
        for k in range(sources):
            store(matrix, (sensors + 1 + k, i), conj(load(cell.a, (k, i))))
            scaled = real(load(cell.gamma, (k,))) * load(cell.a, (k, i))
            for j in range(i + 1):
                store(matrix, (i, j), load(matrix, (i, j)) + scaled * conj(load(cell.a, (k, j))))
    factorise(matrix)
    for k in range(sources):
        beam = expected = spread(0)
        for n in range(sensors):
            whitened = load(matrix, (sensors + 1 + k, n))
            beam += whitened * conj(load(matrix, (sensors, n)))
            expected += power(whitened)
        store(cell.beams, (k,), beam)
        store(cell.expected, (k,), expected)
    substitute(matrix, sensors)
    inverse_diagonal(matrix, cell.precision)


@stage
def _update(cell: Cell, gains: F32, band: int, floor: Lanes) -> None:
    """The terms of C have yᴴRy that add up to xᴴy, and traces that add up to N. So the diffuse
    term, which would cost the most, has what the others leave."""
    sources, sensors = len(cell.a), len(cell.x)
    found_left, expected_left = spread(0), spread(sensors)
    for n in range(sensors):
        y, noise = load(cell.matrix, (sensors, n)), real(spread(cell.noise[n]) + floor)
        found, expected = power(y), real(load(cell.precision, (n,)))
        found_left += real(y * load(cell.x, (n,))) - noise * found
        expected_left -= noise * expected
        if gains[band, n]:
            cell.noise[n] = cell.noise[n] * (total(found).real / total(expected).real) + TINY
    for k in range(sources + 1):
        gamma = real(load(cell.gamma, (k,)))
        if k < sources:
            found = gamma * power(load(cell.beams, (k,)))
            expected = gamma * real(load(cell.expected, (k,)))
            found_left, expected_left = found_left - found, expected_left - expected
        else:  # rounding can leave a little less than nothing
            found, expected = _size(found_left), _size(expected_left)
        ratio = _blurred(found, cell.row) * _reciprocal(_blurred(expected, cell.row))
        store(cell.gamma, (k,), gamma * ratio + spread(TINY))


@stage
def _compare_sensors(cell: Cell, misfit: F32, band: int) -> None:
    """Regress each sensor's surprise, yₙ / C⁻¹ₙₙ, on what the other sensors predict for it."""
    sensors = len(cell.x)
    for n in range(sensors):
        y, precision = conj(load(cell.matrix, (sensors, n))), real(load(cell.precision, (n,)))
        predicted = load(cell.x, (n,)) - y * _reciprocal(precision)
        misfit[0, band, n] += total(predicted * conj(y)).real
        misfit[1, band, n] += total(precision * power(predicted)).real


@inline
def _blurred(lanes: Lanes, row: F32) -> Lanes:
    """Each bin plus its neighbours, which the window has mixed with it anyway."""
    put(row, (1,), lanes)
    row[0], row[WIDTH + 1] = row[1], row[WIDTH]
    return take(row, (0,)) + real(lanes) + take(row, (2,))


@inline
def _sum(rows: F32) -> Lanes:
    whole = spread(0)
    for k in range(len(rows)):
        whole += load(rows, (k,))
    return real(whole)


@inline
def _reciprocal(lanes: Lanes) -> Lanes:
    return power(inverse_root(lanes + spread(TINY * TINY)))


@inline
def _size(lanes: Lanes) -> Lanes:
    """The absolute value of the real part, and at least TINY."""
    square = power(real(lanes)) + spread(TINY * TINY)
    return real(square) * inverse_root(square)
