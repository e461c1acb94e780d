"""What is asked of a worker, and what it answers."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from streamdoa.messages import Frames

# Quick jobs are done at once. The others have a thread for each kind, so that they delay no
# quick job, and a replay delays no live stream.
Lane = Literal["quick", "live", "replay"]


class Job(NamedTuple):
    """One stream's turn. It has frames to shed, frames to use or an end, in that order."""

    stream: str
    run: str = ""
    shed: Sequence[Frames] = ()
    frames: Frames | None = None
    end: str | None = None  # the reason
    sent: int = 0  # with `end`: the frames that a lossless producer made
    hurry: bool = False
    lag: float | None = None  # seconds, so far
    rejected: int = 0
    warnings: Sequence[str] = ()
    types: frozenset[str] = frozenset()  # of the reports that are wanted


class Result(NamedTuple):
    """A worker's answer to each job. One with no stream says that it is ready, or still alive."""

    stream: str = ""
    reports: Sequence[tuple[bytes, bytes]] = ()
    seconds: float = 0.0  # of processor time
    setup: float = 0.0  # seconds spent on starting a stream or a type of report
    refusal: str | None = None  # why the stream cannot be served
    fault: str | None = None  # what broke its estimator, which starts afresh with the next frames
