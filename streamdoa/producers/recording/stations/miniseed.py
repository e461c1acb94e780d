"""miniSEED 2 and 3. libmseed reads a record, and this finds them among whatever else is there."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import IO, Any, BinaryIO

import numpy as np

from streamdoa.errors import InputError, import_extra
from streamdoa.producers.recording.stations.trace import SECOND, Index, Record, Values

# A sequence number, a quality, codes and a year in either byte order; or version 3's mark.
HEADER = re.compile(rb"(?s)[0-9 \0]{6}[DRQM][ \0][ -~\0]{5}.{7}(?:[\x07\x08].|.[\x07\x08])|MS\x03")
HEADER_BYTES = 64  # enough to know a record's length
# What may lie between records with nothing lost: blank records, padding, SeedLink's own headers.
FILLER = re.compile(rb"[0-9 \0\r\n]*(?:SL[0-9A-F]{6})?")
VOLUME = re.compile(rb"[0-9]{6}V[ *]")  # full SEED: pages of text come before the records
MAX_RECORD = 1 << 20  # bytes: version 2 stops at 2**17, and loggers write 512 or 4096
SLOWEST = 1e-6  # samples a second
PIECE = 1 << 20  # bytes read at a time
TEXT, UNSTATED = 0, -1  # encodings
BLOCKETTES = 39  # the byte of a version 2 header that counts them
STAMP_STEP = 100_000  # nanoseconds: version 2's stamps, unless an optional blockette refines them


class Scanner:
    """Finds the records in a file's bytes, which come in pieces. Damage loses only what it hit."""

    def __init__(self, name: str, damage: list[str]) -> None:
        self._pymseed: Any = import_extra("pymseed", extra="miniseed", purpose=f"reading {name}")
        self._name, self._damage = name, damage
        self._data, self._offset = b"", 0  # what is not used yet, and where it lies in the file
        self._told: set[str] = set()
        self.volume = False
        self.found = 0  # records, with samples or without
        self.rounded = True  # whether all stamps so far may have been rounded to STAMP_STEP

    def feed(self, more: bytes) -> Iterator[tuple[Record, bytes]]:
        """The records with samples that `more` completes. Empty bytes end the file."""
        data, at = self._data + more, 0
        self.volume |= self._offset == 0 and bool(VOLUME.match(data))
        while match := HEADER.search(data, at):
            self._skip(data, at, at := match.start())
            header = self._parse(data, at)
            if header is None and more:
                break
            if not self.found and _is_bare(header, data[at : at + HEADER_BYTES]):
                raise InputError(
                    f"{self._name} has records with no blockette 1000, so they do not say how "
                    "their samples are packed: read it with ObsPy and write it out again"
                )
            # A record that was cut short has the next one inside it.
            length = header.reclen if header else 0
            after = data[at + length : at + length + HEADER_BYTES]
            followed = len(after) < HEADER_BYTES or HEADER.match(after) or FILLER.fullmatch(after)
            if not header or not (followed or not HEADER.search(data, at + 1, at + length)):
                self._note("truncated" if header is None else "damaged", at)
                at += len(match[0])
                continue
            if record := self._describe(header, at):
                yield record, data[at : at + length]
            at += length
        else:
            self._skip(data, at, at := max(at, len(data) - HEADER_BYTES * bool(more)))
        self._data, self._offset = data[at:], self._offset + at

    def decode(self, data: bytes) -> Values | None:
        """A record's samples, unless they fail their own check."""
        try:
            record = self._pymseed.MS3Record.parse(data, unpack_data=True)
            if not any("integrity" in line for line in self._pymseed.get_error_messages()):
                return np.array(record.np_datasamples, np.float64)
        except (self._pymseed.PymseedError, ValueError):
            pass
        self._tell("damaged", f"{self._name} has damaged records")
        return None

    def _parse(self, data: bytes, at: int) -> Any:
        """The header at `at`: None if more bytes are needed, and False if it is none."""
        if len(data) - at < HEADER_BYTES:
            return None
        try:
            return self._pymseed.MS3Record.parse(memoryview(data)[at:], validate_crc=False)
        except self._pymseed.MiniSEEDError as error:
            return None if 0 < error.status_code <= MAX_RECORD - (len(data) - at) else False

    def _describe(self, header: Any, at: int) -> Record | None:
        self.found += 1
        rate, count, encoding = header.samprate, header.samplecnt, header.encoding
        if count <= 0 or not SLOWEST <= rate <= SECOND or encoding == TEXT:
            return None
        try:
            code = _code(header.sourceid)
        except UnicodeError:
            self._note("damaged", at)
            return None
        start = header.starttime
        self.rounded = self.rounded and start % STAMP_STEP == 0 and header.formatversion == 2
        return Record(code, start, rate, count, self._offset + at, header.reclen)

    def _skip(self, data: bytes, start: int, end: int) -> None:
        if start < end and not self.volume and not FILLER.fullmatch(data, start, end):
            self._note("damaged", start)

    def _note(self, fault: str, at: int) -> None:
        self._tell(fault, f"{self._name} is {fault} at byte {self._offset + at}")

    def _tell(self, fault: str, text: str) -> None:
        if not self._told:
            self._damage.append(text)
        self._told.add(fault)


class Indexer:
    """Notes the records of `file` in `index`, as its bytes are fed."""

    def __init__(self, file: IO[bytes], name: str, index: Index) -> None:
        self.scanner = Scanner(name, index.damage)
        self._file, self._name, self._index = file, name, index
        self._decoder = self._decode  # one object, by which a trace knows the file

    def feed(self, data: bytes) -> Iterator[Record]:
        for record, _ in self.scanner.feed(data):
            if (trace := self._index.add(record, self._decoder)) is not None:
                trace.ragged = max(trace.ragged, record.end - record.start)
                trace.rounded = self.scanner.rounded
            yield record
        if not data and not self.scanner.found:
            if self.scanner.volume:
                raise InputError(
                    f"{self._name} is a dataless SEED volume, which holds no samples: give the "
                    "miniSEED files, and the stations as StationXML with --array"
                )
            raise InputError(f"{self._name} is not miniSEED or SAC, or holds no whole record")

    def _decode(self, offset: int, length: int) -> Values | None:
        self._file.seek(offset)
        return self.scanner.decode(self._file.read(length))


def index_miniseed(file: BinaryIO, name: str, index: Index) -> None:
    indexer, data = Indexer(file, name, index), b"start"
    while data:
        for _ in indexer.feed(data := file.read(PIECE)):
            pass


def _is_bare(header: Any, head: bytes) -> bool:
    if header:
        return bool(header.encoding == UNSTATED and header.samplecnt)
    return (
        header is None
        and len(head) == HEADER_BYTES
        and head[0] != ord("M")
        and not head[BLOCKETTES]
    )


@lru_cache(4096)
def _code(source: str) -> str:
    """NETWORK.STATION.LOCATION.CHANNEL, as seismologists write it."""
    import pymseed

    try:
        return ".".join(part or "" for part in pymseed.sourceid2nslc(source))
    except ValueError:  # version 3 allows any name
        return f".{source.replace('.', '_')}.."
