"""Each source's own sound."""

from dataclasses import dataclass
from typing import ClassVar

from streamdoa.messages.base import Report


@dataclass(frozen=True, slots=True, kw_only=True)
class Audio(Report):
    """The next samples of one track, with the other sources and the noise taken out."""

    type: ClassVar[str] = "audio"
    track: int
    time: float  # of the first sample, in seconds from the start of the stream
    utc: float | None
    rate: float  # samples a second
    pcm: bytes  # mono float32, little-endian; full scale is 1
