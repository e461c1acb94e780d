"""Time-frequency cells, in a run of frames or picked out of one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.responses.base import Vectors
from streamdoa.estimator.update import Update

F32 = NDArray[np.float32]
Indices = NDArray[np.intp]

OVERLAP = 2.0  # tapered frames overlap in time and frequency, so this many cells count as one
TINY = 1e-30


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


class Frames(NamedTuple):
    """T frames in a row."""

    first: int  # counted from the start of the stream
    values: Vectors  # (T, N, F)
    weights: F32  # (T, N, F): one over each sensor's noise; 0 where it has no samples

    @classmethod
    def of(cls, updates: Sequence[Update], hop: int) -> Self:
        values = np.concatenate([update.bins for update in updates])
        weights = np.concatenate([update.noise() for update in updates])
        np.reciprocal(weights, out=weights)
        weights[values[..., 0] == 0] = 0
        return cls(updates[0].sample // hop, values, weights)

    def pick(self, flat: Indices) -> Cells:
        """The cells at `flat`, which counts through (T, F)."""
        t, f = np.divmod(flat, self.values.shape[2])
        return Cells(self.first + t, f, self.values[t, :, f], self.weights[t, :, f])


def largest(scores: NDArray[np.floating], most: int, above: float = 0.0) -> Indices:
    """The flat indices of up to `most` of the `scores` that lie `above` a limit, in no order."""
    found = np.flatnonzero(scores > above)
    return found if len(found) <= most else found[scores.take(found).argpartition(-most)[-most:]]
