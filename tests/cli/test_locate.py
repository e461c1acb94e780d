import json
import os
import pty
import shlex
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest

import streamdoa
from tests.recordings import RING, scene_samples, wav_bytes
from tests.support import COMMAND, ROOT, apart, run, shared

SAMPLES = scene_samples("130 elevation=20", seconds=1.5)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture
def talk(tmp_path):
    (tmp_path / "talk.wav").write_bytes(wav_bytes(SAMPLES))
    return tmp_path / "talk.wav"


@pytest.fixture
def hours(tmp_path):
    """Hours of silence, which take no room on disk."""
    size = 1_600_000_000
    (path := tmp_path / "hours.wav").write_bytes(wav_bytes(SAMPLES[:0], data_length=size))
    os.truncate(path, 44 + size)
    return path


def start(file, *options, **streams):
    command = [*COMMAND, "locate", str(file), "--array", RING, *options]
    return subprocess.Popen(command, **PIPES | streams)


def test_it_prints_what_python_gets_and_draws_it(talk, tmp_path):
    done = run("locate", talk, "--array", RING, "--format", "jsonl", "--plot", tmp_path / "a.png")
    assert done.returncode == 0
    reports = streamdoa.locate(talk, RING, types=["tracks", "event", "status", "end"])
    assert done.stdout.splitlines() == [json.dumps(report.as_dict()) for report in reports]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_bad_input_gets_one_line_and_no_output(talk):
    done = run("locate", talk, "--array", "ring:16:0.1")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"streamdoa: error: {talk} has 8 channels, but the array has 16 sensors\n"


def test_a_live_pipe_is_tracked_as_it_comes_and_a_signal_ends_it_though_it_stalls():
    with start("-") as process:
        process.stdin.write(wav_bytes(SAMPLES, data_length=2**31))
        process.stdin.flush()
        while b"active" not in (row := process.stdout.readline()):
            assert row
        assert apart(float(row.split()[2]), 130) < 5
        process.send_signal(signal.SIGTERM)
        assert b"1 source in" in process.stdout.read()
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_a_closed_pipe_ends_it_quietly(hours):
    with start(hours, "--format", "jsonl") as process:
        assert json.loads(process.stdout.readline())["stream"] == "hours"
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_a_long_file_shows_progress_on_a_terminal_and_ctrl_c_says_where_it_stopped(hours):
    screen, terminal = pty.openpty()
    with start(hours, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b" of 6250 s") == shown.count(b"0 of 6250 s"):  # until it has moved
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):  # how a terminal says that its last writer has gone
            while more := os.read(screen, 4096):
                shown += more
        table = process.stdout.read()
    os.close(screen)
    assert process.returncode == 1
    assert b"error: stopped at" in shown
    assert b"Traceback" not in shown
    assert b" source" in table
    assert b"\x1b" not in table


def test_the_example_in_the_docs_finds_the_volcano(tmp_path):
    page = (ROOT / "docs" / "archives.md").read_text()
    example = page.partition("## Example")[2]
    (tmp_path / "adki.toml").write_text(example.partition("```toml\n")[2].partition("```")[0])
    (tmp_path / "Bogoslof_Data.mseed").symlink_to(
        shared("recordings", "infrasound6", "Bogoslof_Data.mseed")
    )
    command = example.partition("```sh\nstreamdoa ")[2].partition("```")[0].replace("\\\n", "")
    done = run(*shlex.split(command), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    header, *rows = (line.split(",") for line in done.stdout.splitlines())
    columns = [header.index(name) for name in ("utc", "power_db", "back_azimuth")]
    utc, power, bearing = np.array([[float(row[i]) for i in columns] for row in rows]).T
    loudest = power > power.max() - 6
    assert apart(np.median(bearing[loudest]), 65) < 1
    assert np.all(abs(utc[loudest] - 1497103200) < 300)  # within five minutes of 14:00 UTC
