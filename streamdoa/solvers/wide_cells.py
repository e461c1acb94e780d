"""sbl-wide, first half: each sensor's noise, and time-frequency cells whitened by it."""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from streamdoa.solvers.jit import kernel
from streamdoa.solvers.wide_math import exp2, log2

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]

TINY = 1e-30


@kernel
def band_levels(bins: NDArray[np.complex64], edges: NDArray[np.intp]) -> tuple[F32, F32, float]:
    frames, sensors, count = bins.shape
    parts = bins.reshape(-1).view(np.float32)
    total = 0.0
    for i in range(len(parts)):
        total += np.float64(parts[i]) ** 2
    unit = max(total / bins.size, 1e-70)
    shrink = f32(unit**-0.5)
    power = np.empty((frames, sensors, count), f32)
    flat = power.reshape(-1)
    for i in range(len(flat)):
        flat[i] = (parts[2 * i] * shrink) ** 2 + (parts[2 * i + 1] * shrink) ** 2
    levels = np.empty((frames, len(edges) - 1, sensors), f32)
    for t in range(frames):
        for n in range(sensors):
            for b in range(len(edges) - 1):
                row = power[t, n, edges[b] : edges[b + 1]]
                logs = f32(0)
                for f in range(len(row)):
                    logs += log2(row[f] + f32(1e-14))
                levels[t, b, n] = f32(1.781) * exp2(logs / f32(len(row)))
    return power, levels, unit


@kernel
def pool(power: F32, gains: F32, edges: NDArray[np.intp]) -> F32:
    frames, sensors, count = power.shape
    out = np.zeros((frames, count), f32)
    for t in range(frames):
        for b in range(len(edges) - 1):
            into = out[t, edges[b] : edges[b + 1]]
            for n in range(sensors):
                row, gain = power[t, n, edges[b] : edges[b + 1]], gains[t, b, n]
                for f in range(len(row)):
                    into[f] += gain * row[f]
    return out


@kernel
def gather(
    bins,
    shrink,
    chosen,
    band_of,
    white,
    gains,
    leads,
    diffuse,
    diffuse_logdet,
    re,
    im,
    spread,
    nulls,
    beta,
    live,
    common,
):
    frames, sensors, count = bins.shape
    zr, zi = np.empty(sensors, f32), np.empty(sensors, f32)
    spreads = np.zeros(gains.shape[:2], f32)
    for t in range(frames):
        for b in range(gains.shape[1]):
            for d in range(leads.shape[1]):
                m1 = m2 = 0.0
                for n in range(sensors):
                    m1 += gains[t, b, n] * leads[n, d]
                    m2 += gains[t, b, n] * leads[n, d] ** 2
                spreads[t, b] += (m2 - m1 * m1) / leads.shape[1]
    root = np.sqrt(gains)
    for c in range(len(chosen)):
        t, f = divmod(chosen[c], count)
        b = band_of[f]
        norm = f32(1e-20)
        for n in range(sensors):
            w = white[t, b, n]
            zr[n] = bins[t, n, f].real * shrink * w
            zi[n] = bins[t, n, f].imag * shrink * w
            norm += zr[n] * zr[n] + zi[n] * zi[n]
        scale = f32(1) / np.sqrt(norm)
        sr = si = q = f32(0)
        for n in range(sensors):
            re[n, c] = zr[n] * scale * root[t, b, n]
            im[n, c] = zi[n] * scale * root[t, b, n]
            sr += re[n, c]
            si += im[n, c]
            for m in range(sensors):
                q += diffuse[f, n, m] * (zr[n] * zr[m] + zi[n] * zi[m])
        spread[c] = spreads[t, b]
        nulls[0, c] = 1
        nulls[1, c] = exp2(
            min(
                max(-diffuse_logdet[f] - f32(live) * log2(q / norm + f32(1e-9)), f32(-100)),
                f32(100),
            )
        )
        nulls[2, c] = (
            common
            * (f32(1) - beta[c])
            * exp2(-f32(live) * log2(f32(1) - beta[c] * (sr * sr + si * si)))
        )
