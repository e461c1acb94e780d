"""Turns each update's frames into cells, and learns the background as it goes."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.responses import Response
from streamdoa.solvers.kernels.jit import fixed
from streamdoa.solvers.kernels.wide.measure import measure
from streamdoa.solvers.kernels.wide.records import (
    F32,
    F64,
    IM,
    RE,
    Background,
    Cells,
    Levels,
    Scratch,
)
from streamdoa.solvers.kernels.wide.whiten import whiten
from streamdoa.solvers.wide.constants import BLOCK, DEAD_UPDATES, MEMORY
from streamdoa.solvers.wide.levels import band_edges

SIMD_LANES = 16
FIRST_LOADING = 0.05  # white noise in the first guess at the background, which is a diffuse field
FIRST_FRAMES = 2  # for each sensor of a block: what that guess is worth

# A step keeps one cell of each bin. An update takes more steps if that would be fewer than
# USUAL_CELLS, and twice as many among bursts, when under this share of the sensors is trusted.
USUAL_CELLS, MOST_STEPS = 200, 8
BURSTY = 0.8


def padded(count: int) -> int:
    return math.ceil(count / SIMD_LANES) * SIMD_LANES


def split(numbers: NDArray[np.complex64], out: F32) -> F32:
    """Copy `numbers` (..., F) into the layout of the kernels: (..., 2, C ≥ F)."""
    count = numbers.shape[-1]
    out[..., RE, :count], out[..., IM, :count] = numbers.real, numbers.imag
    return out


class Whitener:
    """`shadow_db` (N,) is how far under the others each sensor's level may be by its nature."""

    def __init__(self, response: Response, frames: int, shadow_db: F64) -> None:
        sensors, self.bins = response.sensors, len(response.frequencies)
        self.count = count = padded(self.bins + 1)
        width = math.ceil(sensors / math.ceil(sensors / BLOCK))
        diffuse = split(_blocks(response, width), _zeros(sensors, width, 2, count))
        first = diffuse.copy()
        first[range(sensors), np.arange(sensors) % width, RE] += FIRST_LOADING
        self._background = Background(first, diffuse, _zeros(count) - 1, _zeros(count))
        self._heard, self._memory = FIRST_FRAMES * width, max(MEMORY, 8 * width, 4 * frames)
        edges = band_edges(self.bins)
        self._levels = Levels._make(
            [
                edges,
                _zeros(frames, sensors, 2, count),
                *_zeros(2, frames, len(edges) - 1, sensors),
                *_zeros(4, frames, len(edges) - 1),
                _zeros(sensors),
                shadow_db.astype("f4"),
            ]
        )
        gain = _zeros(sensors, count)
        self.views = self.onsets, self.steady = tuple(
            Cells._make([_zeros(sensors, 2, count), gain, 0 * diffuse, *_zeros(6, count), onsets])
            for onsets in (True, False)
        )
        self.onsets.diffuse.fill(-1000)  # the background holds the room
        self._steps = min(max(round(USUAL_CELLS / self.bins), 1), MOST_STEPS)
        self.most_steps = min(2 * self._steps, frames)
        self._measure, self._whiten = fixed(measure), fixed(whiten)
        self.trusted = float(sensors)  # of late, Σ g²: fewer among bursts, or with a broken one
        self.unit, self.live, self._updates, self._frames = 1.0, sensors, 0, frames

    @property
    def power(self) -> F32:
        """(C,): each bin's mean power at a trusted sensor in the newest frames, over `unit`."""
        return self._background.power

    def levels(self) -> F32:
        """(T, N, F): the level round each of the newest cells."""
        by_band = self._levels.noise[: self._frames].mT.astype(float) * self.unit
        return np.repeat(by_band.clip(1e-30, 1e30).astype("f4"), np.diff(self._levels.edges), 2)

    def freedom(self, cells: Cells) -> np.float32:
        """The dimensions that a cell's likelihood counts. More would trust the model too far."""
        return np.float32(min(max(self.live, 1), BLOCK * (1 if cells.onsets else 4)))

    def steps(self, bins: NDArray[np.complex64], scratch: Scratch) -> Iterator[int]:
        """Fill `views` from each group of frames of `bins` (T, N, F) in turn, and give its size."""
        levels, background, self._frames = self._levels, self._background, len(bins)
        rate = 1 / min(self._updates + 1, DEAD_UPDATES)
        parts = np.require(bins, np.complex64, ["C", "A", "W"]).view("f4")
        measured = self._measure(parts, levels, rate, background.recent, self.unit)
        self.unit, self.live, trusted = measured
        self._updates += self.live > 0
        self.trusted += rate * (trusted - self.trusted)
        steps = min(self._steps * (2 if trusted < BURSTY * self.live else 1), len(bins))
        for first, end in pairwise(len(bins) * step // steps for step in range(steps + 1)):
            if self.live > 1:
                self._heard = min(self._heard + end - first, self._memory)
            learning = np.float32((self.live > 1) / self._heard)
            onsets, steady = self.views
            self._whiten(
                levels, (first, end), self.live, learning, background, onsets, steady, scratch
            )
            yield end - first


def _zeros(*shape: int) -> F32:
    return np.zeros(shape, np.float32)


def _blocks(response: Response, width: int) -> NDArray[np.complex64]:
    """(N, W, F): the diffuse coherence within each block of sensors."""
    rows = np.arange(response.sensors)[:, None]
    columns = np.minimum(rows - rows % width + np.arange(width), response.sensors - 1)
    parts = np.array_split(response.frequencies, math.ceil(response.sensors / BLOCK) ** 2)
    answers = (response.at(part) if len(parts) > 1 else response for part in parts if len(part))
    return np.concatenate([each.diffuse()[:, rows, columns] for each in answers]).transpose(1, 2, 0)
