"""Messages that version 0.1.0 wrote, and what its nodes need of ours."""

from dataclasses import replace

import msgpack
import numpy as np

from streamdoa.estimator.stream import StreamEstimator
from streamdoa.messages.frames import ResponseSpec
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.wire.assembler import Assembler
from streamdoa.wire.frames import encode_frames, encode_table
from streamdoa.wire.reports import decode_report, encode_report
from tests.support import ROOT, apart

FRAMES, REPORTS = (
    msgpack.unpackb((ROOT / f"tests/fixtures/v1/wire/{name}.msgpack").read_bytes())
    for name in ("frames", "reports")
)


def read_frames():
    _, *packets, end = map(Assembler(samples=True).read, FRAMES)
    return [packet.frames for packet in packets], end


def holds(new, old):
    """Whether `new` has all that `old` has."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return all(holds(*pair) for pair in zip(new, old, strict=True))
    return new == old


def test_its_frames_give_the_bearing():
    groups, end = read_frames()
    estimator = StreamEstimator("desk", groups[0].layout, EstimatorSettings(), types=())
    reports = [report for frames in groups for report in estimator.push(frames)]
    assert [apart(track.azimuth, 40) < 2 for track in reports[-1].tracks] == [True]
    assert end.frames == sum(len(frames.bins) for frames in groups)


def test_its_reports_are_read_whole_and_ours_have_all_their_fields():
    assert len(REPORTS) == 4
    for topic, body in REPORTS:
        again = encode_report(decode_report([topic, body]))
        assert again[0] == topic
        assert holds(msgpack.unpackb(again[1]), msgpack.unpackb(body))


def test_our_frames_are_its_own_and_what_is_new_goes_where_it_does_not_look():
    frames = read_frames()[0][0]
    richer = replace(frames, samples=np.zeros((4, 1280), np.float32), warnings=("a click",))
    (ahead, _), (header, bins) = encode_frames(richer, "desk", "run")
    assert holds(msgpack.unpackb(ahead), msgpack.unpackb(FRAMES[0][0]))
    assert holds(msgpack.unpackb(header), msgpack.unpackb(FRAMES[1][0]))
    assert bins == FRAMES[1][1]


def test_a_stream_with_a_response_is_of_a_version_that_it_refuses():
    frames = read_frames()[0][0]
    heard = replace(frames, layout=replace(frames.layout, response=ResponseSpec("ambix")))
    for message in (*encode_frames(heard, "desk", "run"), encode_table(b"table", "desk", "run")):
        assert msgpack.unpackb(message[0])["v"] == 2
