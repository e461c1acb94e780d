"""sbl-wide on a sliding window."""

import math
from types import SimpleNamespace

import numpy as np

from streamdoa.arrays.grid import make_grid
from streamdoa.estimator.finder import Detection
from streamdoa.solvers import wide_cells as wc
from streamdoa.solvers import wide_fit as wf

P = SimpleNamespace(
    cells=256,
    voters=128,
    band=58,
    steady=0.1,
    tonal=0.3,
    onset=1.5,
    decay=0.75,
    snr_lo=0.3,
    snr_hi=3.0,
    snr_k=0.5,
    step=0.6,
    seed=0.3,
    thr=12.0,
    share=0.15,
    apart=1.0,
    fresh=2,
    iters=2,
    dload=0.1,
    hold=0.0,
    wpow=1.0,
    loc=3.0,
    norm=1.0,
    corr=2.0,
    keep=0.05,
    cap=1,
    nullp=0.5,
)
f32 = np.float32


class WidebandFinder:
    def __init__(self, layout, directions, settings):
        self.freq = np.array(layout.frequencies)
        count, self.sensors = len(self.freq), len(layout.positions)
        self.group = layout.frames_per_update
        self.blocks = math.ceil(settings.window / self.group)
        self.dims = directions.dimensions
        top = self.freq[-1]
        self.width = directions.beam_width(top)
        self.grid = make_grid(
            self.dims, min(P.step * self.width.min(), 0.15) / (3 if self.dims == 1 else 1), 4096
        )
        self.leads = directions.leads * top
        self.white_leads = (self.leads / self.leads.std(axis=0)).astype(f32)
        self.lead_spread = self.leads.std(axis=0)
        self.delays = (self.grid.points @ self.leads.T).astype(f32)
        self.edges = np.linspace(0, count, max(round(count / P.band), 1) + 1).astype(np.intp)
        self.band_of = np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))
        apart = np.linalg.norm(directions.leads[:, None] - directions.leads, axis=-1)
        R = np.sinc(2 * self.freq[:, None, None] * apart) + P.dload * np.eye(self.sensors)
        self.diffuse = np.linalg.inv(R).astype(f32)
        self.logdet = (np.linalg.slogdet(R)[1] / math.log(2)).astype(f32)
        self.freq = (self.freq / top).astype(f32)
        self.noise = np.zeros(self.sensors)
        self.clear()

    def clear(self):
        self.re = np.zeros((self.blocks, self.sensors, P.cells), f32)
        self.im = np.zeros_like(self.re)
        self.rows = np.zeros((self.blocks, wf.ROWS, P.cells), f32)
        self.rows[:, [wf.LIVE, wf.NULL]] = 1
        self.votes = np.zeros((self.blocks, len(self.grid.points)), f32)
        self.gamma = self.votes.sum(0)
        self.recent = None
        self.usual = np.zeros(self.sensors)
        self.updates = 0
        self.points = np.zeros((0, self.dims))
        self.shares = np.full(wf.NULLS, 1 / wf.NULLS)
        self.units = np.ones(self.blocks)

    def _cells(self, bins, slot):
        power, levels, unit = wc.band_levels(bins, self.edges)
        self.noise = (levels * np.diff(self.edges)[:, None]).sum(1).mean(0) * unit
        db = 10 * np.log10(levels).mean((0, 1))
        mid = (self.sensors - 1) // 2
        self.usual += (db - np.sort(db)[mid] - self.usual) / min(self.updates + 1, 8)
        dead = (self.usual < np.sort(self.usual)[mid] - 15) | (db < -100)
        live = max(self.sensors - dead.sum(), 1)
        levels[..., dead] = 1e25
        order = np.sort(levels, axis=-1)
        gains = 1 / np.maximum(levels, order[..., P.cap : P.cap + 1])
        gains /= gains.sum(-1, keepdims=True)
        level = wc.pool(power, gains, self.edges) + 1e-20
        base = (gains * levels).sum(-1)
        uneven = np.clip((10 * np.log10(order[..., live // 2] / order[..., 0]) - 2) / 3, 0, 1)
        own = (base * uneven)[:, self.band_of]
        base = base[:, self.band_of]
        signal = np.maximum(level - own, 0)
        recent = signal.mean(0) if self.recent is None else self.recent / unit
        ratio = np.empty(level.shape)
        for t in range(len(level)):
            ratio[t] = level[t] / (recent + own[t] + 1e-20)
            recent = np.maximum(P.decay * recent + (1 - P.decay) * signal[t], P.hold * signal[t])
        self.recent = recent * unit
        local = level / base
        weight = P.steady + P.tonal * np.maximum(1 - P.loc / local, 0)
        weight = weight + (1 - weight) * np.maximum(1 - P.onset / ratio, 0) ** P.wpow
        chosen = np.argsort(-(weight + 0.01 * np.minimum(ratio, 2)).ravel())[: P.cells]
        rows, n = self.rows[slot], len(chosen)
        self.rows[:, wf.FRAME] += len(bins)
        rows[wf.WEIGHT] = 0
        rows[wf.POWER] = 0
        rows[wf.WEIGHT, :n] = weight.ravel()[chosen] * (unit > 1e-69) * (live > 1)
        rows[wf.FREQ, :n] = self.freq[chosen % len(self.freq)]
        rows[wf.FRAME, :n] = len(bins) - 1 - chosen // len(self.freq)
        rows[wf.POWER, :n] = level.ravel()[chosen] * unit
        rho = live * np.clip(
            P.snr_k * (np.maximum(ratio, local / 2).ravel()[chosen] - 1), P.snr_lo, P.snr_hi
        )
        rho = np.minimum(rho, 2 ** min(90 / live, 20) - 1)
        rows[wf.BETA, :n] = rho / (1 + rho)
        rows[wf.LIVE] = live
        wc.gather(
            bins,
            f32(unit**-0.5),
            chosen,
            self.band_of,
            levels**-0.5,
            gains,
            self.white_leads,
            self.diffuse,
            self.logdet,
            self.re[slot],
            self.im[slot],
            rows[wf.SPREAD],
            rows[wf.NULL :],
            rows[wf.BETA],
            live,
            f32(self.dims == 3),
        )

    def update(self, bins, *, hurry=False):
        slot = self.updates % self.blocks
        self._cells(bins, slot)
        self.updates += 1
        g = self.gamma + self.gamma[self.grid.neighbours].mean(1) + 1e-12
        prior = ((1 - P.seed) * g / g.sum() + P.seed / len(g)).astype(f32)
        self.votes[slot] = wf.vote(
            self.re[slot],
            self.im[slot],
            self.rows[slot],
            P.voters,
            self.delays,
            prior,
            np.full(3, P.nullp, f32),
        )
        self.gamma = self.votes.sum(0)
        g = self.gamma + self.gamma[self.grid.neighbours].mean(1)
        peaks = np.flatnonzero(g > g[self.grid.neighbours].max(1) - 1e-20)
        points = list(self.points)
        known = len(points)
        for m in peaks[np.argsort(-g[peaks])][:8]:
            u = self.grid.points[m]
            if len(points) < min(known + P.fresh, 8) and all(self._far(u, p) for p in points):
                points.append(u)
        points = np.array(points)
        shares = np.concatenate(
            [self.shares[:known], np.full(len(points) - known, 0.02), self.shares[known:] + 0.01]
        )
        shares /= shares.sum()
        for _ in range(P.iters):
            like, match, slope = wf.score(
                self.re, self.im, self.rows, (points @ self.leads.T).astype(f32), self.white_leads
            )
            shares = wf.fit_shares(like, self.rows, shares, 3)
            s = wf.summarise(like, match, slope, self.rows, shares, slot)
            curve = (
                np.maximum(s[:, wf.CURVE] - s[:, wf.LOSS] / self.dims, 0.3 * s[:, wf.CURVE]) + 1e-9
            )
            step = s[:, wf.GRAD :] / curve[:, None] / self.lead_spread
            if self.dims == 3:
                bend = points / self.lead_spread**2
                step -= bend * ((step * points).sum(1) / (bend * points).sum(1))[:, None]
            points = points + np.clip(step, -self.width / 2, self.width / 2)
            size = np.linalg.norm(points, axis=1, keepdims=True)
            points /= size if self.dims == 3 else np.maximum(size / 1.05, 1)
        variance = (
            P.corr * s[:, wf.SCATTER] / self.dims / curve**2 * np.mean(self.lead_spread**-2.0)
        )
        mass = s[:, wf.MASS] + 1e-9
        gain = s[:, wf.GAIN] / (s[:, wf.SQUARE] / mass + 1e-9) ** P.norm
        strength = np.minimum(gain / P.thr, s[:, wf.GAIN] / (s[:, wf.GAIN].max() + 1e-9) / P.share)
        self.debug = (points, gain, s, shares)
        keep = []
        for k in np.argsort(-s[:, wf.MASS]):
            if (
                strength[k] > P.keep
                and len(keep) < 6
                and all(self._far(points[k], points[j]) for j in keep)
            ):
                keep.append(k)
        self.points, self.shares = points[keep], np.concatenate([shares[keep], shares[-wf.NULLS :]])
        frames = min(self.updates, self.blocks) * self.group
        return [
            Detection(
                points[k],
                variance[k] + 1e-12,
                s[k, wf.AGE] / (s[k, wf.CURVE] + 1e-9),
                s[k, wf.ENERGY] / frames,
                strength[k],
                s[k, wf.FRESH] > s[k, wf.GAIN] / self.blocks * 0.2,
            )
            for k in keep
        ]

    def _far(self, u, v):
        return np.sum(((u - v) / self.width) ** 2) > P.apart**2
