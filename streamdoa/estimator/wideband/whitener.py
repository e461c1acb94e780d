"""Turns each update's frames into cells, and learns the background as it goes."""

import math

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.responses import Response, shared
from streamdoa.jit import lanes, lengthy
from streamdoa.jit.structs import Complexes, Struct
from streamdoa.solvers.kernels.wide.measure import measure
from streamdoa.solvers.kernels.wide.records import (
    ONSETS,
    STEADY,
    Background,
    Bands,
    Bins,
    Cells,
    Levels,
    Scratch,
)
from streamdoa.solvers.kernels.wide.whiten import whiten
from streamdoa.solvers.wide.constants import BLOCK, DEAD_UPDATES, MEMORY

FIRST_LOADING = 0.05  # white noise in the first guess at the background, which is a diffuse field
FIRST_FRAMES = 2  # for each sensor of a block: what that guess is worth

# A step keeps one cell of each bin. An update takes more steps if that would be fewer than
# USUAL_CELLS, and twice as many among bursts, when under this share of the sensors is trusted.
USUAL_CELLS, MOST_STEPS = 200, 8
BURSTY = 0.8


class Whitener(Struct):
    levels: Levels
    background: Background
    onsets: Cells
    steady: Cells
    scratch: Scratch
    trusted: float  # of late, Σ g²: fewer among bursts, or with a broken sensor
    steps: int  # that the newest update takes
    usual_steps: int
    updates: int  # that have had any sound
    heard: int  # frames that the background is worth
    memory: int  # and the most that it ever is

    def __init__(self, response: Response, frames: int, shadow_db: Floats) -> None:
        """`shadow_db` (N,) is how far under the others each sensor may be by its nature."""
        sensors, bins = response.sensors, len(response.frequencies)
        bands, diffuse = Bands.of(bins), _diffuse_field(response)
        width = diffuse.shape[2]
        self.sizes = sizes = {
            "T": frames,
            "N": sensors,
            "W": width,
            "B": len(bands.edges) - 1,
            "F": bins,
            "C": lanes.blocks(bins),
            "D": response.axes,
        }
        steady = Cells(sizes | {"W": 0}, view=STEADY)
        super().__init__(
            sizes | {"K": 0, "J": 0},
            levels=Levels(sizes, bands=bands, live=sensors, shadow_db=shadow_db.astype("f4")),
            onsets=Cells(sizes, view=ONSETS, gain=steady.gain),
            steady=steady,
            background=Background(sizes, diffuse=diffuse),
            trusted=sensors,
            usual_steps=min(max(round(USUAL_CELLS / bins), 1), MOST_STEPS),
            heard=FIRST_FRAMES * width,
            memory=max(MEMORY, 8 * width, 4 * frames),
        )
        self.most_steps, background = min(2 * self.usual_steps, frames), self.background
        background.covariance[:], background.recent["real"] = background.diffuse, -1
        background.covariance["real"][:, range(sensors), np.arange(sensors) % width] += (
            FIRST_LOADING
        )

    @lengthy
    def measure(self, bins: Bins) -> int:
        """Begin an update. Returns how many steps it takes."""
        levels, recent, was = self.levels, self.background.recent, self.levels.unit
        rate = max(1 / (self.updates + 1), 1 / DEAD_UPDATES)
        trusted = measure(bins, levels, rate)
        # What was far louder or quieter need only stay so, within the range of float32.
        change = min(max(was / levels.unit, 1e-12), 1e12)
        for c in range(len(recent)):
            recent[c] = lanes.minimum(recent[c] * change, 1e12)
        self.updates += levels.live > 0
        self.trusted += rate * (trusted - self.trusted)
        # More dimensions would trust the model too far.
        self.onsets.freedom = min(max(levels.live, 1), BLOCK)
        self.steady.freedom = min(max(levels.live, 1), 4 * BLOCK)
        self.steps = min(self.usual_steps * (1 + (trusted < BURSTY * levels.live)), len(bins))
        return self.steps

    @lengthy
    def whiten(self, bins: Bins, step: int) -> int:
        """Fill the two views from one step's share of the frames. Returns how many those are."""
        first, end = len(bins) * step // self.steps, len(bins) * (step + 1) // self.steps
        learning = self.levels.live > 1
        self.heard = min(self.heard + (end - first) * learning, self.memory)
        views, rate = (self.onsets, self.steady), learning / self.heard
        whiten(bins, (first, end), self.levels, self.background, rate, views, self.scratch)
        return end - first


@shared
def _diffuse_field(response: Response) -> Complexes:
    """(C, N, W): its coherence within each block of sensors."""
    sensors, hertz = response.sensors, response.frequencies
    width, rows = math.ceil(sensors / math.ceil(sensors / BLOCK)), np.arange(sensors)[:, None]
    columns = np.minimum(rows - rows % width + np.arange(width), sensors - 1)
    parts = np.array_split(hertz, math.ceil(sensors / BLOCK) ** 2)
    answers = (response.at(part) if len(parts) > 1 else response for part in parts if len(part))
    coherence = np.concatenate([each.diffuse()[:, rows, columns] for each in answers])
    field = lanes.zeros(lanes.COMPLEX, lanes.blocks(len(hertz)), sensors, width)
    lanes.fill(field, coherence.transpose(1, 2, 0))
    return field
