"""What the readers of all formats share."""

from typing import Protocol

from streamdoa.producers.source import Source

BLOCK_VALUES = 1 << 16  # samples times channels: 256 KiB of float32 stays in the cache
DECODE = "decode it with `ffmpeg -i FILE out.wav`"  # the remedy for a format that is refused


class Recording(Source, Protocol):
    """A `Source` that can be read once, and may know how long it is."""

    @property
    def seconds(self) -> float | None: ...


def block_length(channels: int) -> int:
    return BLOCK_VALUES // channels
