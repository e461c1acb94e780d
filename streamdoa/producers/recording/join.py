"""Several recordings side by side, as the channels of one."""

import logging
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from streamdoa.errors import InputError
from streamdoa.producers.recording.reader import Recording
from streamdoa.producers.source import Block

log = logging.getLogger(__name__)


class Joined(Recording):
    """The samples that all `parts` have. A gap in one is a gap in the whole."""

    def __init__(
        self, parts: Sequence[Recording], name: str, warn: Callable[[str], None] = log.warning
    ) -> None:
        self._parts, self.name, self._warn = parts, name, warn
        self.rate, self.channels = parts[0].rate, sum(part.channels for part in parts)
        lengths = [part.seconds for part in parts if part.seconds is not None]
        self.seconds = min(lengths, default=None)
        for part in parts:
            if part.rate != self.rate:
                raise InputError(
                    f"{part.name} has {part.rate:g} samples a second, but {parts[0].name} has "
                    f"{self.rate:g}: the channels of a recording must share one clock"
                )

    def blocks(self) -> Iterator[Block]:
        streams = [part.blocks() for part in self._parts]
        heads = [next(stream, None) for stream in streams]
        stop = 0
        while len(blocks := [head for head in heads if head]) == len(heads):
            start = max(stop, *(block.sample for block in blocks))
            stop = min(map(_end, blocks))
            if start < stop:
                pieces = [b.samples[start - b.sample : stop - b.sample] for b in blocks]
                first = blocks[0]
                utc = None if first.utc is None else first.utc + (start - first.sample) / self.rate
                yield Block(np.concatenate(pieces, axis=1), start, utc)
            heads = [
                block if _end(block) > stop else next(stream, None)
                for block, stream in zip(blocks, streams, strict=True)
            ]
        if blocks:
            shortest = self._parts[heads.index(None)].name
            self._warn(
                f"{shortest} ends at {stop / self.rate:.2f} s, before other channels do: "
                "their rest is left out"
            )


def _end(block: Block) -> int:
    return block.sample + len(block.samples)
