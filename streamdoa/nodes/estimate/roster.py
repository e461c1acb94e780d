"""Which producer holds which stream name, and what becomes of the messages of any other."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from streamdoa.limits import MAX_STREAM_NAME, MAX_STREAMS
from streamdoa.messages import Layout, Status
from streamdoa.nodes.estimate.queue import StreamQueue
from streamdoa.wire.codec import WireError
from streamdoa.wire.frames import Finish, Packet, decode, seconds_of
from streamdoa.wire.sockets import Warner

# Seconds of silence, beyond two of the producer's messages.
GIVE_WAY = 0.25  # then another run may take its name: less than a producer takes to start
EXPIRE = 10.0  # then its stream ends
LONGEST_PAUSE = 3600.0  # that a header's rate can claim for those two messages

Claim = tuple[str, str]  # the stream and run in a header


@dataclass(slots=True)
class _Holder:
    claim: Claim
    layout: Layout
    heard: float = 0.0  # when frames last came
    alive: float = 0.0  # when anything last came
    pause: float = 0.0  # seconds that it may usually be silent for
    refusal: str | None = None


class Roster:
    def __init__(self, *, echoed: bool = False) -> None:
        self.queues: dict[str, StreamQueue] = {}
        # Seconds spent listening. Silence while we were frozen or not reading proves nothing.
        self._listened = 0.0
        self._holders: dict[str, _Holder] = {}
        self._names: dict[Claim, str] = {}
        self._rejected = 0
        self._warnings: list[str] = []
        self._warner = Warner(logging.DEBUG if echoed else logging.WARNING)

    def admit(self, parts: Sequence[bytes], now: float) -> StreamQueue | None:
        """Queue a message, and return its queue; or count it as rejected."""
        try:
            message = decode(parts)
        except WireError as error:
            self._reject("malformed", f"dropped a message: {error}")
            return None
        if isinstance(message, Packet):
            return self._frames(message, now)
        name = self._names.get((message.stream, message.run))
        if isinstance(message, Finish):
            return self._finish(message, name)
        if name:
            self._holders[name].alive = self._listened
        return None

    def listened(self, seconds: float) -> None:
        self._listened += seconds

    def expire(self) -> list[StreamQueue]:
        """End the streams whose producers have fallen silent."""
        silent = [
            name
            for name, holder in self._holders.items()
            if self._listened - holder.alive > EXPIRE + holder.pause
        ]
        for name in silent:
            self.warn("expired", f"the producer of {name!r} fell silent, so its stream has ended")
            self._release(name)
            self.queues[name].end("expired")
        return [self.queues[name] for name in silent]

    def refuse(self, name: str, reason: str) -> None:
        """Reject the rest of this run, which its worker cannot serve."""
        self._reject("refused", refusal := f"cannot serve {name!r}: {reason}")
        if holder := self._holders.get(name):
            holder.refusal = refusal

    def retire(self, queue: StreamQueue) -> bool:
        """Forget a stream if it has ended and nothing of it waits."""
        over = not len(queue) and queue.name not in self._holders
        if over:
            del self.queues[queue.name]
        return over

    def status(self, also: Sequence[str] = ()) -> Status:
        """The estimator's own."""
        refused = {name for name, holder in self._holders.items() if holder.refusal}
        streams = sorted({*self.queues, *also[:MAX_STREAMS]} - refused)
        warnings, self._warnings = tuple(self._warnings), []
        return Status(
            stream="",
            utc=time.time(),
            rejected=self._rejected,
            streams=tuple(streams),
            warnings=warnings,
        )

    def warn(self, kind: str, warning: str, queue: StreamQueue | None = None) -> None:
        """To the log and into a status: the stream's if there is one, else the estimator's."""
        if self._warner(kind, warning):
            (self._warnings.append if queue is None else queue.warn)(warning)

    def _frames(self, packet: Packet, now: float) -> StreamQueue | None:
        claim, layout = (packet.header.stream, packet.header.run), packet.frames.layout
        if (name := self._names.get(claim) or self._seat(claim, packet)) is None:
            return None
        holder, queue = self._holders[name], self.queues[name]
        holder.heard = holder.alive = self._listened
        holder.pause = min(2 * seconds_of(packet.frames), LONGEST_PAUSE)
        if holder.layout != layout:
            holder.layout, holder.refusal = layout, None
            self.warn("layout", f"the geometry or bins of {name!r} changed: starting afresh", queue)
        if holder.refusal:
            self._reject("refused", holder.refusal)
            return None
        queue.add(packet, now)
        return queue

    def _seat(self, claim: Claim, packet: Packet) -> str | None:
        """The name under which a new run is served."""
        name = claim[0]
        holder, queue = self._holders.get(name), self.queues.get(name)
        if holder and self._listened - holder.heard > GIVE_WAY + holder.pause:
            self.warn("restart", f"the producer of {name!r} restarted: starting afresh", queue)
            self._release(name)
        elif holder and packet.header.live:
            warning = f"ignoring a second producer of {name!r}: give each its own --stream"
            self._reject("second", warning, queue)
            return None
        elif holder:  # a replay loses nothing
            name = self._other_name(name)
            self.warn("second", f"a second producer of {claim[0]!r} is served as {name!r}", queue)
        if not self._has_queue(name):
            return None
        self._names[claim], self._holders[name] = name, _Holder(claim, packet.frames.layout)
        self.queues[name].begin(packet)
        return name

    def _finish(self, finish: Finish, name: str | None) -> StreamQueue | None:
        refused = False
        if name is not None:
            refused = self._release(name).refusal is not None
        elif (name := finish.stream) in self._holders or not self._has_queue(name):
            return None
        else:  # all its frames came before this estimator did
            self.queues[name].live = finish.live
        queue = self.queues[name]
        queue.end("refused" if refused else "finished", 0 if queue.live else finish.frames)
        return queue

    def _has_queue(self, name: str) -> bool:
        """Make one if there is room."""
        if name not in self.queues:
            if len(self.queues) >= MAX_STREAMS:
                self._reject("full", f"ignoring {name!r}: {MAX_STREAMS} streams are the limit")
                return False
            self.queues[name] = StreamQueue(name)
        return True

    def _other_name(self, name: str) -> str:
        names = (f"{name[: MAX_STREAM_NAME - len(str(n)) - 1]}~{n}" for n in count(2))
        return next(other for other in names if other not in self.queues)

    def _release(self, name: str) -> _Holder:
        holder = self._holders.pop(name)
        del self._names[holder.claim]
        return holder

    def _reject(self, kind: str, warning: str, queue: StreamQueue | None = None) -> None:
        self._rejected += 1
        if queue is not None:
            queue.rejected += 1
        self.warn(kind, warning, queue)
