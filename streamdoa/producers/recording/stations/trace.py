"""Where a sensor's records are. They may lie in any order, in any of the files."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.files.inventory import Epoch

SECOND = 10**9  # in the nanoseconds that time stamps count
SAME_RATE = 0.01  # relative: loggers may state the rate that they measured, and the stamps decide

Values = NDArray[np.float64]
Decoder = Callable[[int, int], Values | None]  # from an offset and a length; None if damaged


class Record(NamedTuple):
    """Consecutive samples of one trace, under one time stamp."""

    code: str  # NETWORK.STATION.LOCATION.CHANNEL
    start: int
    rate: float
    samples: int
    offset: int  # bytes into its file
    length: int

    @property
    def end(self) -> int:
        """When the next sample is due."""
        return self.start + round(self.samples / self.rate * SECOND)


class Trace:
    """Its properties are for use once all records are added."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.start, self.end = 2**63, -(2**63)
        self.ragged = 0  # nanoseconds by which a data centre may overshoot a request: one record
        self.rounded = False  # whether its stamps may have been rounded to 100 µs
        self.dated = True  # whether they count from 1970
        self.calibrated = False  # whether its samples are in physical units already
        self.epochs: list[Epoch] = []  # what its own headers say
        self._decoders: list[Decoder] = []
        self._places = array("q")  # for each record: its stamp, samples, decoder, offset, length
        self._rates = array("d")

    def __len__(self) -> int:
        return len(self._rates)

    def add(self, record: Record, decoder: Decoder) -> None:
        if not self._decoders or self._decoders[-1] is not decoder:
            self._decoders.append(decoder)
        source = len(self._decoders) - 1
        self._places.extend((record.start, record.samples, source, record.offset, record.length))
        self._rates.append(record.rate)
        self.start, self.end = min(self.start, record.start), max(self.end, record.end)

    @cached_property
    def rate(self) -> float:
        """The one that most records state, or the roundest of those."""
        rates, counts = np.unique(self._rates, return_counts=True)
        usual: list[float] = rates[counts == counts.max()].tolist()
        return min(usual, key=lambda rate: len(repr(rate)))

    def other_rates(self) -> set[float]:
        """Rates that records state and that their stamps bear out, besides the usual one."""
        stamps, counts = self._table[:, :2].T
        rates = np.array(self._rates)[self._order]
        misses = np.abs(np.diff(stamps) / SECOND * self.rate - counts[:-1]) > 0.5
        return set(rates[:-1][misses & (np.abs(rates[:-1] / self.rate - 1) > SAME_RATE)].tolist())

    def records(self) -> Iterator[tuple[int, Values | None]]:
        """The time stamp and samples of each record, earliest first."""
        for row in self._table:
            stamp, _, source, offset, length = row.tolist()
            yield stamp, self._decoders[source](offset, length)

    @cached_property
    def _order(self) -> NDArray[np.intp]:
        return np.argsort(self._places[::5], kind="stable")

    @cached_property
    def _table(self) -> NDArray[np.int64]:
        return np.array(self._places, np.int64).reshape(-1, 5)[self._order]


@dataclass
class Index:
    """All that is known of a recording's files before their samples are read."""

    traces: dict[str, Trace] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)  # what is yet to be told
    span: tuple[int, int] = (-(2**63), 2**63)  # records outside it are passed over
    grid: int = 1  # the stream starts on a multiple of this many samples since 1970

    def add(self, record: Record, decoder: Decoder) -> Trace | None:
        if record.end <= self.span[0] or record.start >= self.span[1]:
            return None
        if (trace := self.traces.get(record.code)) is None:
            trace = self.traces[record.code] = Trace(record.code)
        trace.add(record, decoder)
        return trace


def spell_time(seconds: float) -> str:
    """Unix time, as people read it."""
    time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(seconds))
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"
