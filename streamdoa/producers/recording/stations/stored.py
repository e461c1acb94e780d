"""Traces in files, whose records are all indexed before any is read."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming, open_incoming
from streamdoa.producers.recording.mend import Mended
from streamdoa.producers.recording.reader import Reading, Recording, block_length
from streamdoa.producers.recording.stations.align import Aligner
from streamdoa.producers.recording.stations.match import choose, listed
from streamdoa.producers.recording.stations.miniseed import index_miniseed
from streamdoa.producers.recording.stations.sac import index_sac, is_sac
from streamdoa.producers.recording.stations.trace import SECOND, Index, Trace, Values
from streamdoa.producers.source import Block
from streamdoa.settings.recording import RecordingSettings


class Span(NamedTuple):
    """A part of an archive."""

    start: float  # Unix time
    end: float
    codes: tuple[str, ...] = ()  # all the archive's traces, of which this part may lack some
    grid: int = 1  # it starts on a multiple of this many samples since 1970


class Stored(Recording):
    def __init__(self, index: Index, reading: Reading) -> None:
        traces = {code: index.traces[code] for code in choose(index.traces, reading)}
        self._aligner = aligner = Aligner(traces, index, reading)
        self.name, self.array = reading.name, aligner.array
        self.rate, self.channels = aligner.rate, len(aligner.sensors)
        self.origin = aligner.start
        self.seconds = (aligner.end - aligner.start) / SECOND

    def blocks(self) -> Iterator[Block]:
        aligner = self._aligner
        stride = round(block_length(self.channels) / self.rate * SECOND)
        given = aligner.start
        records = (_numbered(channel, trace) for channel, trace in enumerate(aligner.traces))
        for stamp, channel, values in heapq.merge(*records, key=lambda record: record[0]):
            if stamp >= given + stride:
                yield from aligner.blocks(min(given := stamp, aligner.end))
            aligner.add(channel, stamp, aligner.traces[channel].rate, values)
        yield from aligner.finish(aligner.end)


def index_files(
    inputs: Sequence[Incoming], reading: Reading, stack: ExitStack, index: Index | None = None
) -> Index:
    """The traces of all `inputs`: by file, and within a file by code. `stack` keeps them open."""
    index = index or Index()
    empty = [incoming.name for incoming in inputs if not incoming.peek(1)]
    if empty:
        text = f"{listed(empty)}: empty, which is how a data centre says that it has no data"
        if len(empty) == len(inputs):
            raise InputError(f"{text}. Check the codes and times in the request")
        reading.warn(text)
    for incoming in (each for each in inputs if each.name not in empty):
        known, read = list(index.traces), index_sac if is_sac(incoming) else index_miniseed
        read(stack.enter_context(incoming.whole()), incoming.name, index)
        order = [*known, *sorted(index.traces.keys() - known)]
        index.traces = {code: index.traces[code] for code in order}
    return index


@contextmanager
def open_span(
    files: Sequence[Path], span: Span, name: str, settings: RecordingSettings, array: Array | None
) -> Iterator[tuple[Mended, float]]:
    """As `open_recording`, for the part of `files` that lies in `span`; and when that starts."""
    warnings: list[str] = []
    reading = Reading(name, settings, array, warnings.append)
    with ExitStack() as stack:
        inputs = [stack.enter_context(open_incoming(file)) for file in files]
        index = Index(span=(round(span.start * SECOND), round(span.end * SECOND)), grid=span.grid)
        index_files(inputs, reading, stack, index)
        # A sensor that is out all day keeps its channel, so that the others keep theirs.
        absent = {code: Trace(code) for code in span.codes if index.traces}
        index.traces = dict(sorted((absent | index.traces).items()))
        stored = Stored(index, reading)
        yield Mended(stored, array, None, warnings), stored.origin / SECOND


def _numbered(channel: int, trace: Trace) -> Iterator[tuple[int, int, Values]]:
    return ((stamp, channel, values) for stamp, values in trace.records() if values is not None)
