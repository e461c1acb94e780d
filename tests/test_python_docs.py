"""Runs the examples in docs/python.md as they stand, apart from the port."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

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
ALONE = {
    "Track a recording": 40,
    "List each sound": 40,
    "Save each source's own sound": 40,
    "Feed your own samples": 40,
    "Feed complex radio snapshots": 70,
}
FUSING = "Place sources with two arrays"
SUBSCRIBING = {
    "Turn something towards the talker": (3, ["turning to 40°", "turning to 200°"]),
    "Use asyncio": (
        1,
        ["['40°']", "['42°', '90°']", "['42°', '90°']", "['200°']", "the reports have stopped"],
    ),
}


@pytest.fixture(scope="module")
def meeting(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meeting")
    for name, azimuth in {"meeting": 40, "porch": 45, "shed": 135}.items():
        scene = {"sound": f"{azimuth} on=0.3:1.2", "seconds": 1.5, "save": folder / f"{name}.wav"}
        list(synth_frames(SceneSettings.parse(scene), FrameSettings()))
    return folder


def test_every_public_name_is_listed_and_every_example_is_run():
    listed = re.findall(r"^\| `(\w+)[`(]", PAGE.partition("## Names")[2], re.MULTILINE)
    assert sorted(listed) == sorted(streamdoa.__all__)
    assert EXAMPLES.keys() == ALONE.keys() | SUBSCRIBING.keys() | {FUSING}
    assert PAGE.count("```python") == len(EXAMPLES)


@pytest.mark.parametrize("title", ALONE)
def test_an_example_finds_its_source(title, meeting, monkeypatch, capsys):
    monkeypatch.chdir(meeting)
    exec(EXAMPLES[title], {})
    (azimuth,) = re.findall(r"(\d+)°", capsys.readouterr().out.splitlines()[-1])
    assert int(azimuth) == pytest.approx(ALONE[title], abs=2)


def test_the_fuser_places_its_source(meeting, monkeypatch, capsys):
    monkeypatch.chdir(meeting)
    exec(EXAMPLES[FUSING], {})
    assert capsys.readouterr().out.endswith("source 1 at 5.0, 5.0\n")


@pytest.mark.parametrize("title", SUBSCRIBING)
def test_an_example_follows_an_estimator(title, capsys):
    types, expected = SUBSCRIBING[title]
    voice = partial(track, kind="speech", confidence=0.9)
    fan, echo = voice(90.0, 2, kind="steady"), voice(90.0, 3, confidence=0.3)
    loud = [replace(each, power_db=0.0) for each in (fan, echo)]
    updates = [voice(40.0)], *([voice(42.0), each] for each in loud), [voice(200.0, 4)]
    assert REPORTS_ENDPOINT in EXAMPLES[title]
    with publishing() as publisher, ThreadPoolExecutor() as pool:
        done = pool.submit(exec, EXAMPLES[title].replace(REPORTS_ENDPOINT, publisher.endpoint), {})
        publisher.await_subscriber(types)
        publisher.send(*(tracks(seq, *found) for seq, found in enumerate(updates)))
        publisher.send(End(stream="desk"))
        done.result()
    assert capsys.readouterr().out.splitlines() == expected
