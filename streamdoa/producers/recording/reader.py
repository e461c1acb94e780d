"""What the readers of all formats share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from streamdoa.arrays.geometry import Array
from streamdoa.producers.source import Block
from streamdoa.settings.recording import RecordingSettings

BLOCK_VALUES = 1 << 16  # samples times channels: 256 KiB of float32 stays in the cache
# The remedy for a format that is refused. Left to itself, ffmpeg would cut to 16 bits.
DECODE = (
    "decode it with `ffmpeg -i FILE -c:a pcm_f32le -rf64 auto out.wav`, then run "
    "`streamdoa check` on that, since encoders reorder channels"
)


@dataclass(frozen=True, slots=True)
class Reading:
    """What a reader is told, besides its bytes."""

    name: str  # of the whole recording
    settings: RecordingSettings
    array: Array | None  # the one that the user gave
    warn: Callable[[str], None]  # for what is wrong but can be read; it reaches `status`


class Start(NamedTuple):
    """When a file says that it began."""

    clock: Fraction  # seconds on the recorder's clock, by which files are lined up
    step: float  # seconds to which that is given; infinite if it may be a mere default
    utc: float | None


class Recording(ABC):
    """A `Source` that can be read once. A reader sets what its format knows."""

    name: str
    rate: float
    channels: int
    seconds: float | None = None  # None for a pipe
    array: Array | None = None  # where the file declares one, or fits the given one to itself
    carrier: float | None = None  # hertz, of complex samples
    start: Start | None = None  # the Unix time of blocks that have none is counted from it

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...


def timed(recording: Recording) -> Iterator[Block]:
    """The blocks of `recording`, with the Unix time that its start gives them."""
    origin = recording.start and recording.start.utc
    for block in recording.blocks():
        if origin is None or block.utc is not None:
            yield block
        else:
            yield replace(block, utc=origin + block.sample / recording.rate)


def block_length(channels: int) -> int:
    return BLOCK_VALUES // channels
