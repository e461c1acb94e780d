"""Interleaved samples, with no header or after one."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording, block_length
from streamdoa.producers.source import Block


@dataclass(frozen=True, slots=True)
class PcmFormat:
    encoding: str  # one of `settings.recording.Encoding`
    rate: float
    channels: int

    @property
    def width(self) -> int:
        """Bytes in one sample of one channel."""
        return int(self.encoding[1:3]) // 8

    @property
    def stride(self) -> int:
        """Bytes in one sample of all channels."""
        return self.width * self.channels

    def decode(self, data: bytes) -> NDArray[np.float32]:
        """The whole samples in `data`, as (samples, channels) with a full scale of 1."""
        count = len(data) // self.stride * self.channels
        kind, order = self.encoding[0], ">" if self.encoding.endswith("be") else "<"
        if kind == "f":
            values = np.frombuffer(data, f"{order}f{self.width}", count)
            with np.errstate(over="ignore", invalid="ignore"):  # they are mended later
                samples = values.astype(np.float32)
        elif kind == "u":
            samples = np.frombuffer(data, np.uint8, count) * np.float32(2**-7) - 1
        else:
            values = _integers(data, order, self.width, count)
            samples = values.astype(np.float32)
            samples *= 2.0 ** (1 - 8 * values.itemsize)
        return samples.reshape(-1, self.channels)


def _integers(data: bytes, order: str, width: int, count: int) -> NDArray[np.signedinteger]:
    if width != 3:
        return np.frombuffer(data, f"{order}i{width}", count)
    # NumPy has no 24-bit type: read overlapping 32-bit words, and mask each neighbour's byte.
    padded = b"\0" + data if order == "<" else data + b"\0"
    words: NDArray[np.int32] = np.ndarray(count, f"{order}i4", padded, strides=3)
    return words & -256


class PcmRecording(Recording):
    """Samples up to the end of a file or pipe."""

    def __init__(self, incoming: Incoming, form: PcmFormat, reading: Reading) -> None:
        self._incoming, self._format, self._warn = incoming, form, reading.warn
        self.name, self.rate, self.channels = incoming.name, form.rate, form.channels
        self.seconds = None if incoming.size is None else self._duration(incoming.size)
        self._sample = 0
        self._partial = b""  # the start of a sample whose rest has not arrived

    def blocks(self) -> Iterator[Block]:
        yield from self._blocks_until(math.inf)
        if self._partial and not self._incoming.stopped:
            self._warn(
                f"{self.name} ends within a sample: it is cut short, or --raw or --raw-channels "
                "is wrong"
            )

    def _blocks_until(self, end: float) -> Iterator[Block]:
        """The samples up to byte `end` of the input."""
        incoming, stride = self._incoming, self._format.stride
        most = block_length(self.channels) * stride
        while data := incoming.read_some(int(min(most, end - incoming.position))):
            data = self._partial + data
            samples = self._format.decode(data)
            self._partial = data[len(samples) * stride :]
            if len(samples):
                yield Block(samples, self._sample)
                self._sample += len(samples)

    def _duration(self, size: int) -> float:
        return size // self._format.stride / self.rate


@contextmanager
def open_raw(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    given = reading.settings
    assert given.raw and given.raw_rate and given.raw_channels
    yield PcmRecording(incoming, PcmFormat(given.raw, given.raw_rate, given.raw_channels), reading)
