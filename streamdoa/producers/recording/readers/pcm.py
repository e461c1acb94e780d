"""Interleaved samples, with no header or after one."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdoa.producers.recording.incoming import Incoming
from streamdoa.producers.recording.reader import Reading, Recording, block_length
from streamdoa.producers.source import Block

LOW_24 = "s24-32le"  # 24 bits in the low three of four bytes


@dataclass(frozen=True)
class PcmFormat:
    encoding: str  # spelt as `settings.recording.Encoding` is
    rate: float
    channels: int

    @cached_property
    def width(self) -> int:
        """Bytes in one number, of which a complex sample has two."""
        return int(re.findall(r"\d+", self.encoding)[-1]) // 8

    @property
    def complex(self) -> bool:
        return self.encoding.startswith("c")

    @cached_property
    def stride(self) -> int:
        """Bytes in one sample of all channels."""
        return self.width * self.channels * (1 + self.complex)

    def decode(self, data: bytes) -> NDArray[Any]:
        """The whole samples in `data`, as (samples, channels) with a full scale of 1."""
        count = len(data) // self.stride * self.stride // self.width
        kind, order = self.encoding[self.complex], ">" if self.encoding.endswith("be") else "<"
        if kind == "f":
            with np.errstate(over="ignore", invalid="ignore"):  # they are mended later
                numbers = np.frombuffer(data, f"{order}f{self.width}", count).astype(np.float32)
        else:
            values = self._integers(data, f"{order}{'u' if kind == 'u' else 'i'}", count)
            numbers = values.astype(np.float32)
            numbers *= 2.0 ** (1 - 8 * values.itemsize)
            if kind == "u":
                numbers -= 1
        return (numbers.view(np.complex64) if self.complex else numbers).reshape(-1, self.channels)

    def _integers(self, data: bytes, kind: str, count: int) -> NDArray[Any]:
        if self.width != 3:
            values = np.frombuffer(data, f"{kind}{self.width}", count)
            return values << 8 if self.encoding == LOW_24 else values
        # NumPy has no 24-bit type: read overlapping 32-bit words, and mask each neighbour's byte.
        padded = b"\0" + data if kind == "<i" else data + b"\0"
        words: NDArray[np.int32] = np.ndarray(count, f"{kind}4", padded, strides=3)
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
        yield from self._decoded(self._pieces(math.inf))
        if self._partial and not self._incoming.stopped:
            self._warn(
                f"{self.name} ends within a sample: it is cut short, or --raw or --raw-channels "
                "is wrong"
            )

    def _pieces(self, end: float) -> Iterator[bytes]:
        """The input up to byte `end`, a block's worth at a time."""
        incoming, most = self._incoming, block_length(self.channels) * self._format.stride
        while incoming.position < end and (
            data := incoming.read_some(int(min(most, end - incoming.position)))
        ):
            yield data

    def _decoded(self, pieces: Iterable[bytes]) -> Iterator[Block]:
        for piece in pieces:
            data = self._partial + piece
            samples = self._decode(data)
            self._partial = data[len(samples) * self._format.stride :]
            if len(samples):
                yield Block(samples, self._sample)
                self._sample += len(samples)

    def _decode(self, data: bytes) -> NDArray[Any]:
        return self._format.decode(data)

    def _duration(self, size: int) -> float:
        return size // self._format.stride / self.rate


@contextmanager
def open_raw(incoming: Incoming, reading: Reading) -> Iterator[Recording]:
    given = reading.settings
    assert given.raw and given.raw_rate and given.raw_channels
    form = PcmFormat(given.raw, given.raw_rate, given.raw_channels)
    recording = PcmRecording(incoming, form, reading)
    recording.carrier = given.carrier
    yield recording
