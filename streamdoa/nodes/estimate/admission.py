"""Which producer holds which stream name, and what becomes of the messages of any other."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from streamdoa.limits import MAX_STREAM_NAME, MAX_STREAMS
from streamdoa.messages import Layout, Status
from streamdoa.nodes.estimate.backlog import Backlog
from streamdoa.wire.assembler import Assembler, Unusable
from streamdoa.wire.codec import WireError
from streamdoa.wire.frames import Finish, Idle, Packet, seconds_of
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


class Admission:
    def __init__(self, *, audio: bool = False, quiet: bool = False) -> None:
        """With `quiet`, warnings go only into a status: a subscriber shares our stderr."""
        self._audio, self._assembler = audio, Assembler(samples=audio)
        self.backlogs: dict[str, Backlog] = {}
        self.replays: set[Backlog] = set()  # those of them that are not live
        # Seconds spent listening. Silence while we were frozen or not reading proves nothing.
        self._listened = 0.0
        self._holders: dict[str, _Holder] = {}
        self._names: dict[Claim, str] = {}
        self._rejected = 0
        self.has_refused = False  # since the last status
        self._warnings: list[str] = []
        self._warner = Warner(logging.DEBUG if quiet else logging.WARNING)

    def admit(self, parts: Sequence[bytes], now: float) -> Backlog | None:
        """Add a message to its backlog, and return that; or count it as rejected."""
        try:
            message = self._assembler.read(parts)
        except Unusable as error:
            return self._frames(error.packet, now, refusal=str(error))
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
        for warning in message.warnings if isinstance(message, Idle) else ():
            if name:
                self.backlogs[name].warn(warning)
            else:
                self.warn("producer", f"{message.stream!r}: {warning}")
        return None

    def listened(self, seconds: float) -> None:
        self._listened += seconds

    def expire(self) -> list[Backlog]:
        """End the streams whose producers have fallen silent."""
        silent = [
            name
            for name, holder in self._holders.items()
            if self._listened - holder.alive > EXPIRE + holder.pause
        ]
        for name in silent:
            self.warn("expired", f"the producer of {name!r} fell silent, so its stream has ended")
            self._release(name)
            self.backlogs[name].end("expired")
        return [self.backlogs[name] for name in silent]

    def refuse(self, name: str, reason: str) -> None:
        """Reject the rest of this run, which its worker cannot serve."""
        self._reject("refused", refusal := f"cannot serve {name!r}: {reason}")
        self.has_refused = True
        if holder := self._holders.get(name):
            holder.refusal = refusal

    def retire(self, backlog: Backlog) -> bool:
        """Forget a stream if it has ended and nothing of it waits."""
        over = not len(backlog) and backlog.name not in self._holders
        if over:
            self.replays.discard(self.backlogs.pop(backlog.name))
        return over

    def status(self, also: Sequence[str] = ()) -> Status:
        """The estimator's own."""
        refused = {name for name, holder in self._holders.items() if holder.refusal}
        streams = sorted({*self.backlogs, *also[:MAX_STREAMS]} - refused)
        warnings, self._warnings, self.has_refused = tuple(self._warnings), [], False
        return Status(
            stream="",
            utc=time.time(),
            rejected=self._rejected,
            streams=tuple(streams),
            audio=self._audio,
            warnings=warnings,
        )

    def warn(self, kind: str, warning: str, backlog: Backlog | None = None) -> None:
        """To the log and into a status: the stream's if there is one, else the estimator's."""
        if self._warner(kind, warning):
            (self._warnings.append if backlog is None else backlog.warn)(warning)

    def _frames(self, packet: Packet, now: float, refusal: str | None = None) -> Backlog | None:
        claim, layout = (packet.header.stream, packet.header.run), packet.frames.layout
        if (name := self._names.get(claim) or self._seat(claim, packet)) is None:
            return None
        holder, backlog = self._holders[name], self.backlogs[name]
        holder.heard = holder.alive = self._listened
        holder.pause = min(2 * seconds_of(packet.frames), LONGEST_PAUSE)
        if holder.layout is not layout and holder.layout != layout:
            holder.layout, holder.refusal = layout, None
            self.warn(
                "layout", f"the geometry or bins of {name!r} changed: starting afresh", backlog
            )
        if refusal and not holder.refusal:
            self.refuse(name, refusal)
            return None
        if holder.refusal:
            self._reject("refused", holder.refusal)
            return None
        backlog.add(packet, now)
        return self._sorted(backlog)

    def _seat(self, claim: Claim, packet: Packet) -> str | None:
        """The name under which a new run is served."""
        name = claim[0]
        holder, backlog = self._holders.get(name), self.backlogs.get(name)
        if holder and self._listened - holder.heard > GIVE_WAY + holder.pause:
            self.warn("restart", f"the producer of {name!r} restarted: starting afresh", backlog)
            self._release(name)
        elif holder and packet.header.live:
            warning = f"ignoring a second producer of {name!r}: give each its own --stream"
            self._reject("second", warning, backlog)
            return None
        elif holder:  # a replay loses nothing
            name = self._other_name(name)
            self.warn("second", f"a second producer of {claim[0]!r} is served as {name!r}", backlog)
        if not self._has_backlog(name):
            return None
        self._names[claim], self._holders[name] = name, _Holder(claim, packet.frames.layout)
        self.backlogs[name].begin(packet)
        return name

    def _finish(self, finish: Finish, name: str | None) -> Backlog | None:
        refused = False
        if name is not None:
            refused = self._release(name).refusal is not None
        elif (name := finish.stream) in self._holders or not self._has_backlog(name):
            return None
        else:  # all its frames came before this estimator did
            self.backlogs[name].live = finish.live
        backlog = self.backlogs[name]
        backlog.end("refused" if refused else "finished", 0 if backlog.live else finish.frames)
        return self._sorted(backlog)

    def _sorted(self, backlog: Backlog) -> Backlog:
        (self.replays.discard if backlog.live else self.replays.add)(backlog)
        return backlog

    def _has_backlog(self, name: str) -> bool:
        """Make one if there is room."""
        if name not in self.backlogs:
            if len(self.backlogs) >= MAX_STREAMS:
                self._reject("full", f"ignoring {name!r}: {MAX_STREAMS} streams are the limit")
                return False
            self.backlogs[name] = Backlog(name)
        return True

    def _other_name(self, name: str) -> str:
        names = (f"{name[: MAX_STREAM_NAME - len(str(n)) - 1]}~{n}" for n in count(2))
        return next(other for other in names if other not in self.backlogs)

    def _release(self, name: str) -> _Holder:
        holder = self._holders.pop(name)
        del self._names[holder.claim]
        return holder

    def _reject(self, kind: str, warning: str, backlog: Backlog | None = None) -> None:
        self._rejected += 1
        if backlog is not None:
            backlog.rejected += 1
        self.warn(kind, warning, backlog)
