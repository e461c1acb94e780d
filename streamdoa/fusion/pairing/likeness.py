"""Whether two arrays hear the same sound. Each cue gives the log of a likelihood ratio."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.fusion.geometry import Crossings, Indices

Levels = NDArray[np.floating]

MEMORY = 64  # updates of sound that are compared: 4 s of audio
SPEED_DOUBT = 0.03  # share by which wind and weather change a travel time
DEPTH = 12.0  # dB under a track's mean, below which a level is as good as silence
JITTER = 2.0  # dB by which two arrays differ on how one sound rises and falls
MOST_CORRELATION = 0.7  # that is expected of them, since each also hears echoes and other sources
# Independent levels in one update. `power_db` is a mean over a window of eight updates.
SIGNATURE_NEWS, POWER_NEWS = 0.8, 0.2
# dB by which two tracks differ if they are of one source, and if they are not.
TIMBRE = 2.5, 6.0  # in the mean level of one band against the others
LOUDNESS = 5.0, 9.0  # in the level at a metre from where they cross
SAME_ONSET, ONSET_DOUBT = 1.0, 3  # for two tracks that began within so many updates
OTHER_KIND = -1.5
DOUBT = 0.1  # the chance that a cue which rests on one number misleads
MOST = 8.0  # no likeness is so sure that geometry cannot overrule it


def of_tracks(levels: Levels, ages: Indices, met: Crossings, lead: Floats) -> Floats:
    """For each crossing, whose first track hears a sound `lead` updates before its second.

    `levels` is (n, power and bands, updates), the newest first, and NaN in silence.
    """
    horizon = levels.shape[2] - MEMORY
    lag = np.clip(np.rint(lead), -horizon, horizon).astype(np.intp)
    lags = np.maximum(lag, 0), np.maximum(-lag, 0)
    lived = ages[met.first] - lags[0], ages[met.second] - lags[1]
    both_alive = np.arange(MEMORY) < np.minimum(*lived)[:, None]
    timing = 1 / (1 + (SPEED_DOUBT * lead) ** 2)

    sounding = np.isfinite(levels)
    counts = sounding.sum(axis=2)
    means = np.where(sounding, levels, 0).sum(axis=2) / np.maximum(counts, 1)
    swings = np.fmax(levels - means[..., None].astype(np.float32), -DEPTH) + DEPTH
    bands = 1 + np.flatnonzero(counts[:, 1:].any(axis=0))
    shared = (counts[met.first][:, bands] > 0) & (counts[met.second][:, bands] > 0)

    odds = np.zeros(len(lag))
    signed = shared.any(axis=1)
    for pairs, series, news in (signed, bands, SIGNATURE_NEWS), (~signed, [0], POWER_NEWS):
        if pairs.any():
            windows = sliding_window_view(swings[:, series], MEMORY, axis=2)
            first = windows[met.first[pairs], :, lags[0][pairs]] * both_alive[pairs, None]
            second = windows[met.second[pairs], :, lags[1][pairs]] * both_alive[pairs, None]
            use = shared[pairs] if series is bands else np.ones((len(first), 1), bool)
            odds[pairs] = news * timing[pairs] * _rhythm(first, second, use)
    odds += SAME_ONSET * timing * (np.abs(lived[0] - lived[1]) <= ONSET_DOUBT)

    apart = means[met.first] - means[met.second]
    heard = (counts[met.first, 0] > 0) & (counts[met.second, 0] > 0)
    odds += _timbre(apart[:, bands], shared) + heard * of_loudness(apart[:, 0], met)
    return odds


def _rhythm(first: Levels, second: Levels, use: NDArray[np.bool_]) -> Floats:
    """Whether levels, (pairs, bands, updates) and 0 in silence, rise and fall together.

    Steady sounds say nothing either way: the more two levels swing, the better they must agree.
    """
    count = np.maximum((first + second).any(axis=1).sum(axis=1), 1)  # updates in which one sounds
    ones = np.ones(first.shape[2], np.float32)
    sums = first @ ones, second @ ones

    def moment(a: int, b: int) -> Floats:
        products = np.vecdot((first, second)[a], (first, second)[b])
        about_mean = products - sums[a] * sums[b] / count[:, None]
        pooled: Floats = (about_mean * use).sum(axis=1) / use.sum(axis=1) / count
        return pooled

    variances = moment(0, 0) + JITTER**2 / 4, moment(1, 1) + JITTER**2 / 4
    found = moment(0, 1) / np.sqrt(variances[0] * variances[1])
    expected = np.clip(1 - 2 * JITTER**2 / (variances[0] + variances[1]), 0, 1) * MOST_CORRELATION
    unexplained = 1 - expected**2
    odds: Floats = count * (expected * (found - expected) / unexplained - np.log(unexplained) / 2)
    return odds


def _timbre(apart: Floats, shared: NDArray[np.bool_]) -> Floats:
    """Whether two mean spectra, which are `apart` in each band, have one shape."""
    count = shared.sum(axis=1)
    gain = (apart * shared).sum(axis=1) / np.maximum(count, 1)
    squares = ((apart - gain[:, None]) ** 2 * shared).sum(axis=1)
    return ratio(squares, TIMBRE, np.maximum(count - 1, 0))


def of_loudness(apart: Floats, met: Crossings) -> Floats:
    """Whether the nearer array hears it louder, as spreading would have it."""
    return ratio((apart + 20 * np.log10(met.ranges[:, 0] / met.ranges[:, 1])) ** 2, LOUDNESS)


def of_kinds(kinds: Sequence[str | None], met: Crossings) -> Floats:
    codes = np.array([kinds.index(kind) if kind else -1 for kind in kinds], np.intp)
    first, second = codes[met.first], codes[met.second]
    odds: Floats = OTHER_KIND * ((first != second) & (first >= 0) & (second >= 0))
    return odds


def ratio(squares: Floats, spreads: tuple[float, float], count: Floats | int = 1) -> Floats:
    """For `count` Gaussian differences with these summed squares."""
    same, other = spreads
    odds = count * np.log(other / same) - squares / 2 * (same**-2 - other**-2)
    return np.asarray(np.logaddexp(odds + np.log(1 - DOUBT), np.log(DOUBT)))


def enter(matrix: Floats, odds: Floats, met: Crossings) -> None:
    """Put the odds of each crossing in a matrix of all pairs of bearings."""
    matrix[met.first, met.second] = matrix[met.second, met.first] = MOST * np.tanh(odds / MOST)
