"""Nodes as real processes, and the messages that tests send them."""

import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import msgpack
import psutil
import zmq

from streamdoa.producers.synth import synth_frames
from streamdoa.settings.link import ListenSettings, free_endpoints
from streamdoa.settings.nodes import SynthSettings
from streamdoa.wire.frames import encode_frames, encode_header
from streamdoa.wire.subscriber import Subscriber
from tests.support import COMMAND, wait_until

SQUARE = "ring:4:0.05"
BAND = (1000, 3000)  # a narrow one keeps the tests cheap
CHEAP = ("--array", SQUARE, "--band", *BAND)


@cache
def scene(azimuth, array=SQUARE, seconds=2):
    """The frames of one source, in whole updates."""
    settings = SynthSettings(array=array, sound=[str(azimuth)], seconds=seconds, band=BAND)
    return tuple(synth_frames(settings, settings))[:-1]


def messages(groups, stream, run="run", clock=None):
    return [list(encode_frames(group, stream, run, clock=clock)[0]) for group in groups]


def ending(stream, run="run", **fields):
    return [encode_header("end", stream, run, **fields)]


def altered(message, **fields):
    return [msgpack.packb(msgpack.unpackb(message[0]) | fields), *message[1:]]


def looped(groups, count):
    """`count` consecutive updates, from `groups` over and over."""
    step = groups[0].next_sample
    return [replace(groups[n % len(groups)], sample=n * step) for n in range(count)]


def gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Node(subprocess.Popen):
    """A command whose output can be read while it runs."""

    def __init__(self, command, folder, **options):
        folder = Path(tempfile.mkdtemp(dir=folder))
        self._out, self._err = folder / "out", folder / "err"
        with self._out.open("w") as out, self._err.open("w") as err:
            options = {"stdout": out, "stderr": err, "start_new_session": True} | options
            super().__init__(list(map(str, command)), **options)

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def reports(self, kind):
        whole = map(json.loads, self.out.split("\n")[:-1])
        return [report for report in whole if report["type"] == kind]

    def says(self, text):
        wait_until(lambda: text in self.err or self.poll() is not None, what=repr(text))
        assert text in self.err

    def ends(self, code=0):
        assert self.wait(60) == code, self.err
        assert "Traceback" not in self.err

    def family(self):
        return psutil.Process(self.pid).children(recursive=True)

    def workers(self):
        return [each for each in self.family() if "--multiprocessing-fork" in each.cmdline()]

    def signal_all(self, number):
        """As a terminal does: to the whole process group."""
        with suppress(ProcessLookupError):
            os.killpg(self.pid, number)


class Watcher:
    """A subscriber that remembers."""

    def __init__(self, subscriber):
        self._subscriber = subscriber
        self.seen = []

    def until(self, kind, stream, condition=lambda report: True):
        """The next report of this type and stream that meets `condition`."""
        deadline = time.monotonic() + 60
        while report := self._subscriber.receive(deadline - time.monotonic()):
            self.seen.append(report)
            if (report.type, report.stream) == (kind, stream) and condition(report):
                return report
            assert time.monotonic() < deadline, f"no such {kind} of {stream!r} came"
        raise AssertionError("no report came")

    def drain(self):
        while report := self._subscriber.receive(0):
            self.seen.append(report)

    def all(self, kind, stream):
        return [report for report in self.seen if (report.type, report.stream) == (kind, stream)]

    def warnings(self, stream):
        return " ".join(text for status in self.all("status", stream) for text in status.warnings)


class Pipeline(ExitStack):
    """Two free endpoints, and whatever is started on them. Nothing outlives it."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.frames, self.reports = free_endpoints(2)

    def start(self, *arguments, command=COMMAND, **options):
        node = Node([*command, *arguments], self.folder, **options)
        self.callback(node.wait)
        self.callback(node.signal_all, signal.SIGKILL)
        return node

    def estimate(self, *flags, **options):
        links = ("--from", self.frames, "--publish", self.reports)
        return self.start("estimate", *links, *flags, **options)

    def synth(self, stream, azimuth, *flags, **options):
        scene = ("--stream", stream, "--sound", azimuth, *CHEAP)
        return self.start("synth", "--to", self.frames, *scene, *flags, **options)

    def replay(self, path, *flags, **options):
        return self.start("replay", path, "--to", self.frames, *CHEAP, *flags, **options)

    def subscribe(self, *flags, **options):
        return self.start("subscribe", self.reports, "--format", "jsonl", *flags, **options)

    def watch(self, types=("tracks", "spectrum", "status", "end"), **settings):
        settings = ListenSettings(endpoint=self.reports, **settings)
        return Watcher(self.enter_context(Subscriber(settings, types)))

    def socket(self, kind, **options):
        context = zmq.Context()
        self.callback(context.destroy, 0)
        socket = context.socket(kind)
        self.callback(socket.close, 0)
        for name, value in ({"sndtimeo": 60_000, "rcvtimeo": 60_000} | options).items():
            setattr(socket, name, value)
        return socket

    def pusher(self, **options):
        """A function that sends messages over one bare connection."""
        socket = self.socket(zmq.PUSH, **options)
        socket.connect(self.frames)

        def push(*messages):
            for message in messages:
                socket.send_multipart(message)

        return push
