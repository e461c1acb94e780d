"""Runs the examples in docs/python.md as they stand, apart from the port."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

import streamdoa
from streamdoa.messages import End
from streamdoa.producers.synth import synth_frames
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.link import REPORTS_ENDPOINT
from streamdoa.settings.scene import SceneSettings
from tests.sinks.script import publishing, track, tracks
from tests.support import ROOT

PAGE = (ROOT / "docs/python.md").read_text("utf-8")
EXAMPLES = dict(re.findall(r"^## (.*?)\n.*?^```python\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE))
ALONE = {"Track a recording": 40, "Feed your own samples": 40, "Feed complex radio snapshots": 70}
SUBSCRIBING = {
    "Turn something towards the talker": (3, ["turning to 40°", "turning to 200°"]),
    "Use asyncio": (
        1,
        ["['40°']", "['42°', '200°']", "['42°', '200°']", "the reports have stopped"],
    ),
}


@pytest.fixture(scope="module")
def meeting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meeting")
    scene = SceneSettings.parse({"sound": 40, "seconds": 1.5, "save": folder / "meeting.wav"})
    list(synth_frames(scene, FrameSettings()))
    return folder


def test_every_public_name_is_listed_and_every_example_is_run():
    assert sorted(re.findall(r"^\| `(\w+)[`(]", PAGE, re.MULTILINE)) == sorted(streamdoa.__all__)
    assert EXAMPLES.keys() == ALONE.keys() | SUBSCRIBING.keys()
    assert PAGE.count("```python") == len(EXAMPLES)


@pytest.mark.parametrize("title", ALONE)
def test_an_example_finds_its_source(title, meeting, monkeypatch, capsys):
    monkeypatch.chdir(meeting)
    exec(EXAMPLES[title], {})
    (azimuth,) = re.findall(r"(\d+)°", capsys.readouterr().out.splitlines()[-1])
    assert int(azimuth) == pytest.approx(ALONE[title], abs=2)


@pytest.mark.parametrize("title", SUBSCRIBING)
def test_an_example_follows_an_estimator(title, capsys):
    types, expected = SUBSCRIBING[title]
    quiet, loud = track(42.0), {"azimuth": 200.0, "id": 2, "power_db": 0.0}
    assert REPORTS_ENDPOINT in EXAMPLES[title]
    with publishing() as publisher, ThreadPoolExecutor() as pool:
        done = pool.submit(exec, EXAMPLES[title].replace(REPORTS_ENDPOINT, publisher.endpoint), {})
        publisher.await_subscriber(types)
        publisher.send(tracks(0, track(40.0)), tracks(1, quiet, track(**loud, active=False)))
        publisher.send(tracks(2, quiet, track(**loud)), End(stream="desk"))
        done.result()
    assert capsys.readouterr().out.splitlines() == expected
