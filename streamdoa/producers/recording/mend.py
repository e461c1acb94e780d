"""What no format can promise: that each sample is a measurement."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamdoa.producers.gaps import without_gaps
from streamdoa.producers.recording.reader import Recording
from streamdoa.producers.source import Block

log = logging.getLogger(__name__)

LARGEST = 1e30  # a frame's FFT could overflow float32 above this


class Mended:
    """Skips the gaps that the recorder listed beside `path`, and replaces bad samples."""

    def __init__(self, recording: Recording, path: Path | None) -> None:
        self._recording, self._path = recording, path
        self.name, self.seconds = recording.name, recording.seconds
        self.rate, self.channels = recording.rate, recording.channels

    def blocks(self) -> Iterator[Block]:
        blocks = self._recording.blocks()
        last, warned = np.zeros(self.channels, np.float32), False
        for block in without_gaps(blocks, self._path, self.rate) if self._path else blocks:
            if not (block.samples.min() >= -LARGEST and block.samples.max() <= LARGEST):
                bad = ~(np.abs(block.samples) <= LARGEST)
                if not warned:
                    self._warn(block, bad)
                block, warned = replace(block, samples=_hold(block.samples, bad, last)), True
            last = block.samples[-1]
            yield block

    def _warn(self, block: Block, bad: NDArray[np.bool_]) -> None:
        row, channel = np.argwhere(bad)[0]
        log.warning(
            "%s has NaN, infinite or absurd samples, the first in channel %d at %.2f s: "
            "each is replaced by the sample before it",
            self.name,
            channel,
            (block.sample + row) / self.rate,
        )


def _hold(
    samples: NDArray[np.float32], bad: NDArray[np.bool_], last: NDArray[np.float32]
) -> NDArray[np.float32]:
    """Each bad sample takes the value before it, since a zero would click on a DC offset."""
    rows = np.where(bad, 0, np.arange(1, len(samples) + 1)[:, None])
    return np.take_along_axis(np.vstack([last, samples]), np.maximum.accumulate(rows), axis=0)
