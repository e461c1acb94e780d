"""Joins frames to what came ahead of them: their array's response, and their samples."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from streamdoa.limits import MAX_MESSAGE_BYTES, MAX_STREAMS
from streamdoa.messages import Frames, Layout
from streamdoa.messages.frames import ResponseSpec
from streamdoa.wire.codec import WireError
from streamdoa.wire.frames import (
    SAMPLE,
    Finish,
    Idle,
    Message,
    Packet,
    ResponseHeader,
    decode,
    digest_of,
    numbers_of,
)

MAX_HELD_BYTES = 256 << 20  # for all producers; past it, the longest silent are forgotten


class Unusable(WireError):
    """Frames whose response is bad, so that none of their run can be used."""

    def __init__(self, reason: str, packet: Packet) -> None:
        super().__init__(reason)
        self.packet = packet


@dataclass(slots=True)
class _Ahead:
    """What one producer has sent ahead of its frames."""

    digest: str | None = None
    table: bytes = b""
    fault: str | None = None  # of the response
    response: ResponseSpec | None = None  # one object for all its frames, so quick to compare
    samples: dict[int, bytes] = field(default_factory=dict)  # one at most, by the frames' `sample`

    @property
    def size(self) -> int:
        return len(self.table) + sum(map(len, self.samples.values()))


class Assembler:
    def __init__(self, *, samples: bool) -> None:
        """Without `samples`, any that come are thrown away."""
        self._keeps_samples = samples
        self._ahead: dict[Hashable, _Ahead] = {}  # by stream and run; the longest silent first
        self._bytes = 0

    def read(self, parts: Message) -> Packet | Idle | Finish | ResponseHeader:
        """What a producer sent, or WireError."""
        message = decode(parts)
        if isinstance(message, Packet) and not (self._ahead or message.header.response):
            return message
        header = message.header if isinstance(message, Packet) else message
        ahead = self._ahead.pop(key := (header.stream, header.run), None) or _Ahead()
        self._bytes -= ahead.size
        try:
            if isinstance(message, Packet):
                return _completed(message, ahead)
            if isinstance(message, ResponseHeader):
                _take_table(message.table, b"".join(parts[1:]), ahead)
            elif isinstance(message, Finish):
                ahead = _Ahead()
            elif message.samples_for is not None and self._keeps_samples:
                ahead.samples = {message.samples_for: b"".join(parts[1:])}
            return message
        finally:
            if ahead.digest or ahead.samples:
                self._hold(key, ahead)

    def _hold(self, key: Hashable, ahead: _Ahead) -> None:
        self._ahead[key] = ahead
        self._bytes += ahead.size
        while self._bytes > MAX_HELD_BYTES or len(self._ahead) > 2 * MAX_STREAMS:
            self._bytes -= self._ahead.pop(next(iter(self._ahead))).size


def _take_table(digest: str, data: bytes, ahead: _Ahead) -> None:
    if digest == ahead.digest and not ahead.fault:
        return
    ahead.digest, ahead.table, ahead.fault, ahead.response = digest, b"", None, None
    if len(data) > MAX_MESSAGE_BYTES:
        ahead.fault = f"its response has {len(data)} bytes, over the limit of {MAX_MESSAGE_BYTES}"
    elif digest_of(data) != digest:
        ahead.fault = "its response is damaged: the bytes do not match their SHA-256"
    else:
        ahead.table = data


def _completed(packet: Packet, ahead: _Ahead) -> Packet:
    frames = packet.frames
    if kind := packet.header.response:
        frames = replace(frames, layout=_with_response(packet, kind, ahead))
    if ahead.samples:
        data, ahead.samples = ahead.samples.get(frames.sample), {}
        frames = _with_samples(frames, data) if data else frames
    return packet if frames is packet.frames else packet._replace(frames=frames)


def _with_response(packet: Packet, kind: str, ahead: _Ahead) -> Layout:
    header, bare = packet.header, packet.frames.layout
    if header.table is None:
        return replace(bare, response=ResponseSpec(kind))
    if header.table != ahead.digest:
        raise WireError(f"the frames of {header.stream!r} came before their array's response")
    if ahead.fault:
        raise Unusable(ahead.fault, packet)
    if ahead.response is None or ahead.response.kind != kind:
        ahead.response = ResponseSpec(kind, ahead.table)
    return replace(bare, response=ahead.response)


def _with_samples(frames: Frames, data: bytes) -> Frames:
    layout, sensors = frames.layout, len(frames.layout.positions)
    count, spare = divmod(len(data), sensors * SAMPLE.itemsize)
    if spare or count > len(frames.bins) * layout.hop + layout.frame_length:
        raise WireError(f"{len(data)} bytes are not these frames' samples of {sensors} sensors")
    return replace(frames, samples=numbers_of(data, (sensors, count), SAMPLE))
