"""miniSEED files: which traces they hold, and where in time each record belongs."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from typing import BinaryIO

from streamdoa.errors import InputError, import_extra
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.join import Joined
from streamdoa.producers.recording.trace import Trace, TraceRecording

log = logging.getLogger(__name__)

SAME_RATE = 1e-4  # relative: loggers may state the rate they measured, and time stamps correct it
LISTED = 12  # traces in an error


@contextmanager
def open_miniseed(
    inputs: Sequence[Incoming], patterns: Sequence[str], name: str
) -> Iterator[Joined]:
    """The traces in all `inputs` as channels, from the first instant that they all have."""
    import_extra("pymseed", extra="miniseed", purpose=f"reading {name}")
    with ExitStack() as stack:
        found: dict[str, Trace] = {}
        for incoming in inputs:
            found |= _index(stack.enter_context(incoming.whole()), incoming.name, found)
        traces = _choose(found, patterns, name)
        first, latest = traces[0], max(traces, key=lambda trace: trace.start)
        for trace in traces:
            if not all(math.isclose(rate, first.rate, rel_tol=SAME_RATE) for rate in trace.rates):
                rates = " and ".join(f"{rate:g}" for rate in sorted({first.rate, *trace.rates}))
                raise InputError(
                    f"{name} mixes rates of {rates} Hz, in {first.code} and {trace.code}: "
                    "choose traces of one rate with --traces"
                )
            if trace.end <= latest.start:
                raise InputError(
                    f"in {name}, {trace.code} ends before {latest.code} begins: "
                    "choose traces that share a time with --traces"
                )
        log.info("the channels are %s", ", ".join(trace.code for trace in traces))
        yield Joined([TraceRecording(trace, first.rate, latest.start) for trace in traces], name)


def _index(file: BinaryIO, name: str, known: dict[str, Trace]) -> dict[str, Trace]:
    """Note each record of `file` in its trace, and return the traces that are not yet `known`."""
    import pymseed

    new: dict[str, Trace] = {}
    offset = 0
    try:
        for record in pymseed.MS3Record.from_filelike(file, validate_crc=False):
            if record.samplecnt > 0 and 0 < record.samprate < math.inf and record.encoding != 0:
                source = record.sourceid
                trace = known.get(source) or new.get(source)
                if trace is None:
                    trace = new[source] = Trace(_code(source))
                trace.add(record, file, offset)
            offset += record.reclen
    except (pymseed.PymseedError, UnicodeError) as error:
        if offset == 0:
            raise InputError(f"cannot read {name} as miniSEED: {error}") from error
        log.warning("%s is truncated or damaged: read its first %d bytes", name, offset)
    return dict(sorted(new.items(), key=lambda item: item[1].code))


def _code(source: str) -> str:
    """NETWORK.STATION.LOCATION.CHANNEL, as seismologists write it."""
    import pymseed

    try:
        return ".".join(part or "" for part in pymseed.sourceid2nslc(source))
    except ValueError:  # version 3 allows any name
        return source


def _choose(found: dict[str, Trace], patterns: Sequence[str], name: str) -> list[Trace]:
    if not found:
        raise InputError(f"{name} holds no samples")
    chosen: dict[str, Trace] = {}
    for pattern in patterns or ["*"]:
        matches = {
            t.code: t for t in found.values() if fnmatchcase(t.code.upper(), pattern.upper())
        }
        if not matches:
            codes = [trace.code for trace in found.values()]
            listed = ", ".join(codes[:LISTED] + ["..."] * (len(codes) > LISTED))
            raise InputError(f"no trace in {name} matches {pattern!r}: it has {listed}")
        chosen |= matches
    return list(chosen.values())
