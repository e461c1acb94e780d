"""Frames on the wire: a msgpack header, then the bins.

Every header describes its stream in full, and little of it changes. We put that little last, so
that either end works through the rest, the opening, only once. Any other order is read too.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import msgpack
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from streamdoa import limits
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.messages import VERSION, Frames, Layout
from streamdoa.wire.codec import MAX_HEADER_BYTES, WireError, explain, pack, unpack

BIN = np.dtype("<c8")  # complex64, little-endian
SAMPLE = np.dtype("<f4")
# Of messages that depend on an array response. A reader of version 1 would take the bins for
# those of bare sensors, and give wrong bearings.
RESPONSE_VERSION = 2
LARGEST_BIN = 1e18  # its square is still a float32
LARGEST_NUMBER = 1e15  # above any rate, frequency or time; products of these cannot overflow
LARGEST_COUNT = 1 << 62
MAX_RUN_NAME = 64  # characters
MAX_WARNINGS, MAX_WARNING = 8, 1000  # in one message, and characters in each

Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Positive = Annotated[float, Field(ge=1 / LARGEST_NUMBER, le=LARGEST_NUMBER)]
Count = Annotated[int, Field(ge=0, le=LARGEST_COUNT)]
Length = Annotated[int, Field(ge=1, le=limits.MAX_FRAME_LENGTH)]
Digest = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
Warnings = Annotated[
    tuple[Annotated[str, Field(max_length=MAX_WARNING)], ...], Field(max_length=MAX_WARNINGS)
]
Message = Sequence[bytes]


class _Checked(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class _Header(_Checked):
    stream: str = Field(min_length=1, max_length=limits.MAX_STREAM_NAME)
    run: str = Field(min_length=1, max_length=MAX_RUN_NAME)


class Idle(_Header):
    """The producer lives. Any estimator accepts this type, so it carries what is optional."""

    samples_for: Count | None = None  # the `sample` of the frames whose samples are the second part
    warnings: Warnings = ()


class Finish(_Header):
    """The producer's last message."""

    frames: Count = 0  # that it made
    live: bool = False


class ResponseHeader(_Header):
    """The second part is the table of a measured response."""

    table: Digest


class FramesHeader(_Header):
    """The rest of a frames message's map is its layout and its moment."""

    live: bool = False  # if so, fresh frames matter more than all frames
    response: str | None = Field(None, min_length=1, max_length=MAX_RUN_NAME)  # its kind
    table: Digest | None = None  # of the response, which came ahead
    absent: tuple[Count, ...] = Field((), max_length=limits.MAX_SENSORS)
    warnings: Warnings = ()


class _Moment(_Checked):
    """What changes from one frames message to the next."""

    sample: Count
    utc: Number | None = None
    clock: Number | None = None  # seconds on the producer's steady clock, from any origin


class _LayoutFields(_Checked):
    positions: tuple[tuple[Number, Number, Number], ...] = Field(
        min_length=limits.MIN_SENSORS, max_length=limits.MAX_SENSORS
    )
    channels: tuple[Count, ...] | None = Field(None, max_length=limits.MAX_SENSORS)
    speed: Positive
    rotation: Number = 0.0
    frequencies: tuple[Positive, ...] = Field(min_length=1, max_length=limits.MAX_BINS)
    rate: Positive
    frame_length: Length
    hop: Length

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if any(low >= high for low, high in pairwise(self.frequencies)):
            raise ValueError("frequencies must rise")
        return self


class Packet(NamedTuple):
    """A sound frames message."""

    header: FramesHeader
    frames: Frames
    clock: float | None = None


_LAYOUT = tuple(_LayoutFields.model_fields)
_MAP_OF_THREE, _FIRST_KEY = b"\x83", msgpack.packb("sample")  # how a moment starts
_NO_MOMENT = {"sample": 0, "utc": None, "clock": None}
_NO_MOMENT_PACKED = pack(_NO_MOMENT).removeprefix(_MAP_OF_THREE)
_HEADERS: dict[str, type[FramesHeader | Idle | Finish | ResponseHeader]] = {
    "frames": FramesHeader,
    "idle": Idle,
    "end": Finish,
    "response": ResponseHeader,
}


