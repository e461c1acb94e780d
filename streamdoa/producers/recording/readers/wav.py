"""WAV, RF64 and W64 files.

libsndfile also reads these, but it trusts lengths that recorders never filled in, rotates the
channels of RF64 in a pipe, and takes ffmpeg's float W64 for integers.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import Array, ambisonic_array
from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import DECODE, Reading, Recording
from streamdoa.producers.recording.readers.chunked import ChunkedRecording, Dialect, Header
from streamdoa.producers.recording.readers.pcm import LOW_24, PcmFormat
from streamdoa.producers.recording.readers.stamps import start_of, time_expansion
from streamdoa.settings.recording import MAX_CHANNELS

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
ENCODINGS = {
    (PCM, 1): "u8",
    (PCM, 2): "s16le",
    (PCM, 3): "s24le",
    (PCM, 4): "s32le",
    (FLOAT, 4): "f32le",
    (FLOAT, 8): "f64le",
}
SEE_DS64 = 0xFFFFFFFF  # in place of a length in RF64
B_FORMAT = bytes.fromhex("2107d3118644c8c1ca000000")  # how an .amb file's sub-format ends
KEPT = (b"fmt ", b"ds64", b"bext", b"guan")  # the chunks that are looked at
LONGEST_READ = 1 << 16  # bytes of each
MOST_TRAILERS = 64  # chunks after the samples that are searched for those

RIFF = Dialect((b"RIFF", b"RF64", b"BW64"), b"WAVE", struct.Struct("<4sI"), 2, finished=True)
W64 = Dialect((b"riff",), b"\xa5\xd6\x28\xdb", struct.Struct("<4s12xQ"), 8, 24, finished=True)

Chunks = dict[bytes, bytes]


class WavRecording(ChunkedRecording):
    def __init__(self, incoming: Incoming, reading: Reading) -> None:
        header, chunks = _read_header(incoming)
        super().__init__(incoming, header, lambda more: _read_header(more)[0], reading)
        chunks = _trailers(incoming, header) | chunks
        expansion = time_expansion(chunks.get(b"guan", b""), self.rate)
        self.rate, self.seconds = self.rate * expansion, self.seconds and self.seconds / expansion
        self.start = start_of(chunks.get(b"bext", b""), chunks.get(b"guan", b""), self.rate)
        named = self.name.lower().endswith(".amb") and not (
            reading.array and reading.array.ambisonic
        )
        if named or chunks[b"fmt "][28:40] == B_FORMAT:
            self.array = _b_format(self.name, reading.array)

    def _decode(self, data: bytes) -> NDArray[Any]:
        if self._format.encoding == LOW_24 and _fills_the_high_bytes(data):
            self._format = replace(self._format, encoding="s32le")
        return super()._decode(data)


@contextmanager
def open_wav(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    yield WavRecording(incoming, reading)


def _read_header(incoming: Incoming) -> tuple[Header, Chunks]:
    """Read up to the first sample."""
    origin = incoming.position
    dialect = W64 if incoming.peek(4) == b"riff" else RIFF
    _, file_length = _next_chunk(incoming, dialect)
    incoming.skip(16 if dialect is W64 else 4)  # the word "WAVE"
    form, chunks = None, Chunks()
    while True:
        name, length = _next_chunk(incoming, dialect)
        if name == b"data":
            break
        if name in KEPT:
            chunks[name] = incoming.peek(min(length, LONGEST_READ))
        if name == b"fmt ":
            form = _format(chunks[name], incoming.name)
        incoming.skip(length)
        # Some writers leave out the zeros that pad a chunk.
        if incoming.peek(1) == b"\0" or dialect is W64:
            incoming.skip(-length % dialect.alignment)
    if form is None:
        raise _damaged(incoming.name, "it does not describe its samples")
    if len(chunks.get(b"ds64", b"")) >= 16:
        file_length, long_length = struct.unpack_from("<QQ", chunks[b"ds64"])
        length = long_length if length == SEE_DS64 else length
    end = origin + dialect.chunk.size + file_length
    return Header(form, dialect, incoming.position, length, end), chunks


def _trailers(incoming: Incoming, header: Header) -> Chunks:
    """The chunks after the samples of a file, where field recorders put theirs."""
    dialect, position, length = header.dialect, header.stop, header.length
    chunks: Chunks = {}
    for _ in range(MOST_TRAILERS):
        if incoming.peek_at(position, 1) == b"\0":
            position += -length % dialect.alignment
        if len(raw := incoming.peek_at(position, dialect.chunk.size)) < dialect.chunk.size:
            break
        name, length = dialect.chunk.unpack(raw)
        position, length = position + len(raw), max(length - dialect.counted, 0)
        if name in KEPT:
            chunks.setdefault(name, incoming.peek_at(position, min(length, LONGEST_READ)))
        position += length
    return chunks


def _next_chunk(incoming: Incoming, dialect: Dialect) -> tuple[bytes, int]:
    raw = incoming.read(dialect.chunk.size)
    if len(raw) < dialect.chunk.size:
        raise _damaged(incoming.name, "it ends before any samples")
    name, length = dialect.chunk.unpack(raw)
    if name == bytes(4):
        raise _damaged(incoming.name, "it is partly blank")
    return name, max(length - dialect.counted, 0)


def _format(body: bytes, name: str) -> PcmFormat:
    if len(body) < 16:
        raise _damaged(name, "its description of the samples is cut short")
    tag, channels, rate, _, stride, bits = struct.unpack_from("<HHIIHH", body)
    if tag == EXTENSIBLE and len(body) >= 26:
        (tag,) = struct.unpack_from("<H", body, 24)
    if tag not in (PCM, FLOAT):
        raise InputError(f"{name} is a compressed WAV (format {tag:#x}): {DECODE}")
    if not (rate and 1 <= channels <= MAX_CHANNELS):
        raise _damaged(name, f"it claims {channels} channels at {rate} Hz")
    width, spare = divmod(stride, channels)
    if spare or (tag, width) not in ENCODINGS or not 8 * width - 16 < bits <= 8 * width:
        raise _damaged(name, f"it claims {channels} samples of {bits} bits in {stride} bytes")
    encoding = LOW_24 if (tag, width, bits) == (PCM, 4, 24) else ENCODINGS[tag, width]
    return PcmFormat(encoding, float(rate), channels)


def _fills_the_high_bytes(data: bytes) -> bool:
    """Whether 24 bits in four bytes lie where the standard puts them, not where arecord does."""
    words = np.frombuffer(data, "<i4", len(data) // 4)
    sign_or_zero = (words >> 23 == -1) | (words >> 24 == 0)
    return not (sign_or_zero.all() or (words & 0xFF).any())


def _b_format(name: str, given: Array | None) -> Array:
    """The array for a file that declares FuMa B-format."""
    if given is None:
        return ambisonic_array("fuma")
    if given.response is None:
        raise InputError(
            f"{name} declares Ambisonic B-format, whose channels are not microphones: drop --array"
        )
    if given.ambisonic and given.response.kind != "fuma":
        raise InputError(f"{name} declares FuMa B-format, not AmbiX: drop --array")
    return given


def _damaged(name: str, how: str) -> InputError:
    return InputError(f"{name} has a damaged WAV header: {how}")
