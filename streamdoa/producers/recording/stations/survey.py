"""What a file of traces holds, judged by its two ends, so that an archive is quick to plan."""

import os
from pathlib import Path
from statistics import median_low
from typing import BinaryIO, NamedTuple

from streamdoa.errors import InputError
from streamdoa.producers.recording.stations.miniseed import HEADER, Scanner
from streamdoa.producers.recording.stations.sac import SIGNATURE, index_sac
from streamdoa.producers.recording.stations.trace import SECOND, Index, Record

LOOK = 1 << 14  # bytes at each end: four long records
ALIGNED = 128  # bytes: version 2's records start at multiples of this
WILD = 86_400 * SECOND  # from its neighbours, a stamp is that of a clock that was not yet set


class Survey(NamedTuple):
    codes: frozenset[str]
    start: float  # Unix time
    end: float
    ragged: float  # seconds by which it may reach past the time that it was cut to


def survey(path: Path) -> Survey | None:
    """None if it is not miniSEED or SAC, or is so damaged that it will be refused."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(LOOK)
            if SIGNATURE.match(head):
                return _survey_sac(file, path.name)
            if any(HEADER.match(head, at) for at in range(0, len(head), ALIGNED)):
                file.seek(max(file.seek(0, os.SEEK_END) - LOOK, 0))
                return _survey_miniseed(head, file.read(), path.name)
    except (OSError, InputError):
        pass
    return None


def _survey_sac(file: BinaryIO, name: str) -> Survey | None:
    file.seek(0)
    index_sac(file, name, index := Index())
    for code, trace in index.traces.items():
        times = (time / SECOND for time in (trace.start, trace.end, trace.ragged))
        return Survey(frozenset([code]), *times)
    return None


def _survey_miniseed(head: bytes, tail: bytes, name: str) -> Survey | None:
    records = [*_believable(head, name), *_believable(tail, name)]
    if not records:
        return None
    start, end = min(r.start for r in records), max(r.end for r in records)
    ragged = max(r.end - r.start for r in records)
    return Survey(frozenset(r.code for r in records), start / SECOND, end / SECOND, ragged / SECOND)


def _believable(data: bytes, name: str) -> list[Record]:
    records = [record for record, _ in Scanner(name, []).feed(data)]
    usual = median_low(record.start for record in records) if records else 0
    return [record for record in records if abs(record.start - usual) < WILD]
