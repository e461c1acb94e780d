"""Latency over TCP loopback, start-up times, and lag under overload, at the default settings."""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import soundfile
import zmq
from processes import TWO_SOURCES, cpu_seconds, estimator, live_load, running, stolen

from streamdoa.arrays.load import load_array
from streamdoa.limits import MAX_STREAMS
from streamdoa.messages import Tracks
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Stft
from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.link import SendSettings
from streamdoa.settings.scene import SceneSettings
from streamdoa.wire.sender import LiveSender

RATE = 16000
ARRAY = TWO_SOURCES["array"]
OVERLOAD = 3  # times the streams that would keep one core busy
REPEATS = 5
UPDATE_SECONDS, UPDATE_BYTES = 0.064, 60_000


def latency(samples: np.ndarray, seconds: float) -> float:
    """From having a frame's last sample to having its report. Returns the cores that it took."""
    layout = plan_layout(load_array(ARRAY), RATE, FrameSettings())
    stft, length = Stft(layout), layout.hop
    delays = []
    with (
        estimator() as (process, to, subscriber),
        LiveSender(SendSettings(to=to), threading.Event()) as sender,
    ):
        sender.wait_for_estimator(10)
        began, used, _ = time.monotonic(), cpu_seconds(process), stolen()
        for first in range(0, round(seconds * RATE), length):
            block = samples.take(range(first, first + length), axis=0, mode="wrap")
            time.sleep(max(began + (first + length) / RATE - time.monotonic(), 0))
            heard = time.perf_counter()
            for frames in stft.push(Block(block, first)):
                sender.send(frames)
                while not isinstance(report := subscriber.receive(10), Tracks):
                    if report is None or report.shed:
                        raise SystemExit("a report never came: is the machine busy?")
                delays.append(1000 * (time.perf_counter() - heard))
        cores = (cpu_seconds(process) - used) / seconds
    median, p99, worst = np.percentile(delays[1:], [50, 99, 100])
    print(
        f"latency of {len(delays) - 1} updates: median {median:.1f} ms, p99 {p99:.1f} ms, "
        f"worst {worst:.1f} ms; {delays[0]:.0f} ms for the first, which sets the stream up; "
        f"{stolen()} of the time was stolen"
    )
    return cores


def bare_echo(seconds: float) -> None:
    """The machine's own share: as many bytes, as often, to a process that only answers."""
    script = (
        "import sys, zmq; link = zmq.Context().socket(zmq.PAIR); link.connect(sys.argv[1])\n"
        "while link.recv(): link.send(b'ok')"
    )
    delays = []
    with zmq.Context() as context, context.socket(zmq.PAIR) as link:
        endpoint = f"tcp://127.0.0.1:{link.bind_to_random_port('tcp://127.0.0.1')}"
        with subprocess.Popen([sys.executable, "-c", script, endpoint]):
            for _ in range(round(seconds / UPDATE_SECONDS)):
                time.sleep(UPDATE_SECONDS)
                sent = time.perf_counter()
                link.send(bytes(UPDATE_BYTES))
                link.recv()
                delays.append(1000 * (time.perf_counter() - sent))
            link.send(b"")
    median, p99 = np.percentile(delays[1:], [50, 99])
    print(f"a bare ZeroMQ echo: median {median:.1f} ms, p99 {p99:.1f} ms")


def first_output(name: str, *arguments: object) -> None:
    def once() -> float:
        began = time.perf_counter()
        with running(*arguments, stdout=subprocess.PIPE) as process:
            for line in process.stdout:
                if b'"tracks"' in line or line.startswith(b"Usage"):
                    return time.perf_counter() - began
        raise SystemExit(f"{name} printed nothing")

    print(f"first output of {name}: {statistics.median(once() for _ in range(REPEATS)):.2f} s")


def overload(streams: int, seconds: float) -> None:
    load = live_load(streams, 1, seconds, settle=seconds)
    frames = [status.frames for status in load.statuses.values()]
    print(
        f"{streams} streams on one worker: lag median {np.median(load.ages):.2f} s, "
        f"worst {max(load.ages):.2f} s; {load.total('degraded')} updates hurried, "
        f"{load.total('shed')} frames shed, {load.total('dropped')} dropped; "
        f"each stream had {min(frames)} to {max(frames)} used"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of the latency measurement")
    parser.add_argument("--streams", type=int, help="of the overload; by default 3 × what fits")
    options = parser.parse_args()
    audio = SceneAudio(SceneSettings.parse(TWO_SOURCES | {"rate": RATE}))
    samples = np.concatenate([block.samples for block in audio.blocks()])
    cores = latency(samples, options.seconds)
    bare_echo(options.seconds / 2)
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := Path(folder, "scene.wav"), samples, RATE)
        first_output("--help", "--help")
        first_output("locate", "locate", path, "--array", ARRAY, "--format", "jsonl")
        first_output("demo", "demo", "--format", "jsonl")
    streams = options.streams or min(math.ceil(OVERLOAD / cores), MAX_STREAMS)
    overload(streams, min(options.seconds, 10))


if __name__ == "__main__":
    main()
