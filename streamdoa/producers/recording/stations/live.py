"""miniSEED from a pipe, which may be a file poured in or a station's records as they are made.

Live records take turns among the traces. A download has one trace after another, and can only be
read to its end. So the bytes are kept until they have shown which they are.
"""

import heapq
import logging
import queue
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, pairwise

from streamdoa.arrays.files.inventory import ANY, Inventory
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording
from streamdoa.producers.recording.stations.align import Aligner
from streamdoa.producers.recording.stations.match import choose, covers, knows, listed, wanted
from streamdoa.producers.recording.stations.miniseed import Indexer, Scanner
from streamdoa.producers.recording.stations.stored import Stored
from streamdoa.producers.recording.stations.trace import (
    SAME_RATE,
    SECOND,
    Index,
    Record,
    Trace,
    Values,
)
from streamdoa.producers.source import Block

log = logging.getLogger(__name__)

PAUSE = 2.0  # seconds on the wall in which a pipe that is not live would have brought the rest
# By the records' own stamps: how far a sensor may lag before the others go on without it.
PATIENCE = 120 * SECOND  # at first. A 512-byte record at 20 Hz takes up to 36 s to fill
LONGEST_PATIENCE = 1800 * SECOND  # after records have come later than that
RECORDS_OF_PATIENCE = 3  # where records are so long that this is more
TURNS = 1024  # the latest records, among which the traces must take turns
MAX_WAITING = 1 << 16  # records of one trace, while too few others arrive
MAX_STRANGERS = 1024  # unexpected codes that are remembered, so as to be named only once
PIECE = 1 << 16  # bytes
PIECES = 256  # read ahead, while the estimator is busy


