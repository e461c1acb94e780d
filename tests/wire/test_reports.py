import json

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.messages import End, Spectrum, Status, Track, Tracks
from streamdoa.wire.codec import WireError
from streamdoa.wire.reports import decode_report, encode_report
from tests.pipeline import altered
from tests.wire.strategies import SEEDED, VALUES

NUMBER = st.floats(allow_nan=False, allow_infinity=False)
COUNT = st.integers(0, 2**63)
UPDATE = {"seq": COUNT, "time": NUMBER, "utc": st.none() | NUMBER}


def tuples(strategy):
    return st.lists(strategy, max_size=3).map(tuple)


TRACK = st.builds(
    Track, id=COUNT, azimuth=NUMBER, elevation=st.none() | NUMBER, sigma=NUMBER, power_db=NUMBER
)
REPORTS = st.one_of(
    st.builds(Tracks, tracks=tuples(TRACK), **UPDATE),
    st.builds(Spectrum, azimuth_start=NUMBER, azimuth_step=NUMBER, gamma=tuples(NUMBER), **UPDATE),
    st.builds(Status, positions=tuples(st.tuples(*[NUMBER] * 3)), warnings=tuples(st.text())),
    st.builds(End, frames=COUNT),
)


def with_fields(report, **fields):
    topic, body = encode_report(report)
    return [topic, *altered([body], **fields)]


@SEEDED
@given(REPORTS)
def test_a_report_comes_back_equal_and_is_its_json_on_the_wire(report):
    topic, body = encode_report(report)
    assert topic.decode() == f"{report.type}/{report.stream}/"
    assert msgpack.unpackb(body) == json.loads(json.dumps(report.as_dict()))
    assert decode_report([topic, body]) == report


@SEEDED
@given(REPORTS, st.data(), VALUES)
def test_any_value_in_any_field_gives_a_printable_report_or_is_refused(report, data, value):
    field = data.draw(st.sampled_from(sorted(report.as_dict())))
    try:
        read = decode_report(with_fields(report, **{field: value}))
    except WireError:
        return
    assert read is None or json.dumps(read.as_dict(), allow_nan=False)


def test_what_is_new_is_skipped_but_another_version_is_refused():
    end = End(stream="desk")
    assert decode_report(with_fields(end, colour="red")) == end
    assert decode_report(with_fields(end, type="weather")) is None
    with pytest.raises(WireError, match="version 2"):
        decode_report(with_fields(end, v=2))


def test_numpy_numbers_are_sent_as_plain_ones():
    status = Status(stream="desk", noise_db=(np.float32(-30),), frames=np.int64(3))
    assert decode_report(encode_report(status)) == status
