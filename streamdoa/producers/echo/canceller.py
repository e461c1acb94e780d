"""Blocks in, and the same timeline out without the device's own sound."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from streamdoa.arrays.geometry import Array
from streamdoa.producers.echo.cells import F32
from streamdoa.producers.echo.mask import Masker
from streamdoa.producers.echo.path import EchoPath
from streamdoa.producers.source import Block

HOP_SECONDS = 0.016  # the output is one to two hops late
HOP_STEP = 64  # samples: a multiple of this makes a fast transform


class EchoCanceller:
    """While the reference is silent, the samples pass unchanged."""

    def __init__(self, array: Array, rate: float) -> None:
        self._sensors, self._reference = list(array.sensor_channels), list(array.reference)
        self._rate, self._hop = rate, HOP_STEP * max(round(HOP_SECONDS * rate / HOP_STEP), 1)
        self._path = EchoPath(len(self._reference), len(self._sensors), self._hop)
        self._masker = Masker(len(self._sensors), self._hop)
        self._kept: F32 | None = None  # the samples that have not been passed on
        self._fed = 0  # of those, the ones that the masker holds
        self._sample = 0  # the first of them
        self._origin: float | None = None
        self._warned = False

    def push(self, block: Block) -> Iterator[Block]:
        if block.samples.shape[1] <= max(self._reference):
            yield self._passed(block)
            return
        if self._kept is not None and block.sample != self._sample + len(self._kept):
            yield from self.flush()
        if self._kept is None:
            self._kept, self._sample = block.samples[:0], block.sample
        self._kept = np.concatenate([self._kept, block.samples])
        self._origin = None if block.utc is None else block.utc - block.sample / self._rate
        cleaned = self._clean(self._kept)
        if len(cleaned.samples) or block.warnings:
            yield replace(cleaned, warnings=block.warnings)

    def flush(self) -> Iterator[Block]:
        """The samples that are left, at the end or before a gap."""
        if self._kept is not None:
            count = len(self._kept)
            last = self._clean(np.pad(self._kept, ((0, self._hop + -count % self._hop), (0, 0))))
            self._kept, self._fed = None, 0
            self._path.forget()
            yield replace(last, samples=last.samples[:count])

    def _clean(self, samples: F32) -> Block:
        """All the whole hops of `samples` but the last. The rest is kept."""
        hop, done = self._hop, 0
        for start in range(self._fed, len(samples) - hop + 1, hop):
            heard, played = (samples[start:][:hop].T[c] for c in (self._sensors, self._reference))
            masked = self._masker.mask(heard, self._path.subtract(heard, played))
            if start:
                samples[start - hop : start, self._sensors] = masked.T
            done, self._fed = start, hop
        utc = None if self._origin is None else self._origin + self._sample / self._rate
        block = Block(samples[:done], self._sample, utc)
        self._kept, self._sample = samples[done:], self._sample + done
        return block

    def _passed(self, block: Block) -> Block:
        """A recording may well have been made without the reference."""
        warning = (
            f"the input has {block.samples.shape[1]} channels, and not the array's reference "
            f"{self._reference}: the device's own sound is not cancelled"
        )
        warnings, self._warned = (warning,) * (not self._warned), True
        return replace(block, warnings=block.warnings + warnings)
