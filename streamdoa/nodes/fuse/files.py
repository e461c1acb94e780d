"""Reports from JSON Lines, one stream at a time.

A file may hold any streams in any order, and may be a pipe. So it is read once, and checked, and
each stream's reports are set aside in a temporary file. Memory does not grow with its length.
"""

import io
import json
import logging
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any, cast

from streamdoa.errors import InputError
from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import Event, Report, Tracks
from streamdoa.text import encoding_of
from streamdoa.wire.codec import pack
from streamdoa.wire.reports import decode_report

log = logging.getLogger(__name__)

TYPES = ("tracks", "event", "status", "end")
MAX_LINE = 1 << 20  # characters; a report has a few thousand


@dataclass(slots=True)
class Recorded:
    """One stream, from however many files."""

    name: str
    spool: IO[bytes]
    files: list[tuple[float, str, int, int]]  # each one's first stamp, name, and place in the spool
    has_utc: bool = True

    def __iter__(self) -> Iterator[Report]:
        for _, _, start, end in sorted(self.files):
            self.spool.seek(start)
            while self.spool.tell() < end:
                packed = self.spool.read(int.from_bytes(self.spool.read(4)))
                yield cast(Report, decode_report((b"", packed)))


def read_streams(
    paths: list[str], wanted: Collection[str], stack: ExitStack
) -> tuple[list[Recorded], set[str]]:
    """The streams that are wanted, and the names of the others."""
    streams: dict[str, Recorded] = {}
    others: set[str] = set()
    for path in dict.fromkeys(paths):
        starts: dict[str, int] = {}
        stamps: dict[str, float] = {}
        for report, packed in _reports(path):
            if (name := report.stream) not in wanted:
                if name and len(others) < MAX_STREAMS:
                    others.add(name)
                continue
            if name not in streams:
                spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                streams[name] = Recorded(name, spool, [])
            stream = streams[name]
            starts.setdefault(name, stream.spool.tell())
            stream.spool.write(len(packed).to_bytes(4) + packed)
            if isinstance(report, Tracks | Event):
                stamps.setdefault(name, report.utc or 0.0)
                stream.has_utc &= report.utc is not None
        for name, stamp in stamps.items():
            streams[name].files.append((stamp, path, starts[name], streams[name].spool.tell()))
    for stream in streams.values():
        if len(stream.files) > 1 and not stream.has_utc:
            raise InputError(
                f"{stream.files[0][1]} and {stream.files[1][1]} both hold the stream "
                f"{stream.name!r}: give each array's its own name, with `locate --stream NAME`"
            )
    return [stream for stream in streams.values() if stream.files], others


def _reports(path: str) -> Iterator[tuple[Report, bytes]]:
    good, bad, first_fault = 0, 0, ""
    for number, line in enumerate(_lines(path), 1):
        if not (line := line.strip().lstrip("\ufeff")):  # files joined by `cat` keep their marks
            continue
        try:
            if parsed := _parse(line):
                yield parsed
            good += 1
        except (ValueError, OverflowError, RecursionError) as error:
            fault = "not JSON" if isinstance(error, json.JSONDecodeError) else str(error)
            bad, first_fault = bad + 1, first_fault or f"line {number}: {fault}"
        if bad > 2 and not good:
            break
    if not good:
        raise InputError(
            f"{path} holds no reports{f' ({first_fault})' if bad else ''}: "
            "write it with `streamdoa locate --format jsonl`"
        )
    if bad:
        log.warning("%s: skipped %d of %d lines (%s)", path, bad, good + bad, first_fault)


def _parse(line: str) -> tuple[Report, bytes] | None:
    fields: Any = json.loads(line)
    if isinstance(fields, dict) and fields.get("type", TYPES[0]) not in TYPES:
        return None
    report = decode_report((b"", packed := pack(fields)))
    return (report, packed) if report else None


def _lines(path: str) -> Iterator[str]:
    try:
        with open(sys.stdin.fileno() if path == "-" else path, "rb", closefd=path != "-") as file:
            text = io.TextIOWrapper(file, encoding_of(file.peek(4)[:4]), errors="replace")
            while line := text.readline(MAX_LINE):
                if len(line) == MAX_LINE:
                    raise InputError(f"{path} has a line of over {MAX_LINE} characters")
                yield line
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
