"""Nodes that are killed, frozen and told to stop."""

import signal
import subprocess
import sys
import time

import pytest

from tests.pipeline import SQUARE, Pipeline, ending, messages, scene
from tests.recordings import scene_samples, write
from tests.support import apart, wait_until


@pytest.fixture
def pipeline(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        yield pipeline


def tracked(watcher, azimuth, after=0.0):
    def holds(report):
        return report.time > after and any(apart(t.azimuth, azimuth) < 10 for t in report.tracks)

    return watcher.until("tracks", "desk", holds)


def outage(watcher, seconds):
    """Let the stream go on for this long, and return the time of its last report."""
    time.sleep(seconds)  # the fault itself, not a wait for something
    watcher.drain()
    return watcher.all("tracks", "desk")[-1].time


def test_the_others_live_on_and_tracks_come_back_fresh(pipeline):
    estimator, synth = pipeline.estimate(), pipeline.synth("desk", 40)
    subscriber, watcher = pipeline.subscribe(), pipeline.watch()
    wait_until(lambda: subscriber.reports("tracks"))

    subscriber.signal_all(signal.SIGSTOP)
    tracked(watcher, 40, after=tracked(watcher, 40).time + 0.5)
    subscriber.signal_all(signal.SIGCONT)

    push, replay = pipeline.pusher(), messages(scene(300), "replay")
    push(*replay[:10])
    watcher.until("tracks", "replay")
    estimator.signal_all(signal.SIGSTOP)
    push(*replay[10:], ending("replay"))
    last = outage(watcher, 3)
    estimator.signal_all(signal.SIGCONT)
    watcher.until("end", "replay")
    assert len(watcher.all("tracks", "replay")) == len(replay)
    tracked(watcher, 40, after=last + 2)
    # What it had in hand when it froze may still come out, but no backlog.
    assert sum(last < report.time < last + 2 for report in watcher.all("tracks", "desk")) <= 2

    estimator.kill()
    last = outage(watcher, 1)
    estimator = pipeline.estimate()
    assert watcher.until("tracks", "desk").time > last + 0.8

    synth.signal_all(signal.SIGSTOP)
    last = outage(watcher, 0.5)
    synth.signal_all(signal.SIGCONT)
    tracked(watcher, 40, after=last)

    synth.kill()
    synth = pipeline.synth("desk", 200)
    assert [apart(track.azimuth, 200) < 10 for track in tracked(watcher, 200).tracks] == [True]
    estimator.says("restarted")
    wait_until(lambda: any(t["azimuth"] > 190 for t in subscriber.reports("tracks")[-1]["tracks"]))

    synth.terminate()
    assert watcher.until("end", "desk").reason == "finished"
    estimator.signal_all(signal.SIGINT)
    subscriber.terminate()
    for node in (synth, estimator, subscriber):
        node.ends()
    assert subscriber.out.endswith("}\n")


def test_a_replay_that_lost_frames_says_so_and_fails(pipeline):
    path = write(pipeline.folder / "desk.wav", scene_samples("40", array=SQUARE, seconds=4))
    estimator, watcher = pipeline.estimate(), pipeline.watch()
    estimator.says("taking frames")
    replay = pipeline.replay(path)
    watcher.until("tracks", "desk")
    estimator.kill()
    replay.says("frames are lost")
    pipeline.estimate()
    assert watcher.until("end", "desk").dropped > 0
    replay.ends(1)
    assert "incomplete" in replay.err


def test_nodes_with_no_peer_stop_on_a_signal(pipeline):
    path = write(pipeline.folder / "desk.wav", scene_samples("40", array=SQUARE))
    nodes = [pipeline.replay(path), pipeline.synth("a", 40), pipeline.subscribe()]
    for node, number in zip(nodes, [signal.SIGINT, signal.SIGTERM, signal.SIGINT], strict=True):
        node.says("waiting for an estimator")
        node.send_signal(number)
        node.ends()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_a_node_is_being_loaded_ends_it_with_0(pipeline, number):
    interrupted = (
        "import signal, sys; from streamdoa.cli.main import main; "
        "sys.addaudithook(lambda event, about: "
        f"event == 'import' and about[0] == 'pydantic' and signal.raise_signal({number})); main()"
    )
    node = pipeline.subscribe(command=[sys.executable, "-c", interrupted])
    node.ends()
    assert "Aborted" not in node.err


@pytest.mark.parametrize("code", [0, 1])
def test_a_process_that_is_stuck_still_stops_with_its_output_flushed(pipeline, code):
    stuck = (
        "import sys; from streamdoa.nodes.signals import stop_on_signals; "
        f"stop_on_signals(0.1, code={code}); print('result'); "
        "print('stuck', file=sys.stderr); sys.stdin.read()"
    )
    node = pipeline.start(stuck, command=[sys.executable, "-c"], stdin=subprocess.PIPE)
    with node.stdin:
        node.says("stuck")
        node.terminate()
        node.ends(code)
    assert node.out == "result\n"
