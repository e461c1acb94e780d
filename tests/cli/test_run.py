"""`run` on each example in configs/, and `demo`."""

import csv
import json
import re
import signal
import socket
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.cli.launcher import arguments
from streamdoa.settings.config import KINDS
from streamdoa.settings.link import free_endpoints, host_and_port
from streamdoa.wire.keys import make_keys
from tests.pipeline import SQUARE, Pipeline, gone
from tests.recordings import scene_samples, write
from tests.sound import VirtualArray, plane_wave
from tests.support import ROOT, apart, wait_until


@pytest.fixture
def pipeline(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        yield pipeline


def example(name, pipeline):
    """A copy of an example, on free ports."""
    text = (ROOT / "configs" / name).read_text().replace("port = 5572", "port = 0")
    text = text.replace("tcp://127.0.0.1:5570", pipeline.frames)
    text = text.replace("tcp://127.0.0.1:5573", *free_endpoints(1))
    (path := pipeline.folder / Path(name).name).write_text(
        text.replace("tcp://127.0.0.1:5571", pipeline.reports)
    )
    return path


def near(azimuth):
    return lambda report: any(apart(track.azimuth, azimuth) < 5 for track in report.tracks)


def page_title(node):
    node.says("the page is at")
    with build_opener(ProxyHandler({})).open(re.search(r"http://\S+", node.err)[0]) as page:
        return re.search(r"<title>(.*)</title>", page.read().decode())[1]


def test_every_example_has_a_test():
    tested = Path(__file__).read_text()
    assert [p.name for p in (ROOT / "configs").iterdir() if f'"{p.name}' not in tested] == []


def test_two_arrays_give_a_position_and_a_frozen_node_is_restarted(pipeline):
    example("yard/site.toml", pipeline)
    impatient = (
        "from streamdoa.nodes import lifeline; lifeline.FROZEN = 4; "
        "from streamdoa.cli.main import main; main()"
    )
    config = example("yard/run.toml", pipeline)
    supervisor = pipeline.start("run", config, command=[sys.executable, "-c", impatient])

    def placed():
        return len(re.findall(r" (4\.[89]|5\.[01])\d* +(5\.[89]|6\.[01])\d* ", supervisor.out))

    wait_until(placed, what="a position")
    frozen = next(node for node in supervisor.family() if "estimate" in node.cmdline())
    frozen.suspend()
    supervisor.says("estimate has been frozen for 4 s; restarting it")
    before = placed()
    wait_until(lambda: placed() > before, what="a position again")
    assert gone(frozen)
    assert supervisor.err.count("restarting") == 1


def test_crashed_nodes_are_restarted_and_ctrl_c_leaves_none(pipeline):
    supervisor, watcher = (
        pipeline.start("run", example("synthetic.toml", pipeline)),
        pipeline.watch(),
    )
    watcher.until("tracks", "desk", near(40))
    watcher.until("tracks", "hall", near(200))
    assert "streamdoa" in page_title(supervisor)

    def estimator():
        nodes = [node for node in supervisor.family() if node.ppid() == supervisor.pid]
        return next((node for node in nodes if "estimate" in node.cmdline()), None)

    estimator().kill()
    supervisor.says("estimate was killed by signal 9; restarting it in 0.25 s")
    wait_until(estimator).kill()
    supervisor.says("restarting it in 0.5 s")
    watcher.drain()
    watcher.until("tracks", "hall", near(200))
    wait_until(lambda: "desk" in supervisor.out and "hall" in supervisor.out)

    family = supervisor.family()
    estimator().suspend()
    supervisor.signal_all(signal.SIGINT)
    supervisor.ends()
    wait_until(lambda: all(map(gone, family)), what="the nodes to go")


def test_a_recording_ends_the_run_and_paths_are_relative_to_the_config(pipeline):
    path = write(pipeline.folder / "meeting.wav", scene_samples("40", array=SQUARE))
    pipeline.start("run", example("recording.toml", pipeline)).ends()
    with (pipeline.folder / "meeting.csv").open() as file:
        logged = [float(row["azimuth"]) for row in csv.DictReader(file) if row["azimuth"]]
    located = [track.azimuth for each in streamdoa.locate(path, SQUARE) for track in each.tracks]
    assert located
    assert logged == pytest.approx(located, abs=0.1)


def test_a_station_feeds_a_server_and_nodes_do_not_outlive_a_killed_run(pipeline):
    keys = pipeline.folder / "keys"
    make_keys([keys / "server", keys / "clients/logger", keys / "clients/porch"])
    log = pipeline.folder / "tracks.jsonl"

    def azimuths():
        reports = map(json.loads, log.read_text().split("\n")[:-1] if log.exists() else [])
        return [track["azimuth"] for report in reports for track in report.get("tracks", [])]

    with VirtualArray(plane_wave(load_array("ring:8:0.05"), 130), 16000) as array:
        runs = [
            pipeline.start("run", example("server.toml", pipeline)),
            pipeline.start("run", example("station.toml", pipeline), env=array.env),
        ]
        wait_until(lambda: any(apart(azimuth, 130) < 5 for azimuth in azimuths()))
        family = [node for run in runs for node in run.family()]
        for run in runs:
            run.kill()
        wait_until(lambda: all(map(gone, family)), what="the nodes to go")


def test_a_node_with_a_bad_config_is_not_restarted(pipeline):
    supervisor = pipeline.start("run", example("recording.toml", pipeline))
    supervisor.ends(2)
    assert supervisor.err.count("meeting.wav") == 1
    assert "restarting" not in supervisor.err


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_warning_of_the_estimator_is_on_stderr_once(pipeline, kind):
    write(pipeline.folder / "meeting.wav", scene_samples("40", array=SQUARE))
    config = example("recording.toml", pipeline)
    text = config.read_text().replace("[estimate]", '[estimate]\nmethod = "music"\nsources = 4')
    config.write_text(text.replace("csv", kind))
    supervisor = pipeline.start("run", config)
    supervisor.ends(2)
    assert supervisor.err.count("cannot serve 'meeting'") == 1


def test_a_port_in_use_is_one_message(pipeline):
    with socket.create_server(host_and_port(pipeline.reports)):
        supervisor = pipeline.start("run", example("recording.toml", pipeline))
        supervisor.ends(1)
    assert supervisor.err.count("\n") == 1
    assert f"{pipeline.reports} is already in use" in supervisor.err


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("estimate", {"from": "ipc://a b", "ignore": [[1, 2], [-30, 5.5]], "subscribers": 0}),
        ("replay", {"files": ["--odd.wav", "-"], "array": "-x", "band": [0, 1e3], "fast": True}),
        ("synth", {"sound": ["40 on=1:2", "-5"], "snr": -3, "stream": "é; rm"}),
        ("subscribe", {"odas": "127.0.0.1:9", "append": "a.csv", "endpoint": "ipc://r"}),
        ("capture", {"array": "ring:4:0.1", "device": 3, "record": "a.wav"}),
    ],
)
def test_settings_survive_the_command_line(kind, values):
    settings = KINDS[kind].parse(values)
    words = arguments(kind, settings.model_dump(exclude_unset=True))
    parsed = getattr(import_module(f"streamdoa.cli.{kind}"), kind).make_context(kind, words[1:])
    given = {name: parsed.params[name] for name in settings.model_fields_set}
    assert KINDS[kind].parse(given) == settings


def test_demo_ends_by_itself_with_its_whole_scene_and_a_page(pipeline):
    flags = ("--seconds", 2.5, "--format", "jsonl", "--view", "--ignore", 180, 250)
    demo = pipeline.start("demo", *flags)
    assert "streamdoa" in page_title(demo)
    demo.ends()
    assert "subscribe at tcp://127.0.0.1:" in demo.err
    reports = demo.reports("tracks")
    assert (reports[0]["seq"], demo.reports("end")[0]["reason"]) == (0, "finished")
    assert reports[-1]["time"] > 2.4
    assert [apart(track["azimuth"], 50) < 10 for track in reports[-1]["tracks"]] == [True]


def test_demo_into_head_ends_quietly(pipeline):
    demo = pipeline.start("demo", stdout=subprocess.PIPE)
    assert demo.stdout.readline()
    family = demo.family()
    demo.stdout.close()
    demo.ends()
    assert "error" not in demo.err.lower()
    wait_until(lambda: all(map(gone, family)), what="the nodes to go")
