"""The sending end of the frames link, in its two kinds: live and lossless."""

import logging
import math
import threading
import time
import uuid
from abc import ABC, abstractmethod
from itertools import takewhile
from typing import Self

import zmq

from streamdoa.errors import RunError
from streamdoa.messages import Frames
from streamdoa.settings.link import SendSettings
from streamdoa.wire.client import QUIET_WAIT, Client
from streamdoa.wire.frames import Message, encode_frames, encode_header, encode_table
from streamdoa.wire.sockets import FRAMES_BUFFER, FRAMES_QUEUE, Warner, give

LIVE_QUEUE = 64  # messages: room for a burst. The estimator skips those that arrive stale.
# Milliseconds. A live stream gives up a dead link, with the stale frames in it, and dials again.
HEARTBEAT: dict[int, int] = {zmq.HEARTBEAT_IVL: 500, zmq.HEARTBEAT_TIMEOUT: 2000}
IDLE_AFTER = 2.0  # seconds without a message before the producer says that it lives
GOODBYE = 0.5  # seconds that the last message may take when there is no time to wait
# PUSH hears no replies, but a pipe that has swallowed more than it can hold has delivered what
# came before. The kernel doubles both buffers, and each end has one more message in hand.
PADDING = 1 << 16  # bytes
PADDINGS = 2 * (2 * FRAMES_BUFFER // PADDING + FRAMES_QUEUE + 2)
# A response is sent on each connection, and again after this many times its size in frames, for
# an estimator that lost it some other way.
TABLE_SPACING = 20
# Bytes of a replay for each `idle` that follows them. An estimator reads its producers in turn,
# so while it looks for live frames it then takes in little of a replay that it is holding back.
FILLER_SPACING = 1 << 16
_SLICE = 50  # milliseconds between looks at whether to stop

log = logging.getLogger(__name__)


class _Table:
    """The table of an array's response as a message, and when to send it."""

    def __init__(self, table: bytes, stream: str, run: str) -> None:
        self.table, self._message = table, encode_table(table, stream, run)
        self._wait = self._breaks = 0

    def due(self, size: int, breaks: int) -> list[Message]:
        """The message, if it should go ahead of `size` bytes of frames."""
        self._wait -= size
        if self._wait > 0 and breaks == self._breaks:
            return []
        self._wait, self._breaks = TABLE_SPACING * max(len(self.table), size), breaks
        return [self._message]

    def unsent(self, message: Message) -> None:
        if message is self._message:
            self._wait = 0


class Sender(ABC):
    """One run of one stream."""

    def __init__(
        self, settings: SendSettings, stop: threading.Event, options: dict[int, int]
    ) -> None:
        # Without IMMEDIATE, frames queue up for an absent estimator and reach it stale.
        options = options | {zmq.IMMEDIATE: 1, zmq.SNDBUF: FRAMES_BUFFER}
        self._client = Client(zmq.PUSH, settings.to, settings, options)
        self._names = settings.stream, uuid.uuid4().hex[:16]
        self._stop = stop
        self._frames = 0
        self._table: _Table | None = None
        self._sent_at: float | None = None
        self._lock = threading.Lock()  # over the socket, which the idle thread shares
        self._closing = threading.Event()
        self._idler = threading.Thread(target=self._stay_alive, name="idle", daemon=True)

    def __enter__(self) -> Self:
        self._idler.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._idler.join()
        self._client.close()

    @abstractmethod
    def send(self, frames: Frames) -> None: ...

    @abstractmethod
    def finish(self) -> None:
        """End the stream."""

    def wait_for_estimator(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not (self._stop.is_set() or self._has_room()) and time.monotonic() < deadline:
            pass

    def _has_room(self) -> bool:
        self._check()
        with self._lock:
            return bool(self._client.socket.poll(_SLICE, zmq.POLLOUT))

    def _offer(self, parts: Message) -> bool:
        """Send, unless that would block."""
        with self._lock:
            if sent := give(self._client.socket, parts):
                self._sent_at = time.monotonic()
        return sent

    def _table_due(self, frames: Frames) -> list[Message]:
        """Their array's response, if that should go ahead of `frames`."""
        if not (frames.layout.response and (table := frames.layout.response.table)):
            return []
        if self._table is None or self._table.table != table:
            self._table = _Table(table, *self._names)
        self._check()
        return self._table.due(frames.bins.nbytes, self._client.breaks)

    def _check(self) -> None:
        with self._lock:
            self._client.check()

    def _end(self, *, live: bool) -> list[bytes]:
        return [encode_header("end", *self._names, frames=self._frames, live=live)]

    def _say_goodbye(self, *, live: bool) -> None:
        if self._offer(self._end(live=live)):
            self._client.socket.linger = round(1000 * GOODBYE)

    def _stay_alive(self) -> None:
        """Keep the stream from expiring while a device is unplugged or a pipe is quiet."""
        while not self._closing.wait(IDLE_AFTER / 2):
            if self._sent_at and time.monotonic() - self._sent_at > IDLE_AFTER:
                self._offer([encode_header("idle", *self._names)])


class LiveSender(Sender):
    """Never waits: it drops what cannot be sent, and counts it."""

    def __init__(self, settings: SendSettings, stop: threading.Event) -> None:
        super().__init__(settings, stop, HEARTBEAT | {zmq.SNDHWM: LIVE_QUEUE})
        self._dropped = 0
        self._warn = Warner()

    def send(self, frames: Frames) -> None:
        self._frames += len(frames.bins)
        messages = self._table_due(frames)
        messages += encode_frames(frames, *self._names, clock=time.monotonic())
        sent = sum(1 for _ in takewhile(self._offer, messages))
        if sent < len(messages) or not self._client.checked_lately:
            self._check()
        if not sent and self._table:
            self._table.unsent(messages[0])
        if sent < len(messages):
            self._dropped += len(frames.bins)
            if self._client.connected:
                self._warn("full", f"dropping frames: {self._client.endpoint} does not keep up")

    def finish(self) -> None:
        self._say_goodbye(live=True)
        if self._dropped:
            log.warning(
                "dropped %d of %d frames for want of an estimator", self._dropped, self._frames
            )


class LosslessSender(Sender):
    """Waits for as long as the estimator needs, and fails if frames may have been lost."""

    def __init__(self, settings: SendSettings, stop: threading.Event) -> None:
        # No heartbeat: it would take an estimator that is holding us back for a dead one.
        super().__init__(settings, stop, {zmq.SNDHWM: FRAMES_QUEUE})
        self._breaks: int | None = None  # as of the first frame
        self._lost = False

    def send(self, frames: Frames) -> None:
        self.send_encoded(frames, self.encode(frames))

    def encode(self, frames: Frames) -> list[Message]:
        """The messages of `frames`, which may be made ahead of their time."""
        messages = encode_frames(frames, *self._names)
        if fillers := frames.bins.nbytes // FILLER_SPACING:
            messages += [[encode_header("idle", *self._names)]] * fillers
        return messages

    def send_encoded(self, frames: Frames, messages: list[Message]) -> None:
        for message in self._table_due(frames) + messages:
            trusted = self._breaks == self._client.breaks and self._client.checked_lately
            if not (trusted and self._offer(message)):
                self._deliver(message)
        self._frames += len(frames.bins)

    def finish(self) -> None:
        if self._deliver(self._end(live=False)):
            padding = [encode_header("idle", *self._names), bytes(PADDING)]
            arrived = all(self._deliver(padding, persist=False) for _ in range(PADDINGS))
            self._client.socket.linger = 0 if arrived else round(1000 * GOODBYE)
        else:
            self._say_goodbye(live=False)
        if self._lost and not self._stop.is_set():
            raise RunError(
                f"frames were lost when the connection to {self._client.endpoint} broke, so the "
                "reports are incomplete: run this again"
            )

    def _deliver(self, parts: Message, *, persist: bool = True) -> bool:
        """Wait for room and send. Gives up when stopped, or without `persist`, when cut off."""
        explain_at = time.monotonic() + QUIET_WAIT
        while not self._stop.is_set():
            room = self._has_room()
            self._notice_break()
            if room and self._offer(parts):
                if self._breaks is None:
                    self._breaks = self._client.breaks
                return True
            if not persist and self._lost and not self._client.connected:
                break
            if self._client.connected and time.monotonic() > explain_at:
                explain_at = math.inf
                log.info(
                    "waiting for the estimator at %s, which is busy or has no subscriber",
                    self._client.endpoint,
                )
        return False

    def _notice_break(self) -> None:
        if self._breaks is not None and self._client.breaks > self._breaks:
            self._breaks, self._lost = self._client.breaks, True
            log.warning("the connection to %s broke, and frames are lost", self._client.endpoint)
