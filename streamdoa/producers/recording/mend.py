"""What no format can promise: that each sample is a measurement."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.gaps import without_gaps
from streamdoa.producers.recording.reader import Recording, timed
from streamdoa.producers.silence import UNRECORDED, with_silence_warning
from streamdoa.producers.source import Block

LARGEST = 1e30  # a frame's FFT could overflow float32 above this
SILENT_PIPE = 10.0  # seconds of zeros for which a pipe may be playing a file's silent start


class Mended:
    """A recording as its users get it.

    It skips the gaps that the recorder listed beside `path`, replaces bad samples, and sends what
    the reader has put in `warnings` along with the next block, or with an empty one at the end.
    """

    def __init__(
        self, recording: Recording, array: Array | None, path: Path | None, warnings: list[str]
    ) -> None:
        self._recording, self._path, self._warnings = recording, path, warnings
        self._array = recording.array or array
        self.name, self.seconds = recording.name, recording.seconds
        self.rate, self.channels = recording.rate, recording.channels
        self.carrier = recording.carrier

    @property
    def array(self) -> Array:
        if self._array is None:
            raise InputError(
                f"{self.name} does not say where its sensors are: give --array, as a preset "
                "(see `streamdoa arrays`) or a file"
            )
        return self._array

    def blocks(self) -> Iterator[Block]:
        end = 0
        patience = SILENT_PIPE if self.seconds is None else math.inf
        for block in with_silence_warning(self._finite_blocks(), self, patience, UNRECORDED):
            end = block.sample + len(block.samples)
            if self._warnings:
                block = replace(block, warnings=(*self._warnings, *block.warnings))
                self._warnings.clear()
            yield block
        if self._warnings:
            yield Block(np.zeros((0, self.channels), np.float32), end, None, tuple(self._warnings))

    def _finite_blocks(self) -> Iterator[Block]:
        blocks = timed(self._recording)
        last, warned = np.zeros(self.channels, np.float32), False
        for block in without_gaps(blocks, self._path, self.rate) if self._path else blocks:
            if not len(block.samples):
                self._warnings += block.warnings
                continue
            numbers = block.samples.view(np.float32) if self.carrier else block.samples
            if not (numbers.min() >= -LARGEST and numbers.max() <= LARGEST):
                bad = ~(np.maximum(abs(block.samples.real), abs(block.samples.imag)) <= LARGEST)
                if not warned:
                    self._warn(block, bad)
                block, warned = replace(block, samples=_hold(block.samples, bad, last)), True
            last = block.samples[-1]
            yield block

    def _warn(self, block: Block, bad: NDArray[np.bool_]) -> None:
        row, channel = np.argwhere(bad)[0]
        self._warnings.append(
            f"{self.name} has NaN, infinite or absurd samples, the first in channel {channel} at "
            f"{(block.sample + row) / self.rate:.2f} s: each is replaced by the sample before it"
        )


def _hold(
    samples: NDArray[np.float32], bad: NDArray[np.bool_], last: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Each bad sample takes the value before it, since a zero would click on a DC offset."""
    rows = np.where(bad, 0, np.arange(1, len(samples) + 1)[:, None])
    return np.take_along_axis(np.vstack([last, samples]), np.maximum.accumulate(rows), axis=0)
