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

Mode = Literal["live", "simulated", "paced", "fast"]

LIVE_WAIT = 1.0  # seconds that a live source gives the first connection, so as to lose no start
MOST_CATCH_UP = 0.25  # seconds that a paced stream makes up after a stall; the rest is let go

log = logging.getLogger(__name__)


def produce(
    frames: Iterable[Frames], settings: SendSettings, *, mode: Mode, stop: threading.Event
) -> None:
    """Send `frames` until they run out or `stop` is set, then end the stream.

    live: `frames` sets the pace, and what cannot be sent is dropped.
    simulated: waits for an estimator, and from then on is a live source in real time.
    paced, fast: lose nothing, in real time or flat out. RunError if the connection broke.
    """
    lifeline.wait_for_estimators(stop)
    kind = LiveSender if mode in ("live", "simulated") else LosslessSender
    with kind(settings, stop) as sender:
        if mode in ("simulated", "paced"):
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


def in_real_time(frames: Iterable[Frames], stop: threading.Event) -> Iterator[Frames]:
    """Each group when its last sample would have been heard. A gap takes no time."""
    due = time.monotonic()
    for group in frames:
        due += seconds_of(group)
        due = max(due, time.monotonic() - MOST_CATCH_UP)
        stop.wait(due - time.monotonic())
        yield group
