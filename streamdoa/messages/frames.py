"""What flows towards an estimator."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from streamdoa.limits import MAX_FRAMES_PER_MESSAGE

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

UPDATES_PER_SECOND = 15  # at least, where frames come that fast: smooth to the eye and to a servo

Point = tuple[float, float, float]


@dataclass(frozen=True)
class ResponseSpec:
    """How an array hears, where its positions do not say. `arrays.responses` interprets it."""

    kind: str  # "ambix", "fuma" or "measured"
    table: bytes = field(default=b"", repr=False)  # if measured; at most MAX_MESSAGE_BYTES

    @cached_property
    def digest(self) -> str:
        """A short name that changes whenever the response does."""
        return hashlib.sha256(self.kind.encode() + self.table).hexdigest()[:32]


@dataclass(frozen=True, slots=True)
class Layout:
    """What a stream's bins mean: all that an estimator needs to know about the array."""

    positions: tuple[Point, ...]  # metres, one for each sensor
    channels: tuple[int, ...]  # each sensor's input channel, by which messages name it
    speed: float  # metres a second
    rotation: float  # degrees added to every azimuth
    frequencies: tuple[float, ...]  # hertz, rising, one for each bin
    rate: float  # samples a second
    frame_length: int  # samples; 1 for ready-made snapshots
    hop: int  # samples from one frame to the next
    response: ResponseSpec | None = None  # None for bare sensors; else `positions` are only nominal

    @property
    def frames_per_update(self) -> int:
        frames = int(self.rate / (self.hop * UPDATES_PER_SECOND))
        return min(max(frames, 1), MAX_FRAMES_PER_MESSAGE)


@dataclass(frozen=True, slots=True, eq=False)
class Frames:
    """Consecutive frames of one stream. A jump in `sample` marks a gap."""

    layout: Layout
    sample: int  # the first sample of the first frame, counted from the start of the stream
    bins: NDArray[np.complex64]  # (frames, sensors, bins); |bins|² sums to a sensor's mean square
    utc: float | None = None  # Unix time of `sample`
    # Only where audio is wanted: (sensors, count), ending where the last frame does, and starting
    # where the last `samples` ended, or at `sample` after a gap.
    samples: NDArray[np.float32] | None = None
    warnings: tuple[str, ...] = ()  # what the producer found wrong, for the next status
    absent: tuple[int, ...] = ()  # input channels known to have a gap here; their bins are zero

    @property
    def next_sample(self) -> int:
        """The `sample` of the frames that follow these without a gap."""
        return self.sample + len(self.bins) * self.layout.hop
