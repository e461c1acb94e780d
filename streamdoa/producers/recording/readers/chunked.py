"""The samples of a WAV, AIFF or CAF file or pipe, whatever its header says of their length.

Writers that cannot seek leave lengths unfilled, recorders are killed before they fill them in,
and files are joined by `cat`. Read as samples, a header would rotate the channels.
"""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading
from streamdoa.producers.recording.readers.pcm import PcmFormat, PcmRecording
from streamdoa.producers.source import Block

# What taggers append, at times without correcting the file's length.
TAGS = (
    *(b"LIST", b"guan", b"id3 ", b"ID3 "),
    *(b"ID3\x02", b"ID3\x03", b"ID3\x04", b"APETAGEX", b"TAG"),
)
LOOK_AHEAD = 40  # bytes: the padding after the samples, and the start of a chunk
WORD_AT, MAGIC = 8, 12  # bytes: where a header's word lies, and all that it is known by
UNKNOWN = 2**63  # a length that the writer could not know
ARECORD_LIMIT = 2**31  # bytes of WAV after which arecord stops, also in a pipe


@dataclass(frozen=True, slots=True)
class Dialect:
    """How a family of files frames its chunks."""

    starts: tuple[bytes, ...]  # a file's first four bytes
    word: bytes  # what follows four bytes later
    chunk: struct.Struct  # the name and the length
    alignment: int
    counted: int = 0  # bytes of `chunk` that its length includes
    finished: bool = False  # whether a file with no length has lost its recorder

    def find(self, data: bytes) -> int | None:
        """Where the first header in `data` starts."""
        at = WORD_AT - 1
        while (at := data.find(self.word, at + 1)) >= 0:
            if data.startswith(self.starts, at - WORD_AT):
                return at - WORD_AT
        return None

    def may_be_cut(self, data: bytes) -> bool:
        """Whether `data` ends with what could be two or more bytes of a header."""
        tail = data[1 - MAGIC :]
        return any(start in tail or tail.endswith((start[:2], start[:3])) for start in self.starts)


@dataclass(frozen=True, slots=True)
class Header:
    """What a header claims. Its lengths may be stale, or never have been filled in."""

    format: PcmFormat
    dialect: Dialect
    start: int  # the position of the first sample in the input
    length: int  # bytes of samples
    end: int  # the position at which the file ends

    @property
    def stop(self) -> int:
        return self.start + self.length


