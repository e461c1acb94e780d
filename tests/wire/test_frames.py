from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa import limits
from streamdoa.messages import Frames, Layout
from streamdoa.wire.codec import WireError
from streamdoa.wire.frames import Finish, Idle, Packet, decode, encode_frames, encode_header
from tests.pipeline import altered, ending, messages, scene
from tests.wire.strategies import SEEDED, VALUES

GOOD = messages(scene(40)[:1], "desk")[0]
FIELDS = sorted(msgpack.unpackb(GOOD[0]))


@st.composite
def any_frames(draw):
    sensors, bins, count = (draw(st.integers(*span)) for span in ((2, 64), (1, 40), (1, 150)))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    layout = Layout(
        positions=tuple(map(tuple, rng.normal(size=(sensors, 3)).tolist())),
        channels=tuple(rng.permutation(sensors).tolist()),
        speed=draw(st.floats(1e-3, 3e8)),
        rotation=draw(st.floats(-720, 720)),
        frequencies=tuple(np.cumsum(rng.uniform(0.1, 1e9, bins)).tolist()),
        rate=draw(st.floats(1e-3, 1e9)),
        frame_length=draw(st.integers(1, limits.MAX_FRAME_LENGTH)),
        hop=draw(st.integers(1, limits.MAX_FRAME_LENGTH)),
    )
    values = rng.normal(size=(count, sensors, 2 * bins)) * 10.0 ** draw(st.integers(-15, 15))
    utc = draw(st.none() | st.floats(0, 4e9))
    return Frames(layout, draw(st.integers(0, 2**60)), values.astype("f4").view("c8"), utc)


@settings(SEEDED, max_examples=50)
@given(any_frames(), st.text(min_size=1, max_size=limits.MAX_STREAM_NAME))
def test_frames_come_back_to_the_bit(frames, stream):
    packets = [decode(message) for message in encode_frames(frames, stream, "run")]
    assert {(packet.header.stream, packet.frames.layout) for packet in packets} == {
        (stream, frames.layout)
    }
    assert np.array_equal(np.concatenate([packet.frames.bins for packet in packets]), frames.bins)
    assert packets[0].frames.utc == frames.utc
    starts = [packet.frames.sample for packet in packets]
    assert starts == [frames.sample, *(packet.frames.next_sample for packet in packets[:-1])]


def test_the_largest_array_is_sent_in_messages_that_fit():
    layout = replace(
        scene(40)[0].layout,
        positions=tuple((float(x), 0.0, 0.0) for x in range(limits.MAX_SENSORS)),
        channels=tuple(range(limits.MAX_SENSORS)),
        frequencies=tuple(1.0 + k for k in range(limits.MAX_BINS)),
    )
    frames = Frames(layout, 0, np.ones((9, limits.MAX_SENSORS, limits.MAX_BINS), np.complex64))
    assert [len(decode(each).frames.bins) for each in encode_frames(frames, "s", "r")] == [
        2
    ] * 4 + [1]


def decodes_or_is_refused(parts):
    try:
        message = decode(parts)
    except WireError as error:
        assert len(str(error)) < 2000
        return
    if isinstance(message, Packet):
        frames, layout = message.frames, message.frames.layout
        assert frames.bins.shape[1:] == (len(layout.positions), len(layout.frequencies))
        assert np.isfinite([*frames.bins.flat, *layout.frequencies, frames.utc or 0]).all()
        assert min(layout.speed, layout.rate, layout.hop, layout.frame_length) > 0


@SEEDED
@given(st.sampled_from(FIELDS), VALUES)
def test_any_value_in_any_field_is_read_or_refused(field, value):
    decodes_or_is_refused(altered(GOOD, **{field: value}))


@SEEDED
@given(st.integers(0, len(GOOD[0])), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_header_is_read_or_refused(place, inserted, removed):
    decodes_or_is_refused([GOOD[0][:place] + inserted + GOOD[0][place + removed :], GOOD[1]])


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([b"\xc1"], "not msgpack"),
        ([b"\x91" * 5000], "not msgpack"),
        ([b"\xdd\xff\xff\xff\xff"], "not msgpack"),
        ([b"\x80\x04K\x01."], "not msgpack"),
        ([bytes(1 << 19)], "over the limit"),
        ([*GOOD, b""], "1 or 2 parts"),
        (GOOD[:1], "0 bytes"),
        ([GOOD[0], GOOD[1][:-8]], "complex64 frames"),
        ([GOOD[0], GOOD[1] * 17], "1 to 64"),
        ([GOOD[0], bytes(limits.MAX_MESSAGE_BYTES + 8)], "over the limit"),
        ([GOOD[0], np.float32("nan").tobytes() + GOOD[1][4:]], "not finite"),
        ([GOOD[0], np.float32(1e30).tobytes() + GOOD[1][4:]], "over 1e"),
        (altered(GOOD, v=3), "version 3"),
        (altered(GOOD, v=True), "version"),
        (altered(GOOD, type="tracks"), "type"),
        (altered(GOOD, stream=""), "stream"),
        (altered(GOOD, stream="x" * 129), "stream"),
        (altered(GOOD, rate=float("inf")), "rate"),
        (altered(GOOD, sample=-1), "sample"),
        (altered(GOOD, frequencies=[2, 1]), "rise"),
        (altered(GOOD, frequencies=list(range(1, 2050))), "frequencies"),
        (altered(GOOD, positions=[[x, 0, 0] for x in range(257)]), "positions"),
        (altered(GOOD, positions=[[0, 0, 0]] * 4), "both at"),
        (altered(GOOD, channels=[0, 1]), "channels"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(parts, cause):
    with pytest.raises(WireError, match=cause):
        decode(parts)


def test_new_fields_and_padding_are_ignored():
    assert isinstance(decode(altered(GOOD, gain=[1, 2])), Packet)
    assert isinstance(decode([encode_header("idle", "desk", "run"), bytes(99)]), Idle)
    assert decode(ending("desk", frames=3)) == Finish(stream="desk", run="run", frames=3)
