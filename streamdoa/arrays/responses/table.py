"""A measured response in the form that interpolates well, and that travels to an estimator.

From one direction or frequency to the next, a sensor's phase can turn by more than a cycle, and
nearly all of that is delay. So a table keeps each sensor's delay apart from the slowly changing
rest, and the two are interpolated separately.
"""

import struct
import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.arrays.grid import spread_out
from streamdoa.arrays.responses.base import Vectors, phasors
from streamdoa.errors import InputError
from streamdoa.limits import MAX_MESSAGE_BYTES, MAX_SENSORS, MIN_SENSORS
from streamdoa.messages import Layout
from streamdoa.messages.frames import ResponseSpec

FEWEST_DIRECTIONS = 2
MOST_DIRECTIONS = 2800  # 4° apart all round; more only slow the search for a point's neighbours
MOST_FREQUENCIES = 257
# To fit in a message a table gives up frequencies, down to this many, and then directions.
ENOUGH_FREQUENCIES = 65
ENOUGH_DIRECTIONS = 1000  # 6° apart all round: frequencies are given up only to keep so many
BAND_SLACK = 0.01  # a bin may lie this share outside the measured band
SAME_DIRECTION = 1e-3  # radians

HEADER = struct.Struct("<4sIII")  # a mark, then the numbers of directions, sensors and frequencies
MARK = b"RSP1"
CHECKSUM = struct.Struct("<I")  # CRC-32 of all that comes before it
TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Table:
    """M directions, N sensors, G frequencies. A sensor hears `values · exp(jω leads)`."""

    units: Floats  # (M, 3): unit vectors towards the sources
    frequencies: Floats  # (G,), hertz, rising
    leads: Floats  # (M, N), seconds
    values: Vectors  # (M, N, G), with ‖·‖² = N over the sensors

    @classmethod
    def align(cls, units: Floats, frequencies: Floats, leads: Floats, values: NDArray[Any]) -> Self:
        """Move the delay that is left in `values` to `leads`, and drop what all sensors share."""
        if not np.isfinite(values).all():
            raise InputError("the response holds values that are not finite")
        peaks = np.abs(values).max(axis=(1, 2), keepdims=True)
        if not peaks.all():
            raise InputError(f"the response is all zero in {np.sum(peaks == 0)} of its directions")
        values, omega = _normalised((values / peaks).astype(np.complex64)), 2 * np.pi * frequencies
        turns = values[..., 1:] * values[..., :-1].conj()
        turns *= unit_phase(turns.sum(axis=1, keepdims=True)).conj()
        weights, steps = np.abs(turns), np.diff(omega)
        extra = (weights * np.angle(turns)) @ steps / (weights @ steps**2 + TINY)
        values *= phasors((-extra[..., None] * omega).astype(np.float32))
        # The shared phase is made to change as little as it can from each frequency to the next.
        shared = np.sum(values[..., 1:] * values[..., :-1].conj(), axis=1)
        shared = np.concatenate([values[..., :1].sum(axis=1), shared], axis=1)
        values *= unit_phase(shared).cumprod(axis=1).conj()[:, None]
        leads, powers = leads + extra, np.mean(np.abs(values) ** 2, axis=2)
        leads -= np.average(leads, axis=1, weights=powers, keepdims=True)
        return cls(units, frequencies, leads, values)

    @classmethod
    def from_spectra(
        cls, units: Floats, frequencies: Floats, spectra: NDArray[Any], likely: Floats
    ) -> Self:
        """From transfer functions (M, N, G), and the `likely` leads (M, N) that a drawing gives."""
        turns = np.exp(-2j * np.pi * likely[..., None] * frequencies)
        return cls.align(units, frequencies, likely, spectra * turns)

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    def only(self, rows: NDArray[Any]) -> Self:
        return type(self)(self.units[rows], self.frequencies, self.leads[rows], self.values[rows])

    def at(self, frequencies: Floats) -> Vectors:
        """`values` at other frequencies. Outside the band they are those of its edge."""
        place = np.interp(frequencies, self.frequencies, np.arange(len(self.frequencies)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        share = (place - below).astype(np.float32)
        lower, upper = self.values.take(below, axis=2), self.values.take(above, axis=2)
        return _normalised(lower + share * (upper - lower))

    def vectors(self, frequencies: Floats) -> Vectors:
        """(M, N, F): the steering vectors of the measured directions."""
        phase = self.leads[..., None] * (2 * np.pi * frequencies)
        return self.at(frequencies) * phasors(phase.astype(np.float32))

    def check(self, layout: Layout) -> None:
        """Refuse a stream that this table does not describe."""
        sensors, (low, high) = self.leads.shape[1], self.band
        if sensors != len(layout.positions):
            raise InputError(
                f"the response is for {sensors} channels, but the array has {len(layout.positions)}"
            )
        first, last = layout.frequencies[0], layout.frequencies[-1]
        if first < low * (1 - BAND_SLACK) or last > high * (1 + BAND_SLACK):
            raise InputError(
                f"the response covers {low:g} to {high:g} Hz, but the band is {first:g} to "
                f"{last:g} Hz: choose a band within it"
            )

    def pack(self) -> ResponseSpec:
        """As bytes, with evenly chosen frequencies if there are too many. See `rows_to_keep`."""
        directions, sensors, count = self.values.shape
        most = min(count, MOST_FREQUENCIES, _room(directions, sensors))
        kept = np.linspace(0, count - 1, most).round().astype(int)
        parts = (
            self.frequencies[kept],
            self.units,
            self.leads,
            self.values.take(kept, 2).view("f4"),
        )
        shape = (directions, sensors, most)
        body = HEADER.pack(MARK, *shape) + b"".join(
            part.astype(kind).tobytes()
            for part, (kind, _) in zip(parts, _parts(*shape), strict=True)
        )
        return ResponseSpec("measured", body + CHECKSUM.pack(zlib.crc32(body)))

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        if len(data) > MAX_MESSAGE_BYTES:
            raise InputError(f"the response is too large: over {MAX_MESSAGE_BYTES >> 20} MiB")
        body, checksum = data[: -CHECKSUM.size], data[-CHECKSUM.size :]
        if len(body) < HEADER.size or checksum != CHECKSUM.pack(zlib.crc32(body)):
            raise InputError("the response is damaged: its checksum is wrong")
        mark, directions, sensors, count = HEADER.unpack_from(body)
        kinds = _parts(directions, sensors, count)
        if not (
            mark == MARK
            and FEWEST_DIRECTIONS <= directions <= MOST_DIRECTIONS
            and MIN_SENSORS <= sensors <= MAX_SENSORS
            and 1 <= count <= MOST_FREQUENCIES
            and len(body) == HEADER.size + sum(int(kind[2:]) * size for kind, size in kinds)
        ):
            raise InputError("the response is damaged: its header does not describe it")
        parts, start = [], HEADER.size
        for kind, size in kinds:
            parts.append(np.frombuffer(body, kind, size, start))
            start += parts[-1].nbytes
        frequencies, units, leads = (part.astype(float) for part in parts[:3])
        units, values = units.reshape(-1, 3), parts[3].astype(np.float32)
        if not (
            all(np.isfinite(part).all() for part in (frequencies, units, leads, values))
            and (np.diff(frequencies) > 0).all()
            and np.allclose(np.vecdot(units, units), 1)
        ):
            raise InputError("the response is damaged: it holds impossible numbers")
        shape = (directions, sensors, count)
        return cls(units, frequencies, leads.reshape(shape[:2]), values.view("c8").reshape(shape))


def rows_to_keep(units: Floats, sensors: int, frequencies: int) -> NDArray[np.intp]:
    """The directions for a table: the first of any that repeat, and no more than can be packed."""
    _, rows = np.unique(np.round(units / SAME_DIRECTION) + 0.0, axis=0, return_index=True)
    if len(rows) < FEWEST_DIRECTIONS:
        raise InputError("the response is for a single direction, so it can tell none apart")
    fine, coarse = (
        (MAX_MESSAGE_BYTES - 4096) // (4 * (3 + sensors + sensors * min(frequencies, count)))
        for count in (MOST_FREQUENCIES, ENOUGH_FREQUENCIES)
    )
    most = min(max(fine, ENOUGH_DIRECTIONS), coarse, MOST_DIRECTIONS)
    return np.sort(rows if len(rows) <= most else rows[spread_out(units[rows], most=most)])


def unit_phase(values: NDArray[Any]) -> NDArray[Any]:
    """`values` scaled to a modulus of 1, and 1 where they are 0."""
    return np.asarray((values + TINY) / np.abs(values + TINY))


def _room(directions: int, sensors: int) -> int:
    """How many frequencies fit in a message."""
    return ((MAX_MESSAGE_BYTES - 4096) // (4 * directions) - 3 - sensors) // sensors


def _parts(directions: int, sensors: int, frequencies: int) -> list[tuple[str, int]]:
    """The type and count of the numbers in each part. Half precision errs by under −60 dB."""
    cells = directions * sensors
    return [
        ("<f8", frequencies),
        ("<f4", 3 * directions),
        ("<f4", cells),
        ("<f2", 2 * cells * frequencies),
    ]


def _normalised(values: Vectors) -> Vectors:
    """Where no sensor hears anything, as at 0 Hz, all are taken to hear the same."""
    values = values + np.float32(1e-15)
    power = np.mean(values.real**2 + values.imag**2, axis=1, keepdims=True)
    return np.asarray(values * (1 / np.sqrt(power)))
