"""By how many decibels each cell stands out from its band, and from what is usual in its bin."""

import math
from typing import Annotated

import numpy as np

from streamdoa.estimator.events.cells import Frames
from streamdoa.jit import compiled, lanes
from streamdoa.jit.lanes import WIDTH, maximum, minimum, places, put, spread, take, total, where
from streamdoa.jit.structs import Integers, Singles, Struct

BAND_BINS = 40
SOME_SENSORS = 4  # over which levels are averaged, so that a gust at one moves no cell
LOUD_DB = 9.0  # over the band's geometric mean, of which noise is 2.5 dB
LOUD_DIPS = 6.0  # times the mean dip below it too, as a hiss from one place flickers more
# Frames over which a bin's own level is learnt, so that a hum does not stand out: and at first.
USUAL_FRAMES, FIRST_FRAMES = 256, 48
DECIBELS = 10 * math.log10(2)  # in a doubling


class Prominence(Struct):
    levels: Annotated[Singles, "T F"]
    limit: float  # which a call's cells would pass
    usual: Annotated[Singles, "F"]
    edges: Annotated[Integers, "B+1"]
    dips: float  # the mean depth of the levels below 0
    memory: int  # frames

    def __init__(self, frames: int, bins: int) -> None:
        edges = np.linspace(0, bins, max(round(bins / BAND_BINS), 1) + 1).astype(np.int64)
        super().__init__({"T": frames, "F": bins}, edges=edges)

    @compiled
    def measure(self, frames: Frames) -> bool:
        """Fill `levels`. Returns whether any passes the `limit`."""
        self.memory = min(max(self.memory + frames.count, FIRST_FRAMES), USUAL_FRAMES)
        depth, top = spread(0), spread(0)
        for t in range(frames.count):
            level = self.levels[t]
            _decibels(frames, t, level)
            for b in range(len(self.edges) - 1):
                first, end, band = self.edges[b], self.edges[b + 1], spread(0)
                for f in range(first, end, WIDTH):
                    band += where(places() < end - f, take(level, (f,)), 0)
                mean = total(band) / (end - first)
                for f in range(first, end, WIDTH):
                    inside, heard, usual = (
                        places() < end - f,
                        take(level, (f,)),
                        take(self.usual, (f,)),
                    )
                    over = where(inside, heard - mean - usual, 0)
                    put(level, (f,), where(inside, over, heard))
                    put(self.usual, (f,), usual + over * (1 / self.memory))
                    depth, top = depth - minimum(over, 0), maximum(over, top)
        dips = total(depth) / (frames.count * len(self.usual))
        # A loud call raises its band, so the latest dips may only lower the limit quickly.
        rate = frames.count / (USUAL_FRAMES if dips > self.dips > 0 else self.memory)
        self.dips += (dips - self.dips) * rate if self.dips else dips
        self.limit = max(LOUD_DB, LOUD_DIPS * self.dips)
        return bool(lanes.highest(top) > self.limit)


def _decibels(frames: Frames, t: int, level: Singles) -> None:
    some = range(0, len(frames.values[t]), max(len(frames.values[t]) // SOME_SENSORS, 1))
    for f in range(0, len(level), WIDTH):
        bits = spread(0)
        for n in some:
            bits += lanes.log2(lanes.power(take(frames.values, (t, n, f))))
        put(level, (f,), bits * (DECIBELS / len(some)))
