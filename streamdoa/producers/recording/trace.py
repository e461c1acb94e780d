"""One sensor's miniSEED records, in order of time and on the sample clock of the whole array."""

from __future__ import annotations

import logging
import math
from array import array
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from streamdoa.producers.source import Block

if TYPE_CHECKING:
    from pymseed import MS3Record

log = logging.getLogger(__name__)

SECOND = 10**9  # in the nanoseconds that time stamps count
STAMP_STEP = 1e-4  # seconds: version 2 stamps are no finer, so a smaller offset may be rounding
ON_TIME = 0.01  # samples: a smaller offset is under 2° of phase at any frequency
TAPS = 32  # of the filter that shifts samples in time
KAISER_BETA = 6.0  # with TAPS, keeps the filter's error under -55 dB up to 0.43 of the rate

Values = NDArray[np.float64]


class Trace:
    """Where a sensor's records are. They may lie in any order, in any of the files."""

    def __init__(self, code: str) -> None:
        self.code = code
        self.rates: set[float] = set()
        self.rate, self.start, self.end = math.nan, 2**63, -(2**63)
        self._files: list[BinaryIO] = []
        self._places = array("q")  # for each record: its time stamp, file, offset and length

    def add(self, record: MS3Record, file: BinaryIO, offset: int) -> None:
        if file not in self._files:
            self._files.append(file)
        self._places.extend((record.starttime, len(self._files) - 1, offset, record.reclen))
        self.rates.add(record.samprate)
        self.end = max(self.end, record.endtime)
        if record.starttime < self.start:
            self.start, self.rate = record.starttime, record.samprate

    def records(self) -> Iterator[tuple[int, Values]]:
        """The time stamp and samples of each record that is intact, earliest first."""
        import pymseed

        places, warned = np.reshape(self._places, (-1, 4)), False
        for index in np.argsort(places[:, 0], kind="stable"):
            stamp, file, offset, length = places[index].tolist()
            self._files[file].seek(offset)
            try:
                record = pymseed.MS3Record.parse(self._files[file].read(length), unpack_data=True)
            except pymseed.PymseedError as error:
                if not warned:
                    log.warning("%s has damaged records, which count as gaps: %s", self.code, error)
                warned = True
            else:
                yield stamp, np.array(record.np_datasamples, np.float64)


class TraceRecording:
    """A trace as one channel, in which sample 0 falls at the time stamp `origin`."""

    channels = 1

    def __init__(self, trace: Trace, rate: float, origin: int) -> None:
        self._trace, self._origin = trace, origin
        self.name, self.rate = trace.code, rate
        self.seconds = (trace.end - origin) / SECOND + 1 / rate

    def blocks(self) -> Iterator[Block]:
        run, warned = None, False
        for stamp, values in self._trace.records():
            place = (stamp - self._origin) / SECOND * self.rate
            # As in libmseed, a record within half a sample of where it is due follows on.
            if run is None or place - run.due > max(0.5, STAMP_STEP * self.rate):
                if run is not None and not warned:
                    log.warning("%s has gaps, the first at %.2f s", self.name, run.due / self.rate)
                    warned = True
                run = _Run(place, max(ON_TIME, STAMP_STEP * self.rate))
            elif run.due - place > max(0.5, STAMP_STEP * self.rate):
                values = values[round(run.due - place) :]  # sent twice
            sample, samples = run.extend(values)
            if len(samples):
                with np.errstate(over="ignore"):  # they are mended later
                    column = samples.astype(np.float32)[:, None]
                yield Block(column, sample, self._origin / SECOND + sample / self.rate)


class _Run:
    """Samples without a gap, which start at `place`, moved to whole places.

    Stations that sample at different instants would otherwise bend the bearing: half a sample
    at 20 Hz is 8 m of infrasound.
    """

    def __init__(self, place: float, tolerance: float) -> None:
        self.due = place  # where the next sample should be
        self._taps, self._sample = np.ones(1), round(place)
        self._held: Values = np.zeros(0)
        if abs(place - round(place)) > tolerance:
            self._sample = math.ceil(place) + TAPS // 2 - 1
            distance = place + np.arange(TAPS) - self._sample
            taps = np.sinc(distance) * np.i0(KAISER_BETA * np.sqrt(1 - (2 * distance / TAPS) ** 2))
            self._taps = taps / taps.sum()

    def extend(self, values: Values) -> tuple[int, Values]:
        """The samples that `values` complete, and the place of the first."""
        self.due += len(values)
        first, held = self._sample, np.concatenate([self._held, values])
        done = np.correlate(held, self._taps) if len(held) >= len(self._taps) else held[:0]
        self._sample, self._held = first + len(done), held[len(done) :]
        return first, done
