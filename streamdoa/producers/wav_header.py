"""The header of a float WAV file that can be rewritten in place as the file grows."""

import struct

SAMPLE_BYTES = 4
IEEE_FLOAT = 3  # WAV's number for the format
TOO_BIG = 0xFFFFFFFF  # in a 32-bit size: see the ds64 chunk
HEADER = struct.Struct("<4sI4s 4sIQQQI 4sIHHIIHHH 4sII 4sI")  # RIFF, ds64, fmt, fact, data


def wav_header(length: int, rate: int, channels: int) -> bytes:
    """Plain WAV with room to spare, which turns into RF64 on passing 4 GiB."""
    stride = channels * SAMPLE_BYTES
    data = length * stride
    riff = HEADER.size - 8 + data
    big = riff >= TOO_BIG
    return HEADER.pack(
        *((b"RF64", TOO_BIG, b"WAVE") if big else (b"RIFF", riff, b"WAVE")),
        *((b"ds64", 28, riff, data, length, 0) if big else (b"JUNK", 28, 0, 0, 0, 0)),
        *(b"fmt ", 18, IEEE_FLOAT, channels, rate, rate * stride, stride, 8 * SAMPLE_BYTES, 0),
        *(b"fact", 4, TOO_BIG if big else length),
        *(b"data", TOO_BIG if big else data),
    )
