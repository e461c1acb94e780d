"""Real nodes as child processes, for the soak and the live benchmarks."""

import random
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import cycle

import psutil

from streamdoa.messages import End, Frames, Status, Tracks
from streamdoa.producers.synth import synth_frames
from streamdoa.settings.link import ListenSettings, SendSettings, free_endpoints
from streamdoa.settings.nodes import SynthSettings
from streamdoa.wire.frames import seconds_of
from streamdoa.wire.sender import LiveSender, LosslessSender
from streamdoa.wire.subscriber import Subscriber

TWO_SOURCES = {"array": "ring:8:0.05", "sound": ["60", "200 elevation=20"], "seconds": 4}
COMMAND = [sys.executable, "-P", "-m", "streamdoa"]


def start(*arguments: object, **options) -> subprocess.Popen:
    options.setdefault("stderr", subprocess.DEVNULL)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **options)


@contextmanager
def running(*arguments: object, **options) -> Iterator[subprocess.Popen]:
    with start(*arguments, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def family(process: subprocess.Popen) -> list[psutil.Process]:
    """A node and its workers."""
    node = psutil.Process(process.pid)
    return [node, *node.children()]


def looped_frames(**scene: object) -> Iterator[Frames]:
    """A scene made once and repeated for ever, so that making it costs the measurement nothing."""
    settings = SynthSettings.parse(scene)
    groups = list(synth_frames(settings, settings))[:-1]  # the last may be short of an update

    def repeat() -> Iterator[Frames]:
        sample = 0
        for frames in cycle(groups):
            yield (shifted := replace(frames, sample=sample))
            sample = shifted.next_sample

    return repeat()


@contextmanager
def estimator(*flags: object) -> Iterator[tuple[subprocess.Popen, str, Subscriber]]:
    """An estimator that is warm: its process, its endpoint for frames, and a subscriber to it."""
    frames, reports = free_endpoints(2)
    with (
        running("estimate", "--from", frames, "--publish", reports, *flags) as process,
        Subscriber(ListenSettings(endpoint=reports), ("tracks", "status", "end")) as subscriber,
    ):
        with LosslessSender(SendSettings(to=frames, stream="first"), threading.Event()) as sender:
            sender.send(next(looped_frames(**TWO_SOURCES | {"seconds": 0.5})))
            sender.finish()
        while not isinstance(subscriber.receive(), End):
            pass
        yield process, frames, subscriber


@dataclass
class Load:
    """What came of some live streams."""

    ages: list[float]  # seconds from sending frames to having their tracks, once settled
    statuses: dict[str, Status]  # each stream's last
    cores: float  # that the estimator used, once settled

    def total(self, count: str) -> int:
        return sum(getattr(status, count) for status in self.statuses.values())


def live_load(streams: int, workers: int, seconds: float, settle: float, spread: float = 0) -> Load:
    """Send `streams` 8-microphone streams in real time, each with its own connection and phase.

    They begin one after another, over `spread` seconds; and the load is taken `settle` after that.
    """
    settle += spread
    scene = looped_frames(**TWO_SOURCES)
    frames = next(scene)
    period, chance = seconds_of(frames), random.Random(0)
    phases = sorted(chance.uniform(0, period) for _ in range(streams))
    load = Load([], {}, 0.0)
    with estimator("--workers", workers) as (process, to, subscriber), ExitStack() as stack:
        names = [SendSettings(to=to, stream=f"array{index}") for index in range(streams)]
        senders = [stack.enter_context(LiveSender(name, threading.Event())) for name in names]
        for sender in senders:
            sender.wait_for_estimator(10)
        began, used = time.monotonic(), None
        for update in range(round((settle + seconds) / period)):
            if used is None and update * period >= settle:
                used = cpu_seconds(process)
            for index, (sender, phase) in enumerate(zip(senders, phases, strict=True)):
                due = began + update * period + phase
                while report := subscriber.receive(due - time.monotonic()):
                    if isinstance(report, Tracks) and used is not None:
                        load.ages.append(time.time() - report.utc)
                    elif isinstance(report, Status) and report.stream:
                        load.statuses[report.stream] = report
                if update * period >= spread * index / streams:
                    sender.send(_heard_now(frames))
            frames = next(scene)
        load.cores = (cpu_seconds(process) - used) / seconds
    return load


def stolen() -> str:
    """How much of a virtual machine's time its host has kept back since the last call."""
    return f"{getattr(psutil.cpu_times_percent(), 'steal', 0):.1f} %"


def cpu_seconds(process: subprocess.Popen) -> float:
    return sum(sum(member.cpu_times()[:2]) for member in family(process))


def _heard_now(frames: Frames) -> Frames:
    """`frames`, stamped so that the `utc` of their report is this moment."""
    layout = frames.layout
    span = seconds_of(frames) + (layout.frame_length - layout.hop) / layout.rate
    return replace(frames, utc=time.time() - span)