def seconds_of(frames: Frames) -> float:
    """The stream time from these frames to those that follow."""
    return len(frames.bins) * frames.layout.hop / frames.layout.rate


@lru_cache(1)
def digest_of(table: bytes) -> str:
    import hashlib  # it loads OpenSSL, which most streams can do without

    return hashlib.sha256(table).hexdigest()


def encode_header(
    kind: Literal["frames", "idle", "end", "response"], stream: str, run: str, **fields: Any
) -> bytes:
    version = RESPONSE_VERSION if "response" in fields or "table" in fields else VERSION
    return pack({"v": version, "type": kind, "stream": stream, "run": run, **fields})


def encode_frames(
    frames: Frames, stream: str, run: str, *, clock: float | None = None
) -> list[Message]:
    """`frames` as one message, or as several if it is large or has samples.

    A `clock` marks them as live. The table of a response must go ahead: see `encode_table`.
    """
    layout, count = frames.layout, len(frames.bins)
    warnings = frames.warnings and tuple(w[:MAX_WARNING] for w in frames.warnings[:MAX_WARNINGS])
    if not count:
        return [
            [encode_header("idle", stream, run, **({"warnings": warnings} if warnings else {}))]
        ]
    most = min(limits.MAX_FRAMES_PER_MESSAGE, limits.MAX_MESSAGE_BYTES // _frame_bytes(layout))
    messages: list[Message] = []
    sent = 0  # of the samples
    for first in range(0, count, most):
        later = first * layout.hop
        sample = frames.sample + later
        if frames.samples is not None:
            end = frames.samples.shape[1] - max(count - first - most, 0) * layout.hop
            samples, sent = frames.samples[:, sent:end].astype(SAMPLE, copy=False), end
            header = encode_header("idle", stream, run, samples_for=sample)
            messages.append((header, samples.tobytes()))
        utc = None if frames.utc is None else frames.utc + later / layout.rate
        opening = _opening(stream, run, layout, clock is not None, frames.absent, warnings)
        moment = pack({"sample": sample, "utc": utc, "clock": clock}).removeprefix(_MAP_OF_THREE)
        bins, warnings = frames.bins if count <= most else frames.bins[first : first + most], ()
        messages.append(
            (opening + moment, (bins if bins.dtype == BIN else bins.astype(BIN)).tobytes())
        )
    return messages


@lru_cache(limits.MAX_STREAMS)
def _opening(
    stream: str,
    run: str,
    layout: Layout,
    live: bool,
    absent: tuple[int, ...],
    warnings: tuple[str, ...],
) -> bytes:
    """A header, up to its moment."""
    fields = {name: getattr(layout, name) for name in _LAYOUT} | {"live": live}
    if layout.response:
        fields["response"] = layout.response.kind
        fields["table"] = digest_of(layout.response.table) if layout.response.table else None
    fields |= {name: each for name, each in [("absent", absent), ("warnings", warnings)] if each}
    header = encode_header("frames", stream, run, **fields, **_NO_MOMENT)
    return header.removesuffix(_NO_MOMENT_PACKED)


def encode_table(table: bytes, stream: str, run: str) -> Message:
    return encode_header("response", stream, run, table=digest_of(table)), table


def decode(parts: Message) -> Packet | Idle | Finish | ResponseHeader:
    """One message by itself, or WireError. An `Assembler` joins it to those before it."""
    if not 1 <= len(parts) <= 2:
        raise WireError(f"a message has 1 or 2 parts, not {len(parts)}")
    header, layout, sample, utc, clock = _read_as_ours(parts[0]) or _read(parts[0])
    if not isinstance(header, FramesHeader):
        return header
    payload = parts[1] if len(parts) > 1 else b""
    count, spare = divmod(len(payload), _frame_bytes(layout))
    if len(payload) > limits.MAX_MESSAGE_BYTES:
        raise WireError(f"{len(payload)} bytes are over the limit of {limits.MAX_MESSAGE_BYTES}")
    if spare or not 1 <= count <= limits.MAX_FRAMES_PER_MESSAGE:
        raise WireError(
            f"{len(payload)} bytes are not 1 to {limits.MAX_FRAMES_PER_MESSAGE} complex64 frames "
            f"of {len(layout.positions)} sensors and {len(layout.frequencies)} bins"
        )
    bins = numbers_of(payload, (count, len(layout.positions), len(layout.frequencies)), BIN)
    frames = Frames(layout, sample, bins, utc, None, header.warnings, header.absent)
    return Packet(header, frames, clock)


_Read = tuple[FramesHeader | Idle | Finish | ResponseHeader, Any, int, float | None, float | None]


def _read(data: bytes) -> _Read:
    """A header; and if it is one of frames, their layout, sample, utc and clock."""
    fields = unpack(data, newest=RESPONSE_VERSION)
    if fields["type"] not in _HEADERS:
        raise WireError(f"the type is none of {', '.join(_HEADERS)}")
    try:
        header = _HEADERS[fields["type"]].model_validate(fields)
        if not isinstance(header, FramesHeader):
            return header, None, 0, None, None
        moment = _Moment.model_validate(fields)
        layout = _layout(tuple((name, fields[name]) for name in _LAYOUT if name in fields))
    except ValidationError as error:
        raise explain(error) from None
    except TypeError:  # only a map cannot be hashed
        raise WireError("a map stands where the layout has numbers") from None
    return header, layout, moment.sample, moment.utc, moment.clock


_read_opening = lru_cache(2 * limits.MAX_STREAMS)(lambda data: _read(data + _NO_MOMENT_PACKED)[:2])


def _read_as_ours(data: bytes) -> _Read | None:
    """What `_read` would give, if `data` ends in a sound moment. It says what is wrong if not."""
    if (split := data.rfind(_FIRST_KEY)) < 0 or len(data) > MAX_HEADER_BYTES:
        return None
    try:
        moment = msgpack.unpackb(_MAP_OF_THREE + data[split:])
        sample, utc, clock = moment["sample"], moment["utc"], moment["clock"]
        header, layout = _read_opening(data[:split])
    except (ValueError, OverflowError, KeyError):
        return None
    sound = type(sample) is int and 0 <= sample <= LARGEST_COUNT
    for time in (utc, clock):
        sound = sound and (time is None or (type(time) is float and abs(time) <= LARGEST_NUMBER))
    return (header, layout, sample, utc, clock) if sound else None


def numbers_of(payload: bytes, shape: tuple[int, ...], kind: np.dtype[Any]) -> NDArray[Any]:
    """Bins or samples, read-only. WireError if one is out of range."""
    values: NDArray[Any] = np.ndarray(shape, kind, payload)
    small = complex(np.vdot(values, values)).real <= LARGEST_BIN**2  # the quickest proof
    if not (small or np.abs(values.view(SAMPLE)).max() <= LARGEST_BIN):
        what = "bin" if kind == BIN else "sample"
        raise WireError(f"a {what} is not finite, or over {LARGEST_BIN:g}")
    return values


@lru_cache(limits.MAX_STREAMS)
def _layout(items: tuple[tuple[str, Any], ...]) -> Layout:
    """Every header repeats its layout, which is checked only the first time."""
    fields = _LayoutFields.model_validate(dict(items))
    try:
        array = Array(fields.positions, channels=fields.channels or None)
    except InputError as error:
        raise WireError(str(error)) from None
    return Layout(**dict(fields.model_copy(update={"channels": array.sensor_channels})))


def _frame_bytes(layout: Layout) -> int:
    return len(layout.positions) * len(layout.frequencies) * BIN.itemsize
