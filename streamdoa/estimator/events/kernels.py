"""The two passes over every cell: which stand out, and how much of each lies in a beam."""

import math

import numpy as np
from numpy import float32 as f32

from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.events.cells import F32, TINY, Frames, Indices
from streamdoa.solvers.kernels.jit import in_place

DB_PER_BIT = 10 * math.log10(2) / 2**23  # read as an integer, a float is nearly its logarithm


@in_place
def stand_out(values: F32, edges: Indices, usual: F32, rate: float, levels: F32) -> float:
    """Fill `levels` (T, F) with each cell's decibels over its band and over what is `usual` (F,)
    there, which moves at `rate`. Returns the mean dip of those below 0.

    They are means over the sensors of `values` (T, N, 2F), so a gust at one moves no cell.
    """
    frames, sensors, _ = values.shape
    dips = f32(0)
    for t in range(frames):
        level = levels[t]
        for n in range(sensors):
            y = values[t, n]
            for f in range(len(level)):
                bits = f32(y[2 * f] * y[2 * f] + y[2 * f + 1] * y[2 * f + 1]).view(np.int32)
                level[f] += f32(bits) * f32(DB_PER_BIT / sensors)
        for band in range(len(edges) - 1):
            cells, known = level[edges[band] : edges[band + 1]], usual[edges[band] :]
            mean = f32(0)
            for f in range(len(cells)):
                mean += cells[f]
            for f in range(len(cells)):
                cells[f] -= mean / f32(len(cells)) + known[f]
                known[f] += f32(rate) * cells[f]
                dips -= cells[f] if cells[f] < 0 else f32(0)
    return float(dips / levels.size)


@in_place
def accumulate(values: F32, weights: F32, vectors: F32, sums: F32, totals: F32, heard: F32) -> None:
    """Add up over the sensors. Complex numbers are pairs of floats.

    From y (T, N, 2F), w (T, N, F) and a (K, N, 2F), `sums` (K, 3, T, F) gains the two parts of
    Σ w a* y, and then Σ w |a|². `totals` (T, F) and `heard` (T, N) gain w |y|².
    """
    frames, sensors, bins = weights.shape
    for t in range(frames):
        for n in range(sensors):
            y, w, total, power = values[t, n], weights[t, n], totals[t], f32(0)
            for f in range(bins):
                whitened = w[f] * (y[2 * f] * y[2 * f] + y[2 * f + 1] * y[2 * f + 1])
                total[f] += whitened
                power += whitened
            heard[t, n] += power
            for k in range(len(vectors)):
                a, real, imag, norm = vectors[k, n], sums[k, 0, t], sums[k, 1, t], sums[k, 2, t]
                for f in range(bins):
                    p, q, u, v = a[2 * f], a[2 * f + 1], w[f] * y[2 * f], w[f] * y[2 * f + 1]
                    real[f] += p * u + q * v
                    imag[f] += p * v - q * u
                    norm[f] += w[f] * (p * p + q * q)


def form_beams(frames: Frames, vectors: Vectors) -> tuple[F32, F32, F32, F32]:
    """Whitened powers: in each beam (K, T, F), in all (T, F), and at each sensor (T, N); and each
    beam's gain (K, T, F), by which its power is divided to give that at a sensor."""
    count, sensors, bins = frames.weights.shape
    sums = np.zeros((len(vectors), 3, count, bins), f32)
    totals, heard = np.full((count, bins), TINY, f32), np.zeros((count, sensors), f32)
    steering = np.ascontiguousarray(vectors, np.complex64).view(f32)
    accumulate(frames.values.view(f32), frames.weights, steering, sums, totals, heard)
    gains = sums[:, 2] + TINY
    return (np.square(sums[:, 0]) + np.square(sums[:, 1])) / gains, totals, heard, gains
