"""The header of a WAV, RF64 or W64 file.

libsndfile also reads these, but it trusts lengths that recorders never filled in, rotates the
channels of RF64 in a pipe, and takes ffmpeg's float W64 for integers.
"""

import struct
from dataclasses import dataclass

from streamdoa.errors import InputError
from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import DECODE
from streamdoa.producers.recording.readers.pcm import PcmFormat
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
LONGEST_READ = 1024  # bytes of a chunk before the samples that are looked at


@dataclass(frozen=True, slots=True)
class Dialect:
    """How chunks are framed."""

    chunk: struct.Struct  # the name and the length
    alignment: int
    counted: int  # bytes of `chunk` that its length includes


RIFF = Dialect(struct.Struct("<4sI"), alignment=2, counted=0)
W64 = Dialect(struct.Struct("<4s12xQ"), alignment=8, counted=24)


@dataclass(frozen=True, slots=True)
class Header:
    """What the header claims. Its lengths may be stale, or never have been filled in."""

    format: PcmFormat
    dialect: Dialect
    data: range  # the bytes of the samples, as positions in the input
    end: int  # the position at which the file ends


def is_riff(start: bytes) -> bool:
    if start.startswith(b"riff\x2e\x91\xcf\x11"):
        return True
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def read_header(incoming: Incoming) -> Header:
    """Read up to the first sample."""
    origin = incoming.position
    dialect = W64 if incoming.peek(4) == b"riff" else RIFF
    _, file_length = _next_chunk(incoming, dialect)
    incoming.skip(16 if dialect is W64 else 4)  # the word "WAVE"
    form, long_length = None, None
    while True:
        name, length = _next_chunk(incoming, dialect)
        if name == b"data":
            break
        body = incoming.peek(min(length, LONGEST_READ))
        if name == b"fmt ":
            form = _format(body, incoming.name)
        elif name == b"ds64" and len(body) >= 16:
            file_length, long_length = struct.unpack_from("<QQ", body)
        incoming.skip(length)
        # Some writers leave out the zeros that pad a chunk.
        if incoming.peek(1) == b"\0" or dialect is W64:
            incoming.skip(-length % dialect.alignment)
    if form is None:
        raise _damaged(incoming.name, "it does not describe its samples")
    if long_length is not None and length == SEE_DS64:
        length = long_length
    data = range(incoming.position, incoming.position + length)
    return Header(form, dialect, data, origin + dialect.chunk.size + file_length)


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
    return PcmFormat(ENCODINGS[tag, width], float(rate), channels)


def _damaged(name: str, how: str) -> InputError:
    return InputError(f"{name} has a damaged WAV header: {how}")
