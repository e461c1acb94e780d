"""replay, estimate and subscribe together, in any order, and the clients in the manual."""

import asyncio
import json
import re
import sys

import pytest
import soundfile

import streamdoa
from tests.pipeline import BAND, SQUARE, Pipeline, ending, looped, messages, scene
from tests.recordings import scene_samples, write
from tests.support import ROOT, apart, run


@pytest.fixture
def pipeline(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        yield pipeline


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A short file, and the tracks that `locate` finds in it."""
    samples = scene_samples("40", "200 on=0.5:", array=SQUARE, seconds=1.3)
    path = write(tmp_path_factory.mktemp("recording") / "meeting.wav", samples)
    located = [report.as_dict() for report in streamdoa.locate(path, SQUARE, band=BAND)]
    assert located[-1]["tracks"]
    return path, json.loads(json.dumps(located))


def check(subscriber, located):
    subscriber.ends()
    assert subscriber.reports("tracks") == located
    assert [(end["reason"], end["dropped"]) for end in subscriber.reports("end")] == [
        ("finished", 0)
    ]


def test_all_at_once_gives_the_tracks_of_locate_and_so_does_a_paced_replay(pipeline, recording):
    path, located = recording
    nodes = [
        pipeline.replay(path, "--fast"),
        pipeline.subscribe("--until-end"),
        pipeline.estimate(),
    ]
    check(nodes[1], located)
    nodes[0].ends()
    assert not nodes[0].out
    paced = pipeline.replay(path)
    check(pipeline.subscribe("--until-end"), located)
    paced.ends()


def test_the_estimator_may_start_last(pipeline, recording):
    path, located = recording
    replay, subscriber = pipeline.replay(path, "--fast"), pipeline.subscribe("--until-end")
    replay.says(f"waiting for an estimator at {pipeline.frames}")
    subscriber.says(f"waiting for an estimator at {pipeline.reports}")
    pipeline.estimate()
    check(subscriber, located)
    replay.ends()


def test_the_subscriber_may_start_when_the_replay_is_over(pipeline, recording):
    path, located = recording
    estimator = pipeline.estimate()
    pipeline.replay(path, "--fast").ends()
    estimator.says("keeping the reports of 'meeting' until a subscriber connects")
    check(pipeline.subscribe("--until-end"), located)


def test_a_long_replay_waits_for_a_subscriber_and_says_so(pipeline):
    keeping_few = (
        "from streamdoa.nodes.estimate import delivery; delivery.KEEP = 50; "
        "from streamdoa.cli.main import main; main()"
    )
    pipeline.estimate(command=[sys.executable, "-c", keeping_few]).says("taking frames")
    pipeline.pusher()(*messages(scene(40)[:1], "first"), ending("first"))
    synth = pipeline.synth("long", 40, "--fast", "--seconds", 20)
    synth.says("has no subscriber")
    reports = list(streamdoa.subscribe(pipeline.reports, until_end=True, timeout=60))
    assert [report.seq for report in reports if report.stream == "long"] == list(range(313))
    synth.ends()


def test_the_clients_of_the_manual_and_of_python(pipeline):
    pipeline.estimate()
    manual = (ROOT / "docs/wire.md").read_text()
    reader, producer = re.findall(r"```python\n(.*?)```", manual, re.S)
    python = [sys.executable, "-c"]
    pipeline.start(producer, pipeline.frames, command=python).ends()
    (client := pipeline.start(reader, pipeline.reports, command=python)).ends()
    lines = [line.split() for line in client.out.splitlines()]
    assert len(lines) > 25
    assert all(name == "mine" and apart(float(azimuth), 120) < 3 for name, _, _, azimuth in lines)

    push = pipeline.pusher()
    push(*messages(looped(scene(200), 5), "other"), *messages(scene(40), "desk"), ending("desk"))
    options = {"stream": "desk", "until_end": True, "timeout": 60}

    async def collect():
        reports = streamdoa.subscribe_async(pipeline.reports, types=["end"], **options)
        return [report async for report in reports]

    (end,) = asyncio.run(collect())
    assert (end.stream, end.frames) == ("desk", 4 * len(scene(40)))
    with pytest.raises(TimeoutError, match=r"for 0\.2 s"):
        next(streamdoa.subscribe(pipeline.reports, stream="nobody", timeout=0.2))


def test_python_subscribe_refuses_bad_arguments_at_once(pipeline):
    with pytest.raises(streamdoa.InputError, match="did you mean 'tracks'"):
        streamdoa.subscribe(pipeline.reports, types=["track"])
    with pytest.raises(streamdoa.InputError, match="tcp://HOST:PORT"):
        streamdoa.subscribe_async("localhost")
    with pytest.raises(streamdoa.InputError, match="cannot read"):
        streamdoa.subscribe(pipeline.reports, keys=("absent", "absent"))


def test_synth_saves_a_scene_without_an_estimator(tmp_path):
    assert run("synth", "--seconds", 0.5, "--save", tmp_path / "scene.wav").returncode == 0
    assert soundfile.info(tmp_path / "scene.wav").duration == 0.5


def test_replay_refuses_a_file_that_does_not_fit_before_it_waits(pipeline, recording):
    result = run("replay", recording[0], "--array", "ring:8:0.05", "--to", pipeline.frames)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "has 4 channels, but the array has 8 sensors" in result.stderr
