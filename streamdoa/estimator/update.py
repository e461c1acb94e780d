"""What the fit and the tracker know after an update, for the stages that come after them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.messages import Report, Track


@dataclass(frozen=True, slots=True, eq=False)
class Source:
    """A track, with its place in the coordinates of the array's response."""

    track: Track
    point: Floats  # (D,)


@dataclass(frozen=True, slots=True, eq=False)
class Update:
    sample: int  # the first sample of the first frame; a jump marks a gap or frames that were shed
    origin: float | None  # Unix time of sample 0
    bins: NDArray[np.complex64]  # (T, N, F), with inverted sensors turned back
    signs: NDArray[np.float32]  # (N,): −1 for those sensors, else 1
    # The `Frames.samples` that came since the last update, each with the sample that follows it.
    samples: tuple[tuple[NDArray[np.float32], int], ...]
    sources: tuple[Source, ...]  # every track, whatever its confidence and kind
    # Gives (T, N, F): the level round each cell at each sensor, in the units of |bins|². It is
    # enormous for a dead sensor, and the sources are not taken out of it.
    noise: Callable[[], NDArray[np.float32]]


class Stage(Protocol):
    """Makes one type of report. It is built from (stream, layout, response, settings)."""

    def push(self, update: Update) -> Sequence[Report]: ...

    def finish(self) -> Sequence[Report]: ...
