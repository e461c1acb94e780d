"""sbl-wide, second half."""

import numpy as np
from numpy import float32 as f32

from streamdoa.solvers.jit import inline, kernel
from streamdoa.solvers.wide_math import exp2, log2, phasor

FREQ, BETA, WEIGHT, LIVE, SPREAD, POWER, FRAME, NULL = range(8)
NULLS = 3
ROWS = NULL + NULLS


@inline
def _likelihood(match, beta, live):
    return (f32(1) - beta) * exp2(-live * log2(f32(1) - beta * match))


@kernel
def vote(re, im, rows, count, delays, prior, null_prior):
    grid, sensors = delays.shape
    table = np.empty((grid, count), f32)
    sr, si, total = np.empty(count, f32), np.empty(count, f32), np.zeros(count, f32)
    freq, beta, live = rows[FREQ], rows[BETA], rows[LIVE]
    for j in range(NULLS):
        for c in range(count):
            total[c] += null_prior[j] * rows[NULL + j, c]
    for m in range(grid):
        sr[:] = 0
        si[:] = 0
        for n in range(sensors):
            delay, xr, xi = delays[m, n], re[n], im[n]
            for c in range(count):
                cos, sin = phasor(freq[c] * delay)
                sr[c] += cos * xr[c] + sin * xi[c]
                si[c] += cos * xi[c] - sin * xr[c]
        row, p = table[m], prior[m]
        for c in range(count):
            row[c] = p * _likelihood(sr[c] * sr[c] + si[c] * si[c], beta[c], live[c])
            total[c] += row[c]
    for c in range(count):
        total[c] = rows[WEIGHT, c] / total[c]
    votes = np.empty(grid, f32)
    for m in range(grid):
        s = f32(0)
        for c in range(count):
            s += table[m, c] * total[c]
        votes[m] = s
    return votes


@kernel
def score(re, im, rows, delays, leads):
    """-> like (B, K+NULLS, C), match (B,K,C), slope (B, K, D, C)"""
    blocks, sensors, count = re.shape
    sources, dims = len(delays), leads.shape[1]
    like = np.empty((blocks, sources + NULLS, count), f32)
    match = np.empty((blocks, sources, count), f32)
    slope = np.empty((blocks, sources, dims, count), f32)
    tr, ti = np.empty((sensors, count), f32), np.empty((sensors, count), f32)
    sr, si = np.empty(count, f32), np.empty(count, f32)
    for b in range(blocks):
        freq, beta, live = rows[b, FREQ], rows[b, BETA], rows[b, LIVE]
        for j in range(NULLS):
            for c in range(count):
                like[b, sources + j, c] = rows[b, NULL + j, c]
        for k in range(sources):
            sr[:] = 0
            si[:] = 0
            for n in range(sensors):
                delay, xr, xi, ur, ui = delays[k, n], re[b, n], im[b, n], tr[n], ti[n]
                for c in range(count):
                    cos, sin = phasor(freq[c] * delay)
                    ur[c] = cos * xr[c] + sin * xi[c]
                    ui[c] = cos * xi[c] - sin * xr[c]
                for c in range(count):
                    sr[c] += ur[c]
                    si[c] += ui[c]
            mt, lk = match[b, k], like[b, k]
            for c in range(count):
                mt[c] = sr[c] * sr[c] + si[c] * si[c]
                lk[c] = _likelihood(mt[c], beta[c], live[c])
            for d in range(dims):
                out = slope[b, k, d]
                out[:] = 0
                for n in range(sensors):
                    lead, ur, ui = leads[n, d], tr[n], ti[n]
                    for c in range(count):
                        out[c] += lead * (sr[c] * ui[c] - si[c] * ur[c])
    return like, match, slope


@inline
def _mix(like, shares, total):
    total[:] = 1e-30
    for k in range(len(shares)):
        share, row = f32(shares[k]), like[k]
        for c in range(len(total)):
            total[c] += share * row[c]


@kernel
def fit_shares(like, rows, shares, iterations):
    blocks, classes, count = like.shape
    total = np.empty(count, f32)
    for _ in range(iterations):
        mass = np.full(classes, 1e-3)
        for b in range(blocks):
            _mix(like[b], shares, total)
            weight = rows[b, WEIGHT]
            for c in range(count):
                total[c] = weight[c] / total[c]
            for k in range(classes):
                s, row = f32(0), like[b, k]
                for c in range(count):
                    s += row[c] * total[c]
                mass[k] += s * shares[k]
        shares = mass / mass.sum()
    return shares


MASS, GAIN, CURVE, LOSS, SCATTER, AGE, ENERGY, FRESH, SQUARE, GRAD = range(10)


@kernel
def summarise(like, match, slope, rows, shares, newest):
    blocks, sources, dims, count = slope.shape
    out = np.zeros((sources, GRAD + dims))
    total, rest, pull = np.empty(count, f32), np.empty(count, f32), np.empty(count, f32)
    unsure = np.empty(count, f32)
    for b in range(blocks):
        row = rows[b]
        _mix(like[b], shares, total)
        for k in range(sources):
            others = shares.copy()
            others[k] = 0
            _mix(like[b], others / others.sum(), rest)
            share, lk, mt = f32(shares[k]), like[b, k], match[b, k]
            mass = gain = curve = age = energy = square = f32(0)
            for c in range(count):
                r = share * lk[c] / total[c]
                w = row[WEIGHT, c]
                omega = f32(2 * np.pi) * row[FREQ, c]
                steep = (
                    f32(2) * omega * row[LIVE, c] * row[BETA, c] / (f32(1) - row[BETA, c] * mt[c])
                )
                pull[c] = w * r * steep
                unsure[c] = (f32(1) - r + f32(1) / row[LIVE, c]) * steep
                h = pull[c] * omega * mt[c] * row[SPREAD, c]
                mass += w * r
                square += w * w * r
                gain += w * (log2(total[c]) - log2(rest[c]))
                curve += h
                age += h * row[FRAME, c]
                energy += r * mt[c] * row[POWER, c]
            o = out[k]
            o[MASS] += mass
            o[SQUARE] += square
            o[GAIN] += gain * 0.693
            o[CURVE] += curve
            o[AGE] += age
            o[ENERGY] += energy
            if b == newest:
                o[FRESH] = gain * 0.693
            for d in range(dims):
                s = slope[b, k, d]
                g = gg = loss = f32(0)
                for c in range(count):
                    x = pull[c] * s[c]
                    g += x
                    gg += x * x
                    loss += x * s[c] * unsure[c]
                o[GRAD + d] += g
                o[SCATTER] += gg
                o[LOSS] += loss
    return out
