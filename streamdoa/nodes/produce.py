"""The loop of every producer: frames in, messages out."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Literal

from streamdoa.messages import Frames
from streamdoa.nodes import lifeline
from streamdoa.settings.link import SendSettings
from streamdoa.wire.frames import seconds_of
from streamdoa.wire.sender import LiveSender, LosslessSender

Mode = Literal["live", "simulated", "paced", "piped", "fast"]
_Ready = tuple[Frames, Callable[[], None]]  # and what sends them

LIVE_WAIT = 1.0  # seconds that a live source gives the first connection, so as to lose no start
MOST_CATCH_UP = 0.25  # seconds that a paced stream makes up after a stall; the rest is let go
BRIEF = 0.1  # seconds: a plain sleep costs less than a wait that can be called off
BATCH_BYTES = 2 << 20  # of frames: two seconds of eight microphones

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
        sender.wait_for_estimator(LIVE_WAIT if mode == "live" else math.inf)
        pace = Pace(stop) if mode in ("simulated", "paced", "piped") else None
        ready: Iterable[_Ready] = ((group, partial(sender.send, group)) for group in frames)
        if mode == "paced" and isinstance(sender, LosslessSender):
            ready = _in_batches(frames, sender)
        for group, send in ready:
            if pace:
                pace.wait_for(group)
            if stop.is_set():
                break
            send()
            if group.warnings and not lifeline.warnings_are_shown():
                for warning in group.warnings:
                    log.warning("%s", warning)
        sender.finish()


def _in_batches(frames: Iterable[Frames], sender: LosslessSender) -> Iterator[_Ready]:
    """Making many in a row costs a fraction of making each after a sleep, with cold caches."""
    batch: list[_Ready] = []
    try:
        for group in frames:
            batch.append((group, partial(sender.send_encoded, group, sender.encode(group))))
            if len(batch) * group.bins.nbytes >= BATCH_BYTES:
                ready, batch = batch, []
                yield from ready
    except Exception:
        yield from batch
        raise
    yield from batch


class Pace:
    """Real time, from the first frames on. A gap takes no time."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._due: float | None = None

    def wait_for(self, group: Frames) -> None:
        """Until its last sample would have been heard."""
        now = time.monotonic()
        self._due = max((self._due or now) + seconds_of(group), now - MOST_CATCH_UP)
        if (wait := self._due - now) > BRIEF:
            self._stop.wait(wait)
        elif wait > 0:
            time.sleep(wait)


def in_real_time(frames: Iterable[Frames], stop: threading.Event) -> Iterator[Frames]:
    pace = Pace(stop)
    for group in frames:
        pace.wait_for(group)
        yield group
