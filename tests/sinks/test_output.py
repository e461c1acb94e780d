import io
import json

import pytest

from streamdoa.errors import InputError
from streamdoa.messages import End
from streamdoa.settings.output import FORMATS, LiveSinks, SubscribeSettings
from streamdoa.sinks.output import Output
from tests.sinks.script import event, printed, status, track, tracks, upright


@pytest.mark.parametrize(
    ("settings", "costly"),
    [
        ({}, set()),
        ({"format": "csv", "odas": "127.0.0.1:9000"}, set()),
        ({"format": "raven"}, {"event"}),
        ({"format": "jsonl", "odas_potential": "127.0.0.1:9001"}, {"event", "spectrum"}),
    ],
)
def test_only_what_a_sink_needs_is_asked_for(settings, costly):
    output = Output(SubscribeSettings.parse(settings), io.StringIO(), live=True)
    assert output.types & {"spectrum", "event", "audio"} == costly
    assert output.tap is None


@pytest.mark.parametrize("format", FORMATS)
def test_trouble_reaches_the_person_once(format, caplog):
    reports = [
        status(warnings=("channel 2 is silent",)),
        status(),
        End(stream="fine", frames=9),
        End(stream="desk", frames=90, dropped=10, reason="expired"),
    ]
    assert ("channel 2 is silent" in printed(reports, format=format)) == (format == "jsonl")
    assert caplog.messages == [
        "desk: channel 2 is silent",
        "desk: 10 of 100 frames never arrived",
        "desk: the producer fell silent",
    ]


@pytest.mark.parametrize(
    ("settings", "ids"),
    [
        ({"min_confidence": 0.8}, [1, 3]),
        ({"only": ["speech", "other"]}, [1, 2]),
        ({"only": ["speech"], "min_confidence": 0.8}, [1]),
    ],
)
def test_tracks_and_events_are_filtered_by_confidence_and_kind(settings, ids, caplog):
    facts = {1: (0.8, "speech"), 2: (0.5, "speech"), 3: (0.99, "steady")}
    sources = {id: {"confidence": sure, "kind": kind} for id, (sure, kind) in facts.items()}
    reports = [tracks(0, *(track(0.0, id, **fields) for id, fields in sources.items()))]
    reports += [event(0.0, id, **fields) for id, fields in sources.items()]
    update, *events = map(json.loads, printed(reports, format="jsonl", **settings).splitlines())
    assert [each["id"] for each in update["tracks"]] == [each["id"] for each in events] == ids
    assert not caplog.messages


def test_a_filter_that_cannot_work_says_so_once(caplog):
    text = printed([tracks(0, track(40.0))] * 2, format="csv", min_confidence=0.8)
    assert text.count("40.0") == 2
    assert caplog.messages == ["these tracks have no confidence or kind, so none is filtered out"]


@pytest.mark.parametrize("report", [tracks(0, upright(-30.0)), status(upright=True)])
def test_back_azimuth_is_refused_for_an_upright_line_before_anything_is_printed(report):
    file, settings = io.StringIO(), LiveSinks(back_azimuth=True, format="csv")
    with pytest.raises(InputError, match="no bearing"), Output(settings, file, live=False) as sink:
        sink.write(report)
    assert file.getvalue() == ""


def test_among_many_streams_an_upright_line_only_lacks_its_back_azimuth(caplog):
    reports = [tracks(0, upright(-30.0), stream="string")] * 2 + [tracks(0, track(25.0))]
    lines = printed(reports, format="jsonl", back_azimuth=True).splitlines()
    assert [json.loads(line)["tracks"][0]["back_azimuth"] for line in lines] == [None, None, 65]
    assert len(caplog.messages) == 1


@pytest.mark.parametrize("settings", [{"pcm_rate": 16000}, {"pcm": True, "format": "jsonl"}])
def test_a_flag_that_would_do_nothing_is_refused(settings):
    with pytest.raises(InputError, match="--pcm"):
        SubscribeSettings.parse(settings)


def test_a_pipe_gets_utf_8_and_line_feeds_whatever_the_systems_habit():
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n")
    with Output(LiveSinks(format="csv"), pipe, live=True) as output:
        output.write(tracks(0, track(40.0), stream="台所"))
    assert pipe.buffer.getvalue().split(b"true")[1:] == [b",,,,,\n"]
    assert "\n台所,".encode() in pipe.buffer.getvalue()
