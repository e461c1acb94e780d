"""Seismic, infrasound and hydrophone stations: traces with codes and time stamps, not channels.

miniseed.py and sac.py find the records of each trace (trace.py). match.py pairs traces with the
array's sensors. clock.py moves each trace's samples onto one clock, and align.py lays them side by
side. stored.py feeds it from files, and live.py from a pipe. survey.py tells `batch` what a file
holds without reading it all.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording
from streamdoa.producers.recording.stations.live import open_pipe
from streamdoa.producers.recording.stations.sac import is_sac
from streamdoa.producers.recording.stations.stored import Stored, index_files


@contextmanager
def open_stations(inputs: Sequence[Incoming], reading: Reading) -> Iterator[Recording]:
    """The traces in all `inputs`, as the channels of one recording."""
    first = inputs[0]
    with ExitStack() as stack:
        if len(inputs) == 1 and first.size is None and first.peek(1) and not is_sac(first):
            yield stack.enter_context(open_pipe(first, reading))
        else:
            yield Stored(index_files(inputs, reading, stack), reading)
