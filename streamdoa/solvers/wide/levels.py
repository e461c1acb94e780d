"""Each sensor's noise in each frame.

This is the paper's case III across frequency. One sample cannot give a variance, but the bins of
one sensor in one frame can, so a gust or a broken microphone is weighed down as it happens.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.solvers.wide.constants import (
    BAND_BINS,
    GEOMETRIC_MEAN,
    RECENT_DECAY,
    SHARED_DB,
    SILENCE,
    TAPER_OVERLAP,
    UNSHARED_DB,
)

Reals = NDArray[np.float64]


class Levels(NamedTuple):
    """For each of T frames and F bins, those of the bin's band."""

    noise: Reals  # (T, F, N): σ²
    gain: Reals  # (T, F, N): g, which whitens that noise; 1 for the quietest sensors
    floor: Reals  # (T, F): the level of those sensors
    unshared: Reals  # (T, F): the part of it that is their own noise, and so no onset
    redundancy: Reals  # (T, F): neighbouring bins that say the same, as a multiple of the usual


def band_edges(bins: int) -> NDArray[np.intp]:
    return np.linspace(0, bins, max(round(bins / BAND_BINS), 1) + 1).astype(np.intp)


def levels_of(y: NDArray[np.complexfloating], dead: NDArray[np.bool_]) -> Levels:
    """For y (T, F, N) of unit mean power, and the sensors (N,) that hear nothing."""
    edges = band_edges(y.shape[1])
    sizes, power = np.diff(edges), np.abs(y) ** 2 + SILENCE

    def band_mean(values: NDArray[np.inexact]) -> NDArray[np.inexact]:
        return np.repeat(np.add.reduceat(values, edges[:-1], 1) / sizes[:, None], sizes, 1)

    # A geometric mean, which the few loud bins of a voice or a tone hardly move.
    noise = np.exp(band_mean(np.log(power))) / GEOMETRIC_MEAN
    noise[..., dead] = SILENCE**-2  # they would otherwise be the quietest, and trusted most
    # One sensor alone holds no direction, so none is trusted above the second quietest.
    ranked = np.sort(noise)
    floor = ranked[..., 1]
    trust = np.minimum(floor[..., None] / noise, 1)
    uneven_db = 10 * np.log10(ranked[..., np.sum(~dead) // 2] / ranked[..., 0])
    unshared = floor * np.interp(uneven_db, (SHARED_DB, UNSHARED_DB), (0, 1))
    # A click fills only part of a frame, and its bins overlap more than the taper's do.
    following = np.pad(y[:, 1:], ((0, 0), (0, 1), (0, 0)))
    overlap = np.abs(band_mean(y.conj() * following)) / band_mean(power)
    alike = np.average(overlap, axis=2, weights=trust).clip(TAPER_OVERLAP, 0.995)
    redundancy = np.sqrt(np.log(TAPER_OVERLAP) / np.log(alike))
    return Levels(noise, np.sqrt(trust), floor, unshared, redundancy)


def novelty(whitened: Reals, power: Reals, levels: Levels, recent: Reals) -> tuple[Reals, Reals]:
    """How far each cell (T, F) stands over its bin's `recent` level (F,), and over its band's.

    `power` is ‖g y‖², and `whitened` the same once the background is taken out. `recent` moves on;
    it is negative before the first frame.
    """
    trusted, onset = np.sum(levels.gain**2, axis=2), np.empty(power.shape)
    rise, own = whitened / trusted, whitened * levels.unshared / (power + SILENCE)
    for t, sound in enumerate(np.maximum(rise - own, 0)):
        before = np.where(recent < 0, sound, recent)
        onset[t] = rise[t] / (before + own[t] + SILENCE)
        recent[:] = sound + RECENT_DECAY * (before - sound)
    return onset, power / trusted / levels.floor
