"""What a file, a sound card and a synthetic scene have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive samples of every input channel. A jump in `sample` marks a gap.

    A block that only carries warnings has no samples.
    """

    # (samples, channels), finite, with a full scale of 1: float32, or complex64 about a carrier.
    samples: NDArray[Any]
    sample: int  # the first one, counted from the start of the stream
    utc: float | None = None  # Unix time of `sample`
    warnings: tuple[str, ...] = ()  # what the source found wrong, for the next status
    absent: tuple[int, ...] = ()  # channels that have no samples here, and hold zeros


class Source(Protocol):
    """Samples from anywhere."""

    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def rate(self) -> float: ...

    @property
    def channels(self) -> int: ...

    def blocks(self) -> Iterator[Block]: ...
