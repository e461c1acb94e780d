"""Samples, warnings and responses, on their way with the frames."""

import threading
from dataclasses import replace

import msgpack
import numpy as np
import pytest
import zmq

from streamdoa import limits
from streamdoa.messages.frames import ResponseSpec
from streamdoa.settings.link import SendSettings
from streamdoa.wire import assembler as assembler_module
from streamdoa.wire.assembler import Assembler, Unusable
from streamdoa.wire.codec import WireError
from streamdoa.wire.frames import Packet, encode_frames, encode_table
from streamdoa.wire.sender import LiveSender
from tests.pipeline import Pipeline, looped, scene

FRAMES = scene(40)[0]
SPEC = ResponseSpec("measured", bytes(range(256)) * 400)
MEASURED = replace(FRAMES, layout=replace(FRAMES.layout, response=SPEC))
TABLE = encode_table(SPEC.table, "s", "r")


def sounding(count):
    """`count` frames that start a stream, with their samples."""
    layout, bins = FRAMES.layout, np.resize(FRAMES.bins, (count, *FRAMES.bins.shape[1:]))
    shape = (4, (count - 1) * layout.hop + layout.frame_length)
    return replace(FRAMES, bins=bins, samples=np.random.default_rng(0).random(shape, np.float32))


def through(messages, *, samples=True):
    read = map(Assembler(samples=samples).read, messages)
    return [packet.frames for packet in read if isinstance(packet, Packet)]


@pytest.mark.parametrize("count", [4, 150])
def test_samples_and_warnings_arrive_with_their_frames(count):
    sent = replace(sounding(count), warnings=("a click",))
    groups, layout, end = through(encode_frames(sent, "s", "r")), sent.layout, 0
    assert np.array_equal(np.hstack([frames.samples for frames in groups]), sent.samples)
    assert sum((frames.warnings for frames in groups), ()) == sent.warnings
    for frames in groups:
        end += frames.samples.shape[1]
        assert end == frames.next_sample - layout.hop + layout.frame_length


def test_samples_are_dropped_if_audio_is_off_or_their_frames_were_lost():
    ahead, frames = encode_frames(sounding(4), "s", "r")
    assert through([ahead, frames], samples=False)[0].samples is None
    assert through([ahead, *encode_frames(scene(40)[1], "s", "r")])[0].samples is None


@pytest.mark.parametrize(
    ("data", "cause"),
    [(bytes(12), "not these"), (bytes(1 << 20), "not these"), (b"\xff" * 16, "not finite")],
    ids=["ragged", "too many", "nan"],
)
def test_bad_samples_are_named(data, cause):
    ahead, frames = encode_frames(sounding(4), "s", "r")
    with pytest.raises(WireError, match=cause):
        through([[ahead[0], data], frames])


def test_a_response_is_sent_once_for_many_frames():
    (message,) = encode_frames(MEASURED, "s", "r")
    assert len(message[0]) < 2000
    assert [frames.layout for frames in through([TABLE, message, message])] == [MEASURED.layout] * 2


def test_frames_are_never_used_without_their_response(monkeypatch):
    (message,) = encode_frames(MEASURED, "s", "r")
    with pytest.raises(WireError, match="came before their array's response"):
        through([encode_table(b"another", "s", "r"), message])
    with pytest.raises(Unusable, match="damaged"):
        through([[TABLE[0], TABLE[1][:-1]], message])
    with pytest.raises(Unusable, match="over the limit"):
        through([[TABLE[0], bytes(limits.MAX_MESSAGE_BYTES + 1)], message])
    monkeypatch.setattr(assembler_module, "MAX_HELD_BYTES", len(SPEC.table))
    with pytest.raises(WireError, match="came before"):
        through([TABLE, encode_table(b"another", "other", "r"), message])


def test_an_estimator_that_restarts_is_sent_the_response_first(tmp_path):
    groups = iter(looped([MEASURED], 100))
    with (
        Pipeline(tmp_path) as pipeline,
        LiveSender(SendSettings(to=pipeline.frames), threading.Event()) as sender,
    ):
        for _ in range(2):
            sender.send(next(groups))  # to nobody
            pull = pipeline.socket(zmq.PULL)
            pull.bind(pipeline.frames)
            sender.wait_for_estimator(60)
            for _ in range(3):
                sender.send(next(groups))
            kinds = [msgpack.unpackb(pull.recv_multipart()[0])["type"] for _ in range(4)]
            assert kinds == ["response", "frames", "frames", "frames"]
            pull.context.destroy(0)
            while sender._has_room():
                pass
