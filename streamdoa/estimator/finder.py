"""What the tracker needs from a method that finds sources in a sliding window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid

Direction = tuple[float, ...]  # in the coordinates of `Directions`


@dataclass(frozen=True, slots=True, eq=False)
class Detection:
    """A peak in one window."""

    direction: Direction  # refined below the grid step
    variance: float  # of `direction` from this window alone, averaged over its axes
    age: float  # frames from the newest one back to the middle of the evidence
    power: float  # mean square at a sensor, summed over the bins
    # Evidence as a multiple of what a new track needs, which noise alone should all but never
    # reach. Weaker peaks are wanted too, down to about 0.1: they keep a known track alive.
    strength: float
    width: float  # of the beam at the source's frequencies, like `Directions.beam_width`
    sounding: bool = True  # False if the evidence all lies in older frames
    key: int = 0  # the same for as long as the finder takes it for the same source
    bias: float = 0.0  # the variance of an error that no averaging removes, as from a room's walls
    room: float = 0.0  # from 0 in a free field to 1 among echoes
    sensors: float = math.inf  # how many it rests on, counting noisy ones for less
    beyond: tuple[float, ...] = ()  # a response's further coordinates, such as curvature
    beyond_variance: float = 0.0  # of the last of those
    spectrum: Floats | None = None  # (F,): its own power in each bin, in the newest frames
    # The share of its evidence that lies in sound that is new against the background, if known.
    novelty: float | None = None


@dataclass(slots=True)
class Forecast:
    """What the tracker expects of the next update. A finder may aim its warm start by it."""

    #: By `Detection.key`, where each source that moves is expected.
    moving: dict[int, Direction] = field(default_factory=dict)
    crossing: set[int] = field(default_factory=set)  # those that pass too close to be measured


class Finder(Protocol):
    """One stream's window and the state that is carried from each update to the next."""

    @property
    def grid(self) -> Grid: ...

    @property
    def gamma(self) -> NDArray[np.floating]:
        """(M,), on `grid`, at any scale."""

    @property
    def off_grid(self) -> Mapping[Detection, float]:
        """The γ of sources that `gamma` leaves out, on its scale."""

    @property
    def noise(self) -> Floats:
        """(N,): each sensor's noise power in the newest frames, summed over the bins."""

    @property
    def warning(self) -> str | None:
        """What it has had to leave out, if anything."""

    def levels(self) -> NDArray[np.float32]:
        """(T, N, F): the level round each of the newest cells, as `Update.noise` gives it."""

    def update(
        self, bins: NDArray[np.complex64], forecast: Forecast, *, hurry: bool
    ) -> list[Detection]:
        """Slide the window over `bins` (frames, N, F). With `hurry`, do fewer iterations."""

    def clear(self) -> None:
        """Empty the window, because the next frames do not follow the last."""
