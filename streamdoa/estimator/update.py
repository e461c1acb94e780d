"""What the fit and the tracker know after an update, for the stages that come after them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.finder import Noise
from streamdoa.messages import Report, Track


@dataclass(eq=False)
class Source:
    """A track, with its place in the coordinates of the array's response."""

    track: Track
    place: Sequence[float]  # (D,)
    room: float = 0.0  # from 0 in a free field to 1 among echoes

    @cached_property
    def point(self) -> Floats:
        return np.array(self.place)


@dataclass(slots=True, eq=False)
class Update:
    sample: int  # the first sample of the first frame; a jump marks a gap or frames that were shed
    origin: float | None  # Unix time of sample 0
    bins: NDArray[np.complex64]  # (T, N, F), with inverted sensors turned back
    signs: NDArray[np.float32]  # (N,): −1 for those sensors, else 1
    # The `Frames.samples` that came since the last update, each with the sample that follows it.
    samples: tuple[tuple[NDArray[np.float32], int], ...]
    sources: tuple[Source, ...]  # every track, whatever its confidence and kind
    noise: Callable[[], Noise]


class Stage(Protocol):
    """Makes one type of report. It is built from (stream, layout, response, settings)."""

    def push(self, update: Update) -> Sequence[Report]: ...

    def finish(self) -> Sequence[Report]: ...
