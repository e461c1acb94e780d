"""Traces side by side as the channels of one stream. A sensor is left out while it has a gap."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import dimensions_of
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.recording.reader import Reading, block_length
from streamdoa.producers.recording.stations.clock import TEAR, Clock
from streamdoa.producers.recording.stations.match import listed, match
from streamdoa.producers.recording.stations.miniseed import STAMP_STEP
from streamdoa.producers.recording.stations.trace import (
    SAME_RATE,
    SECOND,
    Index,
    Trace,
    Values,
    spell_time,
)
from streamdoa.producers.source import Block

QUIET = 3600.0  # seconds after a warning in which a trace's further gaps get none
FEWEST = 3  # sensors that give a bearing, where their positions are unknown


class Aligner:
    """Is given each channel's records in order of time, and gives blocks.

    The stream runs from `start` to `end`: while enough sensors have data, less the ragged ends
    that whole records leave.
    """

    def __init__(self, traces: Mapping[str, Trace], index: Index, reading: Reading) -> None:
        self.array, self.sensors = match(traces, reading)
        self.traces = [traces[sensor.code] for sensor in self.sensors]
        self._name, self._warn, self._damage = reading.name, reading.warn, index.damage
        self._enough: dict[bytes, bool] = {}
        heard = [trace for trace in self.traces if len(trace)]
        self.rate = _common_rate(heard, reading.name)
        self.start, self.end = self._extent(index.span, index.grid)
        self._dated = all(trace.dated for trace in heard)
        slack = STAMP_STEP / SECOND * all(trace.rounded for trace in heard)
        self._clocks = [Clock(self.rate, self.start, slack) for _ in self.sensors]
        self._sample = 0  # the first that is not yet given
        self._told = np.full(len(self.sensors), -math.inf)  # the sample of each one's last warning

    def add(self, channel: int, stamp: int, rate: float, counts: Values) -> None:
        self._clocks[channel].add(stamp, rate, self.sensors[channel].calibrate(stamp, rate, counts))

    def blocks(self, until: int) -> Iterator[Block]:
        """What is settled once every record that starts before `until` has been added."""
        place = (until - self.start) / SECOND * self.rate
        for clock in self._clocks:
            if clock.due + TEAR < place:
                clock.close()
        running = (clock.next for clock in self._clocks if clock.running)
        yield from self._give(min([math.floor(place + 0.5), *running]))

    def finish(self, until: int) -> Iterator[Block]:
        """The rest, up to `until`."""
        for clock in self._clocks:
            clock.close()
        yield from self._give(math.floor((until - self.start) / SECOND * self.rate + 0.5))
        for text in self._damage:
            self._warn(text)
        self._damage.clear()

    def enough(self, present: NDArray[np.bool_]) -> bool:
        """Whether these channels still tell a bearing from its mirror image."""
        if (key := present.tobytes()) not in self._enough:
            if len(self._enough) > 1024:
                self._enough.clear()
            self._enough[key] = bool(present.all()) or _spans(self.array, present)
        return self._enough[key]

    def last_of(self, ends: Sequence[int]) -> int:
        """Where the stream ends, if its traces end at `ends`."""
        return -self._edge([-end for end in ends])

    def _edge(self, starts: Sequence[int]) -> int:
        """The latest of the `starts` that come before, or just after, enough sensors have begun."""
        ready = next(t for t in sorted(starts) if self.enough(np.array([s <= t for s in starts])))
        ragged = max(trace.ragged for trace in self.traces)
        return max(start for start in starts if start <= ready + ragged)

    def _extent(self, span: tuple[int, int], grid: int) -> tuple[int, int]:
        start = self._edge([trace.start for trace in self.traces])
        end = self.last_of([trace.end for trace in self.traces])
        if absent := [trace.code for trace in self.traces if not len(trace)]:
            if end <= start:
                raise InputError(f"{self._name} has too few sensors without {listed(absent)}")
        elif end <= start:
            first, last = (
                min(self.traces, key=lambda t: t.end),
                max(self.traces, key=lambda t: t.start),
            )
            raise InputError(
                f"in {self._name}, {first.code} ends before {last.code} begins: "
                "choose traces that share a time with --traces"
            )
        early = math.ceil(max(span[0] - start, 0) / SECOND * self.rate)  # whole samples
        early += -(round(start / SECOND * self.rate) + early) % grid
        return start + round(early / self.rate * SECOND), min(end, span[1])

    def _give(self, stop: int) -> Iterator[Block]:
        clocks = self._clocks
        while self._sample < stop:
            first = min([stop, *(clock.done[0][0] for clock in clocks if clock.done)])
            if first > self._sample:
                self._tell(np.zeros(len(clocks), bool), self._sample)
                self._sample = first
                continue
            length = min(stop - self._sample, block_length(len(clocks)))
            table = np.full((length, len(clocks)), np.nan, np.float32)
            with np.errstate(over="ignore"):  # they are mended later
                for column, clock in zip(table.T, clocks, strict=True):
                    _pour(clock, column, self._sample)
            yield from self._split(table, self._sample)
            self._sample += length

    def _split(self, table: NDArray[np.float32], sample: int) -> Iterator[Block]:
        """A block for each stretch in which the same sensors have data."""
        present = ~np.isnan(table)
        changes: list[int] = []
        if not present.all():
            changes = (np.flatnonzero(np.diff(present, axis=0).any(axis=1)) + 1).tolist()
        for start, stop in pairwise([0, *changes, len(table)]):
            first, absent = sample + start, np.flatnonzero(~present[start])
            if len(absent):
                self._tell(present[start], first)
                table[start:stop, absent] = 0
            if self.enough(present[start]):
                utc = self.start / SECOND + first / self.rate if self._dated else None
                yield Block(table[start:stop], first, utc, absent=tuple(absent.tolist()))

    def _tell(self, present: NDArray[np.bool_], sample: int) -> None:
        """One warning for a gap, with the damage that may have caused it."""
        news = ~present & (sample - self._told > QUIET * self.rate)
        if not news.any():
            return
        self._told[news] = sample
        codes = [sensor.code for sensor, new in zip(self.sensors, news, strict=True) if new]
        seconds = sample / self.rate
        when = spell_time(self.start / SECOND + seconds) if self._dated else f"{seconds:.2f} s"
        who = listed(codes) if present.any() else "every trace"
        so = "the other sensors go on" if self.enough(present) else "that time is left out"
        self._warn("; ".join([f"a gap in {who} from {when}: {so}", *self._damage]))
        self._damage.clear()


def _pour(clock: Clock, column: NDArray[np.float32], sample: int) -> None:
    """Move what `clock` has for `column`, which starts at `sample`, and drop what came too late."""
    stop = sample + len(column)
    while clock.done and clock.done[0][0] < stop:
        first, values = clock.done[0]
        start, end = max(first, sample), min(first + len(values), stop)
        if start < end:
            column[start - sample : end - sample] = values[start - first : end - first]
        if first + len(values) > stop:
            return
        clock.done.popleft()


def _spans(array: Array | None, present: NDArray[np.bool_]) -> bool:
    if array is None or max(array.sensor_channels) >= len(present):
        return int(present.sum()) >= FEWEST
    left = [p for p, c in zip(array.positions, array.sensor_channels, strict=True) if present[c]]
    return len(left) > 1 and dimensions_of(left) >= min(dimensions_of(array.positions), 2)


def _common_rate(traces: Sequence[Trace], name: str) -> float:
    rate = median_low(trace.rate for trace in traces)
    for trace in traces:
        if odd := {r for r in {trace.rate, *trace.other_rates()} if abs(r / rate - 1) > SAME_RATE}:
            usual = next(other for other in traces if other.rate == rate)
            rates = " and ".join(f"{each:g}" for each in sorted({rate, *odd}))
            raise InputError(
                f"{name} mixes rates of {rates} Hz, in {usual.code} and {trace.code}: "
                "choose traces of one rate with --traces"
            )
    return rate
