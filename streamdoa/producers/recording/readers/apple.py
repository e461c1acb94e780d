"""AIFF and CAF files. Plain samples are read here, live and whatever their stated length.

libsndfile takes the rest: µ-law, A-law, and files that describe their samples only after them.
"""

import math
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext

from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording
from streamdoa.producers.recording.readers.chunked import (
    UNKNOWN,
    ChunkedRecording,
    Dialect,
    Header,
)
from streamdoa.producers.recording.readers.pcm import PcmFormat
from streamdoa.settings.recording import MAX_CHANNELS

AIFF = Dialect((b"FORM",), b"AIF", struct.Struct(">4sI"), alignment=2)
CAF = Dialect((b"caff",), b"desc", struct.Struct(">4sq"), alignment=1)
# AIFF-C's names for samples that are not compressed: the kind of number, and the byte order.
PLAIN = {b"none": "sbe", b"twos": "sbe", b"sowt": "sle", b"fl32": "fbe", b"fl64": "fbe"}
BITS = {"s": (8, 16, 24, 32), "f": (32, 64)}
CAF_FLOAT, CAF_LITTLE_ENDIAN = 1, 2  # flags
EXTENDED_BIAS = 16383 + 63  # of the 80-bit float that holds AIFF's rate, with a whole mantissa
LONGEST_HEADER, MOST_CHUNKS = 1 << 20, 64  # bytes and chunks that are searched for the samples


def open_aiff(incoming: Incoming, reading: Reading) -> AbstractContextManager[Recording]:
    return _open(incoming, _aiff_header, reading)


def open_caf(incoming: Incoming, reading: Reading) -> AbstractContextManager[Recording]:
    return _open(incoming, _caf_header, reading)


def _open(
    incoming: Incoming, read_header: Callable[[Incoming], Header | None], reading: Reading
) -> AbstractContextManager[Recording]:
    if header := read_header(incoming):
        return nullcontext(ChunkedRecording(incoming, header, read_header, reading))
    from streamdoa.producers.recording.readers.sndfile import open_sndfile

    return open_sndfile(incoming, reading)


def _aiff_header(incoming: Incoming) -> Header | None:
    """Read up to the first sample, or read nothing if the samples are not plain."""
    form, origin = None, incoming.position
    for name, at, length in _chunks(incoming, AIFF, 12):
        if name == b"COMM" and len(body := incoming.peek(at + min(length, 22))[at:]) >= 18:
            channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", body)
            rate = math.ldexp(mantissa, min(exponent - EXTENDED_BIAS, 0))
            if plain := PLAIN.get(body[18:].lower() or b"none"):
                form = _format(plain[0], 8 * math.ceil(bits / 8), plain[1:], rate, channels)
        elif name == b"SSND" and form:
            offset = 8 + int.from_bytes(incoming.peek(at + 4)[at:])
            end = origin + AIFF.chunk.size + int.from_bytes(incoming.peek(8)[4:])
            incoming.skip(at + offset)
            return Header(
                form, AIFF, incoming.position, length - offset if length >= offset else UNKNOWN, end
            )
    return None


def _caf_header(incoming: Incoming) -> Header | None:
    form = None
    for name, at, length in _chunks(incoming, CAF, 8):
        if name == b"desc" and len(body := incoming.peek(at + 32)[at:]) == 32:
            rate, codec, flags, stride, _, channels, _ = struct.unpack(">d4s5I", body)
            if codec == b"lpcm" and channels and not stride % channels:
                kind = "f" if flags & CAF_FLOAT else "s"
                order = "le" if flags & CAF_LITTLE_ENDIAN else "be"
                form = _format(kind, 8 * stride // channels, order, rate, channels)
        elif name == b"data" and form:
            incoming.skip(at + 4)  # and a count of edits
            # The file states no length of its own, and has chunks after samples that do.
            start, size = incoming.position, length - 4 if length > 4 else UNKNOWN
            return Header(form, CAF, start, size, start + size + LONGEST_HEADER)
    return None


def _chunks(incoming: Incoming, dialect: Dialect, at: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, place ahead and length of each chunk from `at` on. Nothing is consumed."""
    for _ in range(MOST_CHUNKS):
        body = at + dialect.chunk.size
        if not 0 < at < LONGEST_HEADER or len(raw := incoming.peek(body)[at:]) < body - at:
            return
        name, length = dialect.chunk.unpack(raw)
        yield name, body, length
        at = body + length + -length % dialect.alignment


def _format(kind: str, bits: int, order: str, rate: float, channels: int) -> PcmFormat | None:
    sound = bits in BITS[kind] and 0 < rate < math.inf and 1 <= channels <= MAX_CHANNELS
    return PcmFormat(f"{kind}{bits}{order}", rate, channels) if sound else None