class ChunkedRecording(PcmRecording):
    """The samples after `header`, and after each later one, which `read_header` reads."""

    def __init__(
        self,
        incoming: Incoming,
        header: Header,
        read_header: Callable[[Incoming], Header | None],
        reading: Reading,
    ) -> None:
        super().__init__(incoming, header.format, reading)
        self._first, self._read_header = header, read_header
        if incoming.size is not None:
            end = min(header.stop, incoming.size)
            trailer = _is_trailer(incoming.peek_at(end, LOOK_AHEAD), header)
            joined = header.dialect.find(incoming.peek_at(header.end, LOOK_AHEAD)) is not None
            alone = trailer and header.length and not joined
            self.seconds = self._duration((end if alone else incoming.size) - header.start)
            if trailer and not header.length and not _follows(incoming, header.dialect):
                self.seconds = 0

    def blocks(self) -> Iterator[Block]:
        header: Header | None = self._first
        while header:
            yield from self._one_file(header)
            header = self._next_header(header)

    def _one_file(self, header: Header) -> Iterator[Block]:
        incoming, first = self._incoming, self._sample
        self._partial = b""
        alone = header.stop <= header.end == incoming.size  # so there is no need to search
        yield from self._decoded((self._pieces if alone else self._up_to_a_header)(header.stop))
        unfinished = _is_placeholder(header.length)
        if incoming.position < header.stop:
            # Through a pipe, libsndfile ends with the header that it would have gone back to write.
            afterthought = first == self._sample > 0
            if not (unfinished or afterthought or incoming.stopped):
                self._warn(
                    f"{self.name} is truncated: it holds {(self._sample - first) / self.rate:.2f} "
                    f"s of the {self._duration(header.length):.2f} s that its header states"
                )
        elif not _is_trailer(incoming.peek(LOOK_AHEAD), header):
            unfinished = True
            yield from self._decoded(self._up_to_a_header(math.inf))
        elif header.length == ARECORD_LIMIT and incoming.size is None and not incoming.peek(1):
            self._warn(f"{self.name} ended after 2 GiB, as WAV from arecord does: use -t raw")
        lone = header is self._first and incoming.size is not None and not incoming.peek(1)
        if unfinished and lone and header.dialect.finished:
            self._warn(
                f"{self.name} was not finished by its recorder: the length in its header is "
                "wrong, so it is read to its end"
            )

    def _next_header(self, last: Header) -> Header | None:
        incoming = self._incoming
        if last.stop <= incoming.position < last.end and not _follows(incoming, last.dialect):
            self._skip_chunks(last)
        for _ in self._up_to_a_header(math.inf):
            pass
        if not incoming.peek(1):
            return None
        try:
            header = self._read_header(incoming)
        except InputError as error:
            self._warn(f"{error}; what comes before it, {self._sample / self.rate:.2f} s, is read")
            return None
        if header is None or header.format != self._first.format:
            raise InputError(f"{self.name} holds files of different formats: split them")
        return header

    def _skip_chunks(self, header: Header) -> None:
        """Pass over the chunks after the samples, since one may hold a voice note as a WAV."""
        incoming, dialect, length = self._incoming, header.dialect, header.length
        while len(after := incoming.peek(LOOK_AHEAD)) == LOOK_AHEAD:
            padding = -length % dialect.alignment
            name, length = dialect.chunk.unpack_from(after, padding)
            size = padding + dialect.chunk.size + length - dialect.counted
            if not (_is_name(name) and 0 < size <= header.end - incoming.position):
                break
            incoming.skip(size)

    def _up_to_a_header(self, end: float) -> Iterator[bytes]:
        """The input up to byte `end`, or to a header if one comes first."""
        incoming, dialect = self._incoming, self._first.dialect
        last = b""  # one byte in 256 could start a header: a live pipe cannot wait on each
        for piece in self._pieces(end):
            held = last + piece
            seen = held + incoming.peek(MAGIC - 1) if dialect.may_be_cut(held) else held
            if (found := dialect.find(seen)) is not None and found < len(held):
                incoming.unread(held[found:])
                yield held[len(last) : found]
                return
            yield piece
            last = piece[-1:]


def _follows(incoming: Incoming, dialect: Dialect) -> bool:
    """Whether a header comes next, after any padding."""
    return dialect.find(incoming.peek(dialect.alignment - 1 + MAGIC)) is not None


def _is_placeholder(length: int) -> bool:
    """Writers that cannot know a length put about 2³¹, 2³² or 2⁶³, less their header."""
    limits = (2**31, 2**32, 0x7F000000)  # the last is SoX's, in AIFF
    return length > 2**62 or any(0 <= limit - length <= 2**17 for limit in limits)


def _is_trailer(after: bytes, header: Header) -> bool:
    """Whether the bytes `after` the stated samples are something other than more samples."""
    chunk = header.dialect.chunk
    padding = -header.length % header.dialect.alignment
    if len(after) <= padding + chunk.size or header.dialect.find(after) in range(padding + 1):
        return True
    for start in {0, padding}:  # some writers leave the padding out
        name, length = chunk.unpack_from(after, start)
        known = not _is_placeholder(header.end - chunk.size)
        if after[start:].startswith(TAGS) or (
            _is_name(name) and known and 0 <= length <= header.end - header.stop
        ):
            return True
    return False


def _is_name(name: bytes) -> bool:
    return name.isascii() and name.decode().isprintable()
