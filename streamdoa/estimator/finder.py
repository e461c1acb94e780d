"""What the tracker needs from a method that finds sources in a sliding window."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import Grid
from streamdoa.jit.structs import Struct
from streamdoa.messages import Point

Direction = tuple[float, ...]  # in the coordinates of `Directions`


class Detection(Struct):
    """A peak in one window."""

    direction: Point  # refined below the grid step
    dimensions: int  # of that; the rest of it is zero
    variance: float  # of `direction` from this window alone, averaged over its axes
    age: float  # frames from the newest one back to the middle of the evidence
    power: float  # mean square at a sensor, summed over the bins
    # Evidence as a multiple of what a new track needs, which noise alone should all but never
    # reach. Weaker peaks are wanted too, down to about 0.1: they keep a known track alive.
    strength: float
    width: float  # of the beam at the source's frequencies, like `Directions.beam_width`
    sounding: bool = True  # False if the evidence all lies in older frames
    key: int  # the same for as long as the finder takes it for the same source; or 0
    bias: float  # the variance of an error that no averaging removes, as from a room's walls
    room: float  # from 0 in a free field to 1 among echoes
    sensors: float = math.inf  # how many it rests on, counting noisy ones for less
    beyond: float  # a response's further coordinate, such as curvature
    beyond_variance: float
    # The share of its evidence that lies in sound that is new against the background; or NaN.
    novelty: float = math.nan
    spectrum: Floats | None = None  # (F,): its own power in each bin, until the next update


class Noise(NamedTuple):
    """The level round each of an update's cells, in the `band_edges` of its bins.

    It is enormous for a dead sensor, and the sources are not taken out of it.
    """

    levels: NDArray[np.float32]  # (at least T, B, N)
    unit: float  # of those, as |bins|²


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

    def levels(self) -> Noise:
        """Of the newest cells, until the next update."""

    def update(
        self, bins: NDArray[np.complex64], forecast: Forecast, *, hurry: bool
    ) -> list[Detection]:
        """Slide the window over `bins` (frames, N, F). With `hurry`, do fewer iterations."""

    def clear(self) -> None:
        """Empty the window, because the next frames do not follow the last."""
