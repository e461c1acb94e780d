"""What a file, a sound card and a synthetic scene have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive samples of every input channel. A jump in `sample` marks a gap."""

    samples: NDArray[np.float32]  # (samples, channels), finite; full scale is 1
    sample: int  # the first one, counted from the start of the stream
    utc: float | None = None  # Unix time of `sample`
    warnings: tuple[str, ...] = ()  # what the source found wrong, for the next status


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
