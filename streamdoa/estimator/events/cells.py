"""Time-frequency cells, in a run of frames or picked out of one."""

import math
from collections.abc import Iterable
from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.responses.base import Vectors
from streamdoa.jit import compiled
from streamdoa.jit.lanes import WIDTH, highest, maximum, places, put, spread, take, total, where
from streamdoa.jit.structs import Integers, Phasors, Singles, Struct
from streamdoa.solvers.kernels.wide.records import Bands, Bins

F32 = NDArray[np.float32]
Indices = NDArray[np.intp]

OVERLAP = 2.0  # tapered frames overlap in time and frequency, so this many cells count as one
TINY = 1e-30
BISECTIONS = 16  # for the score from which cells are picked


class Cells(NamedTuple):
    """M cells."""

    frames: Indices  # (M,), counted from the start of the stream
    bins: Indices  # (M,)
    values: Vectors  # (M, N)
    weights: F32  # (M, N): one over each sensor's noise

    @classmethod
    def join(cls, parts: Iterable["Cells"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, chosen: NDArray[np.bool_] | Indices) -> "Cells":
        return Cells(*(field[chosen] for field in self))  # type: ignore[arg-type]


class Frames(Struct):
    """Up to T frames in a row."""

    bands: Bands
    first: int  # counted from the start of the stream
    count: int
    values: Annotated[Phasors, "T N F"]
    weights: Annotated[Singles, "T B N"]  # one over each sensor's noise; 0 where it has no samples

    @compiled
    def append(self, bins: Bins, noise: Annotated[Singles, "T B N"], unit: float) -> None:
        """Add some frames, and their `Noise`."""
        for t in range(len(bins)):
            values, weights = self.values[self.count + t], self.weights[self.count + t]
            for n in range(len(values)):
                for f in range(0, len(values[n]), WIDTH):
                    put(values, (n, f), take(bins, (t, n, f)))
                present = values[n, 0].real != 0 or values[n, 0].imag != 0
                for b in range(len(weights)):
                    weights[b, n] = present / min(max(noise[t, b, n] * unit, TINY), 1 / TINY)
        self.count += len(bins)

    def pick(self, scores: F32, most: int, above: float = 0.0) -> Cells:
        """Up to `most` cells, with the largest of the `scores` (T, F) that lie `above` a limit."""
        frames, bins = np.empty(most, np.int64), np.empty(most, np.int64)
        shape = most, self.values.shape[1]
        values, weights = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        count = self._pick(scores, above, frames, bins, values, weights)
        return Cells(frames[:count], bins[:count], values[:count], weights[:count])

    @compiled
    def _pick(
        self,
        scores: Annotated[Singles, "T F"],
        above: float,
        frames: Annotated[Integers, "M"],
        bins: Annotated[Integers, "M"],
        values: Annotated[Phasors, "M N"],
        weights: Annotated[Singles, "M N"],
    ) -> int:
        least, m = _cut_off(scores, above, len(bins)), 0
        for t in range(len(scores)):
            for b in range(len(self.weights[t])):
                for f in range(self.bands.edges[b], self.bands.edges[b + 1]):
                    if scores[t, f] > least and m < len(bins):
                        frames[m], bins[m] = self.first + t, f
                        for n in range(len(values[m])):
                            values[m, n], weights[m, n] = (
                                self.values[t, n, f],
                                self.weights[t, b, n],
                            )
                        m += 1
        return m


def _cut_off(scores: Singles, least: float, most: int) -> float:
    """What about `most` of the `scores` lie above, by bisection; but at the `least` that."""
    low, high, tried = least, math.inf, least
    for _ in range(BISECTIONS):
        count, top = spread(0), spread(least)
        for t in range(len(scores)):
            for f in range(0, len(scores[t]), WIDTH):
                some = where(places() < len(scores[t]) - f, take(scores, (t, f)), least)
                count, top = count + where(some > tried, 1, 0), maximum(some, top)
        low, high = (tried, high) if total(count) > most else (low, tried)
        high = min(high, 1.0 * highest(top))
        if high <= low:
            break
        tried = (low + high) / 2
    return low


def largest(scores: NDArray[np.floating], most: int, above: float = 0.0) -> Indices:
    """The flat indices of up to `most` of the `scores` that lie `above` a limit, in no order."""
    found = np.flatnonzero(scores > above)
    return found if len(found) <= most else found[scores.take(found).argpartition(-most)[-most:]]
