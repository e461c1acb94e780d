"""Frames on the wire: a msgpack header, then the bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from streamdoa import limits
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.messages import VERSION, Frames, Layout
from streamdoa.wire.codec import WireError, explain, pack, unpack

BIN = np.dtype("<c8")  # complex64, little-endian
LARGEST_BIN = 1e18  # its square is still a float32
LARGEST_NUMBER = 1e15  # above any rate, frequency or time; products of these cannot overflow
LARGEST_COUNT = 1 << 62
MAX_RUN_NAME = 64  # characters

Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Positive = Annotated[float, Field(ge=1 / LARGEST_NUMBER, le=LARGEST_NUMBER)]
Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]
Length = Annotated[int, Field(ge=1, le=limits.MAX_FRAME_LENGTH)]
Position = Annotated[list[Number], Field(min_length=3, max_length=3)]


class _Checked(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class _Header(_Checked):
    stream: str = Field(min_length=1, max_length=limits.MAX_STREAM_NAME)
    run: str = Field(min_length=1, max_length=MAX_RUN_NAME)


class Idle(_Header):
    """The producer lives, but has nothing to send."""


class Finish(_Header):
    """The producer's last message."""

    frames: Count = 0  # that it made
    live: bool = False


class FramesHeader(_Header):
    sample: Count
    utc: Number | None = None
    live: bool = False  # if so, fresh frames matter more than all frames
    clock: Number | None = None  # seconds on the producer's steady clock, from any origin
    positions: list[Position] = Field(min_length=limits.MIN_SENSORS, max_length=limits.MAX_SENSORS)
    channels: list[Count] | None = Field(None, max_length=limits.MAX_SENSORS)
    speed: Positive
    rotation: Number = 0.0
    frequencies: list[Positive] = Field(min_length=1, max_length=limits.MAX_BINS)
    rate: Positive
    frame_length: Length
    hop: Length

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if any(low >= high for low, high in pairwise(self.frequencies)):
            raise ValueError("frequencies must rise")
        return self


@dataclass(frozen=True, slots=True, eq=False)
class Packet:
    """A sound frames message, and the parts that it came in."""

    header: FramesHeader
    frames: Frames
    parts: Sequence[bytes]


_HEADERS: dict[str, type[FramesHeader | Idle | Finish]] = {
    "frames": FramesHeader,
    "idle": Idle,
    "end": Finish,
}
_array = lru_cache(limits.MAX_STREAMS)(Array)  # every message repeats its geometry


def seconds_of(frames: Frames) -> float:
    """The stream time from these frames to those that follow."""
    return (frames.next_sample - frames.sample) / frames.layout.rate


def encode_header(
    kind: Literal["frames", "idle", "end"], stream: str, run: str, **fields: Any
) -> bytes:
    return pack({"v": VERSION, "type": kind, "stream": stream, "run": run, **fields})


def encode_frames(
    frames: Frames, stream: str, run: str, *, clock: float | None = None
) -> list[tuple[bytes, bytes]]:
    """`frames` as one message, or as several if it is large. A `clock` marks them as live."""
    layout = frames.layout
    fields = {name: getattr(layout, name) for name in layout.__dataclass_fields__}
    del fields["response"]
    fields |= {"live": clock is not None, "clock": clock}
    most = min(limits.MAX_FRAMES_PER_MESSAGE, limits.MAX_MESSAGE_BYTES // _frame_bytes(layout))
    messages = []
    for first in range(0, len(frames.bins), most):
        later = first * layout.hop
        utc = None if frames.utc is None else frames.utc + later / layout.rate
        header = encode_header(
            "frames", stream, run, sample=frames.sample + later, utc=utc, **fields
        )
        bins = frames.bins[first : first + most]
        messages.append((header, bins.astype(BIN, copy=False).tobytes()))
    return messages


def decode(parts: Sequence[bytes]) -> Packet | Idle | Finish:
    """What a producer sent, or WireError."""
    if not 1 <= len(parts) <= 2:
        raise WireError(f"a message has 1 or 2 parts, not {len(parts)}")
    fields = unpack(parts[0])
    if fields["type"] not in _HEADERS:
        raise WireError(f"the type is none of {', '.join(_HEADERS)}")
    try:
        header = _HEADERS[fields["type"]].model_validate(fields)
    except ValidationError as error:
        raise explain(error) from None
    if not isinstance(header, FramesHeader):
        return header
    layout, payload = _layout(header), b"".join(parts[1:])
    if len(payload) > limits.MAX_MESSAGE_BYTES:
        raise WireError(f"{len(payload)} bytes are over the limit of {limits.MAX_MESSAGE_BYTES}")
    count, spare = divmod(len(payload), _frame_bytes(layout))
    if spare or not 1 <= count <= limits.MAX_FRAMES_PER_MESSAGE:
        raise WireError(
            f"{len(payload)} bytes are not 1 to {limits.MAX_FRAMES_PER_MESSAGE} complex64 frames "
            f"of {len(layout.positions)} sensors and {len(layout.frequencies)} bins"
        )
    bins = np.frombuffer(payload, BIN).astype(np.complex64)
    if not np.abs(bins.view(np.float32)).max() <= LARGEST_BIN:
        raise WireError(f"a bin is not finite, or over {LARGEST_BIN:g}")
    bins = bins.reshape(count, len(layout.positions), -1)
    return Packet(header, Frames(layout, header.sample, bins, header.utc), parts)


def _layout(header: FramesHeader) -> Layout:
    positions = tuple((x, y, z) for x, y, z in header.positions)
    try:
        array = _array(positions, channels=tuple(header.channels) if header.channels else None)
    except InputError as error:
        raise WireError(str(error)) from None
    return Layout(
        positions=positions,
        channels=array.sensor_channels,
        speed=header.speed,
        rotation=header.rotation,
        frequencies=tuple(header.frequencies),
        rate=header.rate,
        frame_length=header.frame_length,
        hop=header.hop,
    )


def _frame_bytes(layout: Layout) -> int:
    return len(layout.positions) * len(layout.frequencies) * BIN.itemsize
