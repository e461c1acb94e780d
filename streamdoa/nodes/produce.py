"""The loop of every producer: frames in, messages out."""

import logging
import math
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Literal

from streamdoa.messages import Frames
from streamdoa.nodes import lifeline
from streamdoa.settings.link import SendSettings
from streamdoa.wire.frames import seconds_of
from streamdoa.wire.sender import LiveSender, LosslessSender

Mode = Literal["live", "simulated", "paced", "piped", "fast"]

LIVE_WAIT = 1.0  # seconds that a live source gives the first connection, so as to lose no start
MOST_CATCH_UP = 0.25  # seconds that a paced stream makes up after a stall; the rest is let go
BATCH_BYTES = 1 << 20  # of frames: a second of eight microphones

log = logging.getLogger(__name__)


def produce(
    frames: Iterable[Frames], settings: SendSettings, *, mode: Mode, stop: threading.Event
) -> None:
    """Send `frames` until they run out or `stop` is set, then end the stream.

    live: `frames` sets the pace, and what cannot be sent is dropped.
    simulated: waits for an estimator, and from then on is a live source in real time.
    paced, fast: lose nothing, in real time or flat out. RunError if the connection broke.
    piped: like paced, for frames that must not be asked for before they are due.
    """
    lifeline.wait_for_estimators(stop)
    kind = LiveSender if mode in ("live", "simulated") else LosslessSender
    with kind(settings, stop) as sender:
        if mode == "paced":
            frames = _in_batches(frames)
        if mode in ("simulated", "paced", "piped"):
            frames = in_real_time(frames, stop)
        sender.wait_for_estimator(LIVE_WAIT if mode == "live" else math.inf)
        for group in frames:
            if stop.is_set():
                break
            sender.send(group)
            if group.warnings and not lifeline.warnings_are_shown():
                for warning in group.warnings:
                    log.warning("%s", warning)
        sender.finish()


def _in_batches(frames: Iterable[Frames]) -> Iterator[Frames]:
    """Making many in a row costs a fraction of making each after a sleep, with cold caches."""
    batch: list[Frames] = []
    try:
        for group in frames:
            batch.append(group)
            if len(batch) * group.bins.nbytes >= BATCH_BYTES:
                ready, batch = batch, []
                yield from ready
    except Exception:
        yield from batch
        raise
    yield from batch


def in_real_time(frames: Iterable[Frames], stop: threading.Event) -> Iterator[Frames]:
    """Each group when its last sample would have been heard. A gap takes no time."""
    due = time.monotonic()
    for group in frames:
        due += seconds_of(group)
        due = max(due, time.monotonic() - MOST_CATCH_UP)
        stop.wait(due - time.monotonic())
        yield group
