"""Runs docs/recipes.md as it stands. The robot's node is run by sinks/peers/test_ros.py."""

import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.signal import chirp, resample_poly

from streamdoa.arrays.load import load_array
from streamdoa.cli.listen import listen
from tests.producers.recording.stations import archive
from tests.sound import arriving
from tests.support import COMMAND, ROOT, program

RATE = 16000
SECTIONS = (ROOT / "docs/recipes.md").read_text("utf-8").split("\n## ")[1:]
ROBOT, MEETING, BIRDS, VOLCANO = (
    dict(re.findall(r"^```(\w+)\n(.*?)^```", section, re.DOTALL | re.MULTILINE))
    for section in SECTIONS
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shell(commands):
    script = f'streamdoa() {{ {shlex.join(COMMAND)} "$@"; }}\n{commands}'
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(["sh", "-ec", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, "warning" in done.stderr) == (0, False), done.stderr


def record(path, array, sounds, seconds):
    """Each sound is its samples, when they begin, and their azimuth."""
    array = load_array(array)
    noise = np.random.default_rng(len(path)).normal(size=(seconds * RATE, len(array.positions)))
    mix = 1e-3 * noise
    for samples, start, azimuth in sounds:
        signal = np.zeros(len(mix))
        signal[round(start * RATE) :][: len(samples)] = 0.03 * samples / samples.std()
        mix += arriving(signal, array, azimuth, 10)
    soundfile.write(path, mix, RATE)


def test_the_robots_flags_exist():
    given = listen.make_context("listen", shlex.split(ROBOT["sh"])[2:]).params
    assert (given["ros"], given["frame_id"], given["only"]) == (True, "base_link", ("speech",))


def test_the_meeting_is_told_by_seat(monkeypatch, capsys):
    """Whisper is a download, so a stand-in says how long and loud each clip is."""

    def said(words):
        subprocess.run([program("espeak-ng"), "-w", "said.wav", words], check=True)
        samples, rate = soundfile.read("said.wav")
        return resample_poly(samples, RATE, rate)

    def recognise(clip, return_timestamps):
        audible = len(clip["raw"]) > clip["sampling_rate"] and clip["raw"].std() > 0.01
        return {"text": " words" if audible else " nothing"}

    turns = [
        (said("Shall we begin with the budget?"), 0.5, 40),
        (said("Yes, if nobody objects to it."), 3, 200),
    ]
    record("meeting.wav", "ring:8:0.05", turns, 6)
    shell(MEETING["sh"])
    stand_in = SimpleNamespace(pipeline=lambda task, model: recognise)
    monkeypatch.setitem(sys.modules, "transformers", stand_in)
    exec(MEETING["python"], {})
    lines = [line.split(" s  ")[1] for line in capsys.readouterr().out.splitlines()]
    assert lines == ["window: words", "door: words"]


def test_each_call_is_put_on_the_map():
    trees, east, north = {0.5: (20, 30), 2.5: (45, -25)}, 68_380, 111_271  # metres in a degree
    time = np.arange(0, 0.4, 1 / RATE)
    call = chirp(time % 0.1, 2500, 0.1, 6000) * np.hanning(len(time))
    for name, x in {"oak": 0, "pond": 0.00088 * east}.items():
        offsets = {start: complex(tree[0] - x, tree[1]) for start, tree in trees.items()}
        calls = [(call, t + abs(to) / 343, np.angle(to, deg=True)) for t, to in offsets.items()]
        record(f"{name}.wav", "ring:6:0.05", calls, 4)
    Path("wood.toml").write_text(BIRDS["toml"])
    shell(BIRDS["sh"])
    features = json.loads(Path("birds.geojson").read_text())["features"]
    calls = [feature for feature in features if feature["properties"].get("of") == "events"]
    for call, (start, tree) in zip(calls, trees.items(), strict=True):
        longitude, latitude = call["geometry"]["coordinates"]
        assert math.dist(((longitude - 0.12) * east, (latitude - 52.2) * north), tree) < 1
        assert call["properties"]["time"] == pytest.approx(start, abs=0.1)


def test_the_volcano_is_told_from_another_blast(capsys):
    rng, count = np.random.default_rng(0), round(900 * archive.RATE)
    mix = rng.normal(size=(count, len(archive.SITE)))
    for start, azimuth in (300, 25), (600, 200):
        during = np.abs(np.arange(count) / archive.RATE - start - 20) < 20
        mix += archive.arriving(10 * rng.normal(size=count) * during, azimuth)
    Path("day.mseed").write_bytes(b"".join(archive.in_turn((100 * mix).astype(np.int32))))
    channels = {name: archive.channel_xml(name) for name in archive.SITE}
    Path("stations.xml").write_text(archive.stationxml(channels))
    exec(VOLCANO["python"], {})
    (line,) = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"2017-07-14 02:4(4:5|5:0)\d from 65° for [345]\d s", line)
