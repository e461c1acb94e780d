"""Where the sensors are."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays.grid import sphere
from streamdoa.errors import InputError
from streamdoa.limits import MAX_SENSORS, MIN_SENSORS
from streamdoa.messages import Point
from streamdoa.messages.frames import ResponseSpec

SPEED_OF_SOUND = 343.0  # metres a second, in air at 20 °C
SAME_PLACE = 1e-6  # of the aperture: closer sensors are one position typed twice
MAX_REFERENCE = 4  # channels: the echo canceller's cost grows with each

AMBISONIC = {
    "ambix": "Ambisonic B-format in ACN order and SN3D, as Zoom, Rode and 360° video have it",
    "fuma": "Ambisonic B-format in Furse-Malham order (W X Y Z), as in .amb files",
}
# The channels of an input, and how many of the first make a whole order. The others are a
# head-locked stereo pair, a part of the next order, or orders above the third.
AMBISONIC_CHANNELS = {4: 4, 6: 4, 9: 9, 11: 9, 16: 16, 18: 16, 25: 16, 36: 16, 49: 16, 64: 16}
NOMINAL_RADIUS = 0.042  # metres: sensors with no place of their own get a band that suits speech


@dataclass(frozen=True)
class Array:
    """Sensor positions, and how they map to the channels of a recording or device."""

    positions: tuple[Point, ...]  # metres
    speed: float = SPEED_OF_SOUND
    channels: tuple[int, ...] | None = None  # None: the input has just these sensors, in order
    rotation: float = 0.0  # degrees by which the array is mounted anticlockwise
    reference: tuple[int, ...] = ()  # the channels that carry what the device is playing
    names: tuple[str, ...] = ()  # each sensor's code in a station table, if it has one
    inputs: int | None = None  # the channels to open on the device, if the array file says
    response: ResponseSpec | None = None  # None for bare sensors, which hear plane waves
    band: tuple[float, float] = (0.0, math.inf)  # hertz: where the response is known

    def __post_init__(self) -> None:
        sensors = len(self.positions)
        if not MIN_SENSORS <= sensors <= MAX_SENSORS:
            raise InputError(f"an array has {MIN_SENSORS} to {MAX_SENSORS} sensors, not {sensors}")
        if not np.isfinite(self.positions).all():
            raise InputError("a sensor position is not a finite number")
        if not 0 < self.speed < math.inf:
            raise InputError(f"the speed must be a positive number, not {self.speed}")
        apart = self._distances()
        first, second = np.unravel_index(np.argmin(apart), apart.shape)
        if apart[first, second] <= SAME_PLACE * self.aperture:
            raise InputError(
                f"sensors {first} and {second} are both at {list(self.positions[first])}: "
                "give each its own position"
            )
        channels = self.sensor_channels
        if len(channels) != sensors or len(set(channels)) != sensors or min(channels) < 0:
            raise InputError(
                f"channels must be {sensors} different numbers, counted from 0, one for each "
                f"position, not {list(channels)}"
            )
        spare = {channel for channel in self.reference if channel >= 0} - set(channels)
        if not len(self.reference) == len(spare) <= MAX_REFERENCE:
            raise InputError(
                f"reference must be at most {MAX_REFERENCE} different channels, counted from 0, "
                f"that are not the sensors' {list(channels)}, not {list(self.reference)}"
            )
        if self.inputs is not None and self.inputs <= (last := max(*channels, *self.reference)):
            raise InputError(f"{self.inputs} inputs are too few for channel {last}, counted from 0")

    @property
    def sensor_channels(self) -> tuple[int, ...]:
        """The input channel of each sensor."""
        return tuple(range(len(self.positions))) if self.channels is None else self.channels

    @property
    def aperture(self) -> float:
        """The largest distance between two sensors, in metres."""
        return float(self._distances(own=0.0).max())

    @property
    def spacing(self) -> float:
        """The typical distance from a sensor to its nearest neighbour, in metres."""
        return float(np.median(self._distances().min(axis=1)))

    @property
    def ambisonic(self) -> bool:
        return self.response is not None and self.response.kind in AMBISONIC

    def for_input(self, count: int, source: str) -> Array:
        """This array on an input of `count` channels, which decides an Ambisonic one's order."""
        if not self.ambisonic or self.channels is not None or self.reference:
            self.check_channels(count, source)
            return self
        if count not in AMBISONIC_CHANNELS:
            raise InputError(
                f"{source} has {count} channel{'s' * (count != 1)}, but Ambisonics of order "
                "1, 2 or 3 has 4, 9 or 16"
            )
        used = AMBISONIC_CHANNELS[count]
        channels = None if used == count else tuple(range(used))
        return replace(self, positions=nominal_positions(used), channels=channels)

    def check_channels(self, count: int, source: str) -> None:
        """Refuse an input of `count` channels, called `source`, that does not fit this array."""
        has = f"{source} has {count} channel{'s' * (count != 1)}"
        expected = (len(self.positions), self.inputs, max(self.reference, default=-2) + 1)
        if self.channels is None and count not in expected:
            remedy = "; list theirs as `channels` in the array file" * (count > len(self.positions))
            raise InputError(f"{has}, but the array has {len(self.positions)} sensors{remedy}")
        if max(self.sensor_channels) >= count:
            raise InputError(
                f"{has}, but the array uses channels {list(self.sensor_channels)}, counted from 0"
            )

    def _distances(self, own: float = math.inf) -> NDArray[np.float64]:
        positions = np.array(self.positions)
        apart: NDArray[np.float64] = np.linalg.norm(positions[:, None] - positions, axis=-1)
        np.fill_diagonal(apart, own)
        return apart


def ambisonic_array(convention: str) -> Array:
    """A first-order microphone, until `Array.for_input` finds more channels."""
    return Array(nominal_positions(4), response=ResponseSpec(convention))


def nominal_positions(count: int) -> tuple[Point, ...]:
    """Stand-ins, for sensors that only a response describes."""
    return as_points(np.round(NOMINAL_RADIUS * sphere(count), 6))


def as_points(positions: ArrayLike) -> tuple[Point, ...]:
    """Rows of x, of x and y, or of x, y and z, as points in space."""
    try:
        table = np.asarray(positions, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError("positions must be rows of numbers, all of one length") from error
    if table.ndim == 1:
        table = table[:, None]
    if table.ndim != 2 or not 1 <= table.shape[1] <= 3:
        raise InputError(f"positions must have a row of x, y, z a sensor, not shape {table.shape}")
    padded = np.pad(table, ((0, 0), (0, 3 - table.shape[1])))
    return tuple((x, y, z) for x, y, z in padded.tolist())
