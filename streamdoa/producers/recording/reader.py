"""What the readers of all formats share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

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


class Recording(ABC):
    """A `Source` that can be read once. A reader sets what its format knows."""

    name: str
    rate: float
    channels: int
    seconds: float | None = None  # None for a pipe
    array: Array | None = None  # where the file declares one, or fits the given one to itself

    @abstractmethod
    def blocks(self) -> Iterator[Block]: ...


def block_length(channels: int) -> int:
    return BLOCK_VALUES // channels
