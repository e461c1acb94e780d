"""When sound reaches each channel, measured without trusting the geometry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.messages import Layout

MOMENT = 12  # frames: about a syllable, in which one source usually dominates
REACH = 2.5  # passages of a wave across the array: finds one that is twice its described size
LAGS_PER_CYCLE = 8  # of the highest frequency: enough for a parabola to find a peak's top
MOST_LAGS = 2001
CLEAR = 5.5  # standard deviations above chance; unrelated noise peaks at about 3
AGREEING = 0.85  # share of the pairs that must tell the same story for a moment to count
AGREEMENT = 0.06  # of a passage: how closely


@dataclass(frozen=True, eq=False)
class Peaks:
    """The top and the bottom of each pair's correlation, at each moment."""

    sample: NDArray[np.int64]  # (moments,): where each starts
    height: Floats  # (moments, 2, channels, channels), in standard deviations; [:, 1] is inverted
    lead: Floats  # the same shape: seconds by which the row's channel is ahead of the column's

    def only(self, keep: NDArray[np.bool_]) -> "Peaks":
        return Peaks(self.sample, *(x[:, :, keep][..., keep] for x in (self.height, self.lead)))


def find_peaks(
    samples: NDArray[np.int64], frames: NDArray[np.complex64], layout: Layout, passage: float
) -> Peaks:
    """Correlate every pair in `frames`, which start at `samples`.

    `passage` is the seconds that a wave takes to cross the array.
    """
    frequencies, sensors = np.array(layout.frequencies), len(layout.channels)
    count = int(np.clip(2 * REACH * passage * frequencies[-1] * LAGS_PER_CYCLE, 33, MOST_LAGS))
    lags = np.linspace(-REACH * passage, REACH * passage, count)
    turns = np.exp(-2j * np.pi * np.outer(frequencies, lags)).astype(np.complex64)
    starts, heights, leads = [], [], []
    for first in range(0, len(frames) - MOMENT + 1, MOMENT):
        start, bins = samples[first], frames[first : first + MOMENT]
        phases = (bins / np.maximum(np.abs(bins), 1e-30)).transpose(2, 1, 0)
        cross = (phases @ phases.conj().mT).transpose(1, 2, 0)
        cross *= np.abs(cross)  # bins in which the pair agrees count for more
        chance = np.linalg.norm(cross, axis=-1, keepdims=True) / np.sqrt(2)
        correlation = (cross @ turns).real / np.maximum(chance, 1e-30)
        height, lead = _tops(np.stack([correlation, -correlation]), lags)
        starts.append(start)
        heights.append(height * (1 - np.eye(sensors)))
        leads.append(lead * (1 - np.eye(sensors)))
    shape = (len(starts), 2, sensors, sensors)
    return Peaks(np.array(starts, np.int64), np.reshape(heights, shape), np.reshape(leads, shape))


def unrelated(peaks: Peaks) -> NDArray[np.bool_]:
    """The channels that share no sound with any other, while others clearly do."""
    best = peaks.height.max(axis=(1, 3))  # (moments, channels)
    loud = best[best.max(axis=1) > 1.5 * CLEAR]
    return np.asarray((loud > CLEAR).sum(axis=0) < 0.2 * len(loud))


def inverted(peaks: Peaks) -> NDArray[np.bool_]:
    """The smaller of two groups of channels whose polarities are opposite."""
    clear = peaks.height.max(axis=1) > CLEAR
    upright = np.sum((peaks.height[:, 0] - peaks.height[:, 1]) * clear, axis=0)
    side = np.linalg.eigh(upright)[1][:, -1] if clear.any() else np.ones(len(upright))
    flipped = side * np.copysign(1, side[0]) < 0
    return np.asarray(flipped if flipped.mean() <= 0.5 else ~flipped)


def arrivals(
    peaks: Peaks, flipped: NDArray[np.bool_], passage: float
) -> tuple[NDArray[np.int64], Floats]:
    """The moments that one source dominates, and how far each channel then leads the average."""
    opposite = flipped[:, None] != flipped
    height, lead = (np.where(opposite, x[:, 1], x[:, 0]) for x in (peaks.height, peaks.lead))
    leads = np.take_along_axis(lead, height.sum(axis=1).argmax(axis=1)[:, None, None], 2)[..., 0]
    for _ in range(3):  # medians shrug off the pairs that peaked on an echo
        leads = (leads + np.median(lead + leads[:, None, :], axis=2)) / 2
    closes = np.abs(lead - leads[:, :, None] + leads[:, None, :]) < AGREEMENT * passage
    pairs = len(flipped) * (len(flipped) - 1)
    kept = (closes & (height > CLEAR)).sum(axis=(1, 2)) >= AGREEING * pairs
    return peaks.sample[kept], (leads - leads.mean(axis=1, keepdims=True))[kept]


def _tops(curves: Floats, lags: Floats) -> tuple[Floats, Floats]:
    """The height of each curve, and the lag of the parabola through its top."""
    top = curves[..., 1:-1].argmax(axis=-1)[..., None] + 1
    left, middle, right = (np.take_along_axis(curves, top + i, -1)[..., 0] for i in (-1, 0, 1))
    shift = (right - left) / np.maximum(2 * (2 * middle - left - right), 1e-12)
    return middle, lags[top[..., 0]] + shift.clip(-1, 1) * (lags[1] - lags[0])
