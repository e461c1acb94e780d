"""What passes between the estimator's main process and a worker, as msgpack lists."""

from collections.abc import Sequence
from typing import NamedTuple


class Job(NamedTuple):
    """One stream's turn. It has frames to shed, frames to use or an end, in that order."""

    stream: str
    shed: Sequence[tuple[bytes, int]] = ()  # each message's header, and the size of its bins
    parts: Sequence[bytes] = ()
    end: str | None = None  # the reason
    sent: int = 0  # with `end`: the frames that a lossless producer made
    hurry: bool = False
    lag: float | None = None  # seconds, so far
    rejected: int = 0
    warnings: Sequence[str] = ()
    spectra: bool = True  # whether anyone wants them


class Result(NamedTuple):
    """A worker's answer to each job, and once before any, when it is ready."""

    reports: Sequence[tuple[bytes, bytes]] = ()
    setup: float = 0.0  # seconds spent on starting a stream
    refusal: str | None = None  # why the stream cannot be served
    fault: str | None = None  # what broke its estimator, which starts afresh with the next frames