@contextmanager
def open_pipe(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    index, latest = Index(), deque[str](maxlen=TURNS)
    with tempfile.TemporaryFile() as kept, _pieces(incoming) as pieces:
        indexer, began, told = Indexer(kept, incoming.name, index), time.monotonic(), False
        for piece in pieces:
            if piece is not None:
                kept.write(piece)
                latest.extend(record.code for record in indexer.feed(piece))
            takes_turns = sum(a != b for a, b in pairwise(latest)) >= len(set(latest)) > 1
            if piece == b"" or not takes_turns or time.monotonic() < began + PAUSE:
                continue
            heard = {
                c: t for c, t in sorted(index.traces.items()) if wanted(c, reading.settings.traces)
            }
            missing, ends = _missing(heard, reading), sorted(t.end for t in heard.values())
            overdue = len(ends) > 1 and ends[-2] - min(t.start for t in heard.values()) > PATIENCE
            if missing == [] or (missing and overdue):
                # A table of a whole network lists many sensors that were never asked for.
                expected = missing if missing and len(missing) < len(heard) else []
                index.traces = heard | {name: Trace(name) for name in expected}
                yield Live(index, reading, indexer.scanner, pieces)
                return
            if overdue and not told:
                told = True
                log.warning(
                    "waiting for more traces than %s: give the array's sensors their codes as "
                    "names, and the others can go on without one",
                    listed(heard),
                )
        index.traces = dict(sorted(index.traces.items()))
        yield Stored(index, reading)


def _missing(heard: dict[str, Trace], reading: Reading) -> list[str] | None:
    """The sensors that have sent nothing yet. None if some have not, but they have no names."""
    array, patterns = reading.array, reading.settings.traces
    if array is None:
        return [] if heard else None
    if not isinstance(array, Inventory) and not knows(array, heard):
        return [] if len(heard) > max(array.sensor_channels) else None
    names = list(array.names)
    if isinstance(array, Inventory):
        now = max((trace.end for trace in heard.values()), default=0) / SECOND
        channels = {ANY, *(code.rpartition(".")[2] for code in heard)}
        running = {epoch.code for epoch in array.epochs if epoch.start <= now < epoch.end}
        names = sorted(name for name in running if name.rpartition(".")[2] in channels)
    missing = [n for n in names if wanted(n, patterns) and not any(covers(n, c) for c in heard)]
    return missing if len(heard) > 1 else None


class _Lane:
    """One channel's records, which wait until none can still come before them."""

    def __init__(self, trace: Trace, start: int, rate: float) -> None:
        self.rate = trace.rate if len(trace) else rate
        self.reached = start  # up to which its records have been passed on
        self.latest = max(trace.end, start)  # the end of the record that came last
        self.waiting: list[tuple[int, int, Values]] = []
        self._arrivals = count()
        for stamp, values in trace.records():
            self.hold(stamp, values)

    def hold(self, stamp: int, values: Values | None) -> None:
        if values is not None:
            push = heapq.heappush if len(self.waiting) < MAX_WAITING else heapq.heappushpop
            push(self.waiting, (stamp, next(self._arrivals), values))

    def release(self, settled: int) -> Iterator[tuple[int, Values]]:
        """The records that follow on, or that start before the stream is `settled`."""
        sample = round(SECOND / self.rate)
        while self.waiting and self.waiting[0][0] <= max(self.reached + sample, settled):
            stamp, _, values = heapq.heappop(self.waiting)
            self.reached = max(self.reached, stamp + round(len(values) / self.rate * SECOND))
            yield stamp, values


class Live(Recording):
    def __init__(
        self, index: Index, reading: Reading, scanner: Scanner, pieces: Iterator[bytes | None]
    ) -> None:
        absent = [code for code, trace in index.traces.items() if not len(trace)]
        codes = [*choose([code for code in index.traces if code not in absent], reading), *absent]
        self._aligner = aligner = Aligner({c: index.traces[c] for c in codes}, index, reading)
        self.name, self.array = reading.name, aligner.array
        self.rate, self.channels = aligner.rate, len(aligner.sensors)
        self._reading, self._scanner, self._pieces = reading, scanner, pieces
        self._lanes = [_Lane(trace, aligner.start, self.rate) for trace in aligner.traces]
        self._channels: dict[str, int | None] = dict.fromkeys(index.traces)
        self._channels |= {trace.code: channel for channel, trace in enumerate(aligner.traces)}
        self._unclaimed = [trace.code for trace in aligner.traces if not len(trace)]
        self._kinds = {trace.code[-2:] for trace in aligner.traces if len(trace)}
        longest = max(trace.ragged for trace in aligner.traces)
        self._patience = max(PATIENCE, RECORDS_OF_PATIENCE * longest)
        self._settled = self._given_up = aligner.start
        self._told: set[str] = set()

    def blocks(self) -> Iterator[Block]:
        waiting_since = time.monotonic()
        for piece in self._pieces:
            for record, data in self._scanner.feed(piece) if piece is not None else ():
                self._receive(record, data)
            if piece != b"" and time.monotonic() > waiting_since + PAUSE:
                self._given_up = self._front() - self._patience
            if self._advance():
                yield from self._aligner.blocks(self._settled)
                waiting_since = time.monotonic()
        self._settled = 2**63
        self._advance()
        yield from self._aligner.finish(self._aligner.last_of([n.reached for n in self._lanes]))

    def _front(self) -> int:
        """How far the stream has come. The second sensor decides, as one's clock may be wild."""
        return min(heapq.nlargest(2, (lane.latest for lane in self._lanes)))

    def _advance(self) -> bool:
        """Pass on all records up to the time that every sensor still waited for has reached."""
        before = self._settled
        while True:
            for channel, lane in enumerate(self._lanes):
                for stamp, values in lane.release(self._settled):
                    self._aligner.add(channel, stamp, lane.rate, values)
            awaited = [lane.reached for lane in self._lanes if lane.reached >= self._given_up]
            if (reached := min(awaited, default=self._given_up)) <= self._settled:
                return self._settled > before
            self._settled = reached

    def _receive(self, record: Record, data: bytes) -> None:
        if record.code not in self._channels:
            self._meet(record)
        if (channel := self._channels.get(record.code)) is None:
            return
        lane = self._lanes[channel]
        if abs(record.rate / lane.rate - 1) > SAME_RATE:
            self._tell(f"{record.code} has records at {record.rate:g} Hz, which are left out")
            return
        if lane.reached < record.end <= self._settled:
            lag = self._front() - record.start
            if lag > self._patience:
                self._tell(f"{record.code} has records that came too late to be used")
            if lag <= LONGEST_PATIENCE:
                self._patience = max(self._patience, min(2 * lag, LONGEST_PATIENCE))
                self._given_up = min(self._given_up, record.start)
        lane.latest = record.end
        lane.hold(record.start, self._scanner.decode(data))

    def _meet(self, record: Record) -> None:
        """A trace that was silent at first takes the channel that was kept for it."""
        code, channel = record.code, None
        if code[-2:] in self._kinds and wanted(code, self._reading.settings.traces):
            if name := next((name for name in self._unclaimed if covers(name, code)), None):
                self._unclaimed.remove(name)
                channel = self._channels[name]
            else:
                self._tell(f"{code} began after the array was put together, and is left out")
        if channel is not None or len(self._channels) < MAX_STRANGERS:
            self._channels[code] = channel

    def _tell(self, text: str) -> None:
        if text not in self._told and len(self._told) < MAX_STRANGERS:
            self._told.add(text)
            self._reading.warn(text)


@contextmanager
def _pieces(incoming: Incoming) -> Iterator[Iterator[bytes | None]]:
    """A pipe's bytes as they come: None now and then while it is silent, and last b"".

    A thread reads them, since Windows cannot wait for a pipe with a timeout.
    """
    arrived: queue.Queue[bytes | OSError] = queue.Queue(PIECES)
    closed = threading.Event()

    def pump() -> None:
        with suppress(ValueError):  # the file was closed under it
            try:
                while not closed.is_set() and (piece := incoming.read_some(PIECE)):
                    arrived.put(piece)
                arrived.put(b"")
            except OSError as error:
                arrived.put(error)

    def drain() -> Iterator[bytes | None]:
        piece: bytes | OSError | None = None
        while piece != b"":
            try:
                piece = arrived.get(timeout=PAUSE / 8)
            except queue.Empty:
                piece = b"" if incoming.stopped else None
            if isinstance(piece, OSError):
                raise piece
            yield piece

    threading.Thread(target=pump, name="miniseed pipe", daemon=True).start()
    try:
        yield drain()
    finally:
        closed.set()
        with suppress(queue.Empty):
            while True:
                arrived.get_nowait()
