"""The samples of a WAV, RF64 or W64 file or pipe, whatever its header says of their length."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording
from streamdoa.producers.recording.readers.pcm import PcmRecording
from streamdoa.producers.recording.readers.riff import Header, is_riff, read_header
from streamdoa.producers.source import Block

# What taggers append, at times without correcting the file's length.
TAGS = (b"LIST", b"id3 ", b"ID3 ", b"ID3\x02", b"ID3\x03", b"ID3\x04", b"APETAGEX", b"TAG")
LOOK_AHEAD = 32  # bytes: the padding after the samples, and the start of a chunk


class WavRecording(PcmRecording):
    def __init__(self, incoming: Incoming, reading: Reading) -> None:
        self._header = header = read_header(incoming)
        super().__init__(incoming, header.format, reading)
        if incoming.size is not None:
            end = min(header.data.stop, incoming.size)
            if not _is_trailer(incoming.peek_at(end, LOOK_AHEAD), header):
                end = incoming.size
            self.seconds = self._duration(end - header.data.start)

    def blocks(self) -> Iterator[Block]:
        incoming, header = self._incoming, self._header
        yield from self._blocks_until(header.data.stop)
        while is_riff(incoming.peek(LOOK_AHEAD)):
            # Another WAV follows. Read as samples, its header would rotate the channels.
            header, self._partial = read_header(incoming), b""
            if header.format != self._format:
                raise InputError(f"{self.name} holds WAV files of different formats: split them")
            yield from self._blocks_until(header.data.stop)
        if incoming.position < header.data.stop:
            self._warn_of_early_end(header)
        elif not _is_trailer(incoming.peek(LOOK_AHEAD), header):
            if incoming.size is not None:
                self._warn_of_no_length()
            yield from self._blocks_until(math.inf)

    def _warn_of_early_end(self, header: Header) -> None:
        claimed = header.data.stop - header.data.start
        if _is_placeholder(claimed):
            if self._incoming.size is not None:
                self._warn_of_no_length()
        elif not self._incoming.stopped:
            self._warn(
                f"{self.name} is truncated: it holds {self._sample / self.rate:.2f} s of the "
                f"{self._duration(claimed):.2f} s that its header states"
            )

    def _warn_of_no_length(self) -> None:
        self._warn(
            f"{self.name} was not finished by its recorder: the length in its header is wrong, "
            "so it is read to its end"
        )


@contextmanager
def open_wav(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    yield WavRecording(incoming, reading)


def _is_placeholder(length: int) -> bool:
    """Writers that cannot know a length put about 2³¹, 2³² or 2⁶³, less their header."""
    return length > 2**62 or any(0 <= limit - length <= 2**17 for limit in (2**31, 2**32))


def _is_trailer(after: bytes, header: Header) -> bool:
    """Whether the bytes `after` the stated samples are something other than more samples."""
    chunk = header.dialect.chunk
    padding = -header.data.stop % header.dialect.alignment
    if (
        len(after) <= padding + chunk.size
        or after[padding:].startswith(TAGS)
        or after.startswith(TAGS)
    ):
        return True
    name, length = chunk.unpack_from(after, padding)
    fits = header.data.stop + length <= header.end and not _is_placeholder(header.end - chunk.size)
    return fits and name.isascii() and bool(name.decode().isprintable())
