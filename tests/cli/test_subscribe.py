import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from streamdoa.messages import End, Status
from tests.sinks.script import publishing, site, spectrum, started, status, track, tracks
from tests.support import COMMAND, program, wait_until


@contextmanager
def subscribed(*flags, types=5, **options):
    with (
        publishing() as publisher,
        started("subscribe", publisher.endpoint, *flags, **options) as it,
    ):
        publisher.await_subscriber(types)
        yield publisher, it


def heard(process):
    """The type and stream of each JSON line, up to a clean exit."""
    lines = map(json.loads, process.communicate(timeout=60)[0].splitlines())
    assert process.returncode == 0
    return [f"{report['type']} {report['stream']}" for report in lines]


def test_until_end_waits_for_every_stream_that_was_heard_or_listed():
    with subscribed("--until-end", "--format=jsonl") as (publisher, process):
        publisher.send(Status(stream=""), tracks(0, stream="a"), tracks(0, stream="b"))
        publisher.send(End(stream="a"), Status(stream="", streams=("b", "c")))
        publisher.send(End(stream="b"), End(stream="c"), tracks(0, stream="d"))
        assert heard(process)[-3:] == ["status ", "end b", "end c"]


def test_an_estimator_and_a_fuser_are_followed_together_to_the_end_of_both():
    with (
        publishing() as fuser,
        subscribed(fuser.endpoint, "--until-end", "--format=jsonl") as (estimator, process),
    ):
        fuser.await_subscriber(5)
        fuser.send(*site(0))
        assert [json.loads(process.stdout.readline())["stream"] for _ in range(2)] == ["site"] * 2
        estimator.send(tracks(0), Status(stream="", streams=("desk",)), End(stream="desk"))
        assert [process.stdout.readline() for _ in range(3)][-1].count('"end"') == 1
        fuser.send(End(stream="site"))
        assert heard(process) == ["end site"]


def test_a_stream_can_be_chosen():
    with subscribed("--until-end", "--format=jsonl", "--stream=a") as (publisher, process):
        publisher.send(tracks(0, stream="a/b"), End(stream="b"), tracks(0, stream="a"))
        publisher.send(End(stream="a"))
        assert heard(process) == ["tracks a", "end a"]


def test_results_go_to_stdout_and_trouble_to_stderr_with_no_heavy_import():
    timed = [sys.executable, "-X", "importtime", *COMMAND[1:]]
    with subscribed("--until-end", "--format=csv", types=3, command=timed) as (publisher, process):
        publisher.send(tracks(0, track(40.0)), status(warnings=("channel 2 is silent",)))
        publisher.send(End(stream="desk", frames=9, dropped=1))
        out, said = process.communicate(timeout=60)
    assert [line.split(",")[5] for line in out.splitlines()] == ["azimuth", "40.0"]
    assert "warning: desk: channel 2 is silent" in said
    assert "warning: desk: 1 of 10 frames never arrived" in said
    imported = {line.rpartition("|")[2].strip() for line in said.splitlines()}
    assert imported & {"zmq", "numpy", "rich", "sounddevice", "scipy", "aiohttp"} == {"zmq"}


def test_a_reader_that_leaves_ends_it_quietly():
    with subscribed("--format=jsonl") as (publisher, process):
        publisher.send(tracks(0))
        assert json.loads(process.stdout.readline())["seq"] == 0
        process.stdout.close()
        publisher.send(tracks(1))
        assert (process.wait(60), process.stderr.read()) == (0, "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_0_and_whole_lines(number):
    with subscribed("--format=jsonl") as (publisher, process):
        publisher.send(*map(tracks, range(300)))
        first = os.read(process.stdout.fileno(), 1).decode()
        process.send_signal(number)
        out, said = process.communicate(timeout=60)
    lines = (first + out).split("\n")
    assert [json.loads(line)["seq"] for line in lines[:-1]] == list(range(len(lines) - 1))
    assert (process.returncode, lines[-1], said) == (0, "", "")


def test_on_a_terminal_the_live_view_spares_what_other_nodes_say(tmp_path):
    tmux = [program("tmux"), "-u", "-f", os.devnull, "-S", tmp_path / "tmux"]

    def ask(*words):
        return subprocess.check_output([*tmux, *words], encoding="utf-8")

    def screen_with(text):
        return wait_until(lambda: text in (seen := ask("capture-pane", "-p")) and seen, what=text)

    with publishing() as publisher:
        ask(
            "new", "-d", "-x80", "-y24", "-ePYTHONUTF8=1", *COMMAND, "subscribe", publisher.endpoint
        )
        try:
            publisher.await_subscriber(5)
            publisher.send(tracks(0, track(40.0)), spectrum(0, {40: 1}))
            screen_with("▲1")
            Path(ask("display", "-p", "#{pane_tty}").strip()).write_text("device unplugged\n")
            publisher.send(status(warnings=("channel 2 is silent",)), tracks(1, track(90.0, 2)))
            lines = [line for line in screen_with("▲2").splitlines() if line]
        finally:
            ask("kill-server")
    assert lines[:2] == ["device unplugged", "streamdoa: warning: desk: channel 2 is silent"]
    assert lines[2].startswith("desk ")
    assert "▲1" not in "".join(lines)
