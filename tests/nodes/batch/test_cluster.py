"""`streamdoa batch` as a command, on real Dask processes."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace

import dask
import distributed  # noqa: F401 (it adds its part of the configuration)
import psutil
import pytest

from streamdoa.errors import RunError
from streamdoa.nodes.batch import plan_jobs, run_jobs
from streamdoa.settings.batch import BatchSettings
from tests.recordings import RING, scene_samples, wav_bytes
from tests.support import COMMAND, run, wait_until

SAMPLES = scene_samples("130 elevation=20")
DASK = [sys.executable, "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "in").mkdir()
    for index in range(3):
        (tmp_path / f"in/{index}.wav").write_bytes(wav_bytes(SAMPLES[: 16000 - 1000 * index]))
    return tmp_path


def add_long(archive):
    """Hours of silence, which takes no room on disk."""
    size = 4_000_000_000
    (archive / "in/long.wav").write_bytes(wav_bytes(SAMPLES[:0], data_length=size))
    os.truncate(archive / "in/long.wav", 44 + size)


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def cluster(folder):
    """A scheduler and two workers, as a user would start them."""
    file = folder / "scheduler.json"
    with started(*DASK, "scheduler", "--port", 0, "--scheduler-file", file, *ON_LOOPBACK) as head:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = [*DASK, "worker", address, "--no-nanny", "--nthreads", 1, *ON_LOOPBACK]
        with started(*worker) as first, started(*worker) as second:
            yield address, head, (first, second)


def batch(archive, *options):
    arguments = ["batch", "in", "--array", RING, "--out", "out", *options]
    return started(*COMMAND, *arguments, cwd=archive, stderr=subprocess.PIPE, text=True)


def reader_of_long(processes):
    for process in processes:
        if any(file.path.endswith("long.wav") for file in psutil.Process(process.pid).open_files()):
            return process
    return None


def drafts(archive):
    """How each result that is being written begins."""
    starts = []
    for path in (archive / "out/.streamdoa/drafts").iterdir():
        with suppress(FileNotFoundError), path.open("rb") as file:
            starts.append(file.read(100))
    return starts


def results(archive):
    return {path.name: path.stat().st_mtime_ns for path in (archive / "out").glob("[!.]*")}


def test_a_cluster_survives_a_killed_worker_and_a_bad_file_and_resumes(archive):
    add_long(archive)
    (archive / "in/bad.wav").write_text("not audio")
    os.truncate(archive / "in/2.wav", 150_000)
    with cluster(archive) as (address, scheduler, workers):
        with batch(archive, "--scheduler", address, "--format", "jsonl") as command:
            busy = wait_until(lambda: reader_of_long(workers))
            wait_until(lambda: any(b'"long"' in draft for draft in drafts(archive)))
            assert "long.jsonl" not in results(archive)
            # The busy worker keeps the hours that it has open; whoever takes over gets a second.
            (archive / "short").write_bytes(wav_bytes(SAMPLES))
            (archive / "short").replace(archive / "in/long.wav")
            busy.kill()
            messages = command.stderr.read()
            assert command.wait() == 2
        assert "bad.wav is not audio" in messages
        assert "2.wav is truncated" in messages
        assert messages.endswith("error: 1 of 5 recordings were skipped: bad.wav\n")
        done = results(archive)
        assert sorted(done) == ["0.jsonl", "1.jsonl", "2.jsonl", "long.jsonl"]
        assert not drafts(archive)
        end = json.loads((archive / "out/long.jsonl").read_text().splitlines()[-1])
        assert (end["type"], round(end["time"])) == ("end", 1)
        located = run("locate", archive / "in/1.wav", "--array", RING, "--format", "jsonl")
        assert (archive / "out/1.jsonl").read_text() == located.stdout

        (archive / "in/bad.wav").write_bytes(wav_bytes(SAMPLES))
        with batch(archive, "--scheduler", address, "--format", "jsonl") as command:
            assert "4 of 5 results are up to date" in command.stderr.read()
            assert command.wait() == 0
        assert results(archive).items() > done.items()

        (archive / "in/june").mkdir()
        (archive / "in/june/a.wav").write_bytes(wav_bytes(SAMPLES))
        (archive / "out/june").write_text("in the way of a folder")
        with batch(archive, "--scheduler", address, "--format", "jsonl") as command:
            assert "june/a.wav: [Errno 17] File exists" in command.stderr.read()
            assert command.wait() == 1

        add_long(archive)
        with batch(archive, "--scheduler", address, "--format", "jsonl") as command:
            wait_until(lambda: reader_of_long(w for w in workers if w.poll() is None))
            scheduler.kill()
            assert command.stderr.read().endswith(
                "error: lost the Dask scheduler: run this again to go on\n"
            )
            assert command.wait() == 1


def test_a_local_cluster_stays_on_loopback_and_ctrl_c_leaves_only_whole_results(archive):
    add_long(archive)
    with batch(archive, "--workers", 2) as command:
        for count in (1, 2, 3):
            assert f"[{count}/4]" in command.stderr.readline()
        family = [psutil.Process(command.pid), *psutil.Process(command.pid).children(True)]
        wait_until(lambda: reader_of_long(family))
        hosts = {link.laddr.ip for process in family for link in process.net_connections()}
        assert hosts == {"127.0.0.1"}
        os.killpg(command.pid, signal.SIGINT)  # as a terminal does
        messages = command.stderr.read()
        assert command.wait() == 1
    assert messages == "streamdoa: error: stopped with 3 of 4 done: run it again to go on\n"
    assert sorted(results(archive)) == ["0.txt", "1.txt", "2.txt"]
    assert not drafts(archive)


class Crash:
    """Ends the worker that looks at it, as a fault in a compiled library would."""

    def stat(self):
        os._exit(1)


def test_a_recording_that_kills_each_worker_is_given_up_and_the_others_are_done(archive):
    settings = BatchSettings(paths=[archive / "in"], array=RING, out=archive / "out", workers=1)
    good, fatal, _ = plan_jobs(settings).jobs
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        jobs = [replace(fatal, recording=Crash()), good]
        ended = {
            job.result: outcome for job, outcome in run_jobs(jobs, settings, threading.Event())
        }
    assert ended["0.txt"].error is None
    assert isinstance(ended["1.txt"].error, RunError)
    assert "each worker that tried it died" in str(ended["1.txt"].error)
    assert sorted(results(archive)) == ["0.txt"]
    assert not drafts(archive)


def test_a_scheduler_that_is_not_there_is_named(archive, monkeypatch):
    monkeypatch.setattr("streamdoa.nodes.batch.cluster.CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        settings = BatchSettings(
            paths=[archive], array=RING, out=archive / "out", scheduler=address
        )
        with pytest.raises(RunError, match=f"no Dask scheduler answers at {address}"):
            next(run_jobs(plan_jobs(settings).jobs, settings, threading.Event()))
